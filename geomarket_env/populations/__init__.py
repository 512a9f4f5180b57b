"""Who is in the market: built-in cities, and people read from users' own data."""
