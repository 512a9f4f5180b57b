"""`compare` and `sweep`: agents on every cell of a city's grid."""
