"""What a single cell says. A header is told from the data below it by these."""
