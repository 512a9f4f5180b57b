"""One episode, chosen, followed step by step and drawn: what `geomarket run` does."""
