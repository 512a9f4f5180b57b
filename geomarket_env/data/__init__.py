"""From users' files to a `Population`: readers, areas, inspection and downloads."""
