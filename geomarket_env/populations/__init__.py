"""The truth about a city: where its people are."""
