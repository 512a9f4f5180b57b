"""Stage 1, a name to bytes and text: downloads, archives, compression, encodings and limits."""
