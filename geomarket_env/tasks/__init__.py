"""What an episode is drawn from: cities, villages, regions and settings."""
