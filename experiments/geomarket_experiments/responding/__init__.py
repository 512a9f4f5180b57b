"""Buyers are scored here after the sellers have learned what to declare to them."""
