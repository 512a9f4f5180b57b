"""The hidden state of an episode, and the rules of a sale. Nothing here reads a file."""
