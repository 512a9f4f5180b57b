"""Showing an episode, as text or as a picture. Only `picture` loads matplotlib."""
