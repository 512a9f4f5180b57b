"""Parse single cells: numbers, geometries, grid cell ids, and the names and units in a header."""
