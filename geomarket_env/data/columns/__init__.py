"""Stage 3, a `Table` to `Rows`: which column is what. `extraction` leads the way."""
