"""What a buyer makes of its observations. Nothing here can reach the truth."""
