"""`benchmark`: agents on the sealed episodes of named tasks, with one score."""
