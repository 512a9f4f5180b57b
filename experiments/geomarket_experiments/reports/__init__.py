"""Figures, pages and files made from results."""
