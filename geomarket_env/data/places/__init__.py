"""Stage 4, `Rows` to a `Population` (`people`) or to `Sites` (`stores`, then `candidates`)."""
