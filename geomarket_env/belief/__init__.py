"""What a buyer infers from its observations. Nothing here can reach the hidden state."""
