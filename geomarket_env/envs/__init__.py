"""The Gymnasium environments, which are thin adapters over the market."""
