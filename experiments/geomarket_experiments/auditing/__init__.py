"""What sellers lose to each buyer: privacy, their place, and money."""
