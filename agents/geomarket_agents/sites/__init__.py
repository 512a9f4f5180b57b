"""Buyers for `GeoMarketSites-v0`: `oracle`, `one-shot` and `scout`, with their helpers.

A site's *catchment* is the area whose users it covers. A *patch* is a group of users who are all
covered by the same set of sites, and a `cover` is a sparse (patches, sites) array with 1 where a
site covers a patch. A choice's *net users* are the users that it covers, less the thresholds of its
sites. Its profit, before the cost of data, is the margin times that.
"""
