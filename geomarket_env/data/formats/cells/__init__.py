"""What a single cell says: a number, a shape or a heading. These tell a header from data."""
