"""The true locations of a city's users, which are hidden from buyers."""
