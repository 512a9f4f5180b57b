"""The points view of villages, drawn one user at a time in compiled code."""
