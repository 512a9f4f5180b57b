"""Stage 1: find a file, and unpack it to bytes or text within the size limits."""
