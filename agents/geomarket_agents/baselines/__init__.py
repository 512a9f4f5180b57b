"""Buyers to measure others against: the Oracle, simple rules, fixed plans and trivial policies."""
