"""Trained policies as buyers. They run in NumPy, without torch."""
