"""Buyers for `GeoMarketSites-v0`: `oracle`, `one-shot` and `scout`, with their helpers."""
