"""Stage 3: decide which column of a `Table` is what, and read it into `Rows`.

Start with `extraction.extract_rows`, which calls the other modules in turn.
"""
