"""The points views, stepped in compiled code, one episode at a time or many at once."""
