"""Stage 5: turn `Rows` into a `Population` (`people`) or `Sites` (`stores`, then `candidates`)."""
