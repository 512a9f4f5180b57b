"""The truth of an episode: who sells what, and at which price. It reads no files."""
