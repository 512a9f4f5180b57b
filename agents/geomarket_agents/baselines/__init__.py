"""Buyers to measure others against: the Oracle, fixed plans and trivial anchors."""
