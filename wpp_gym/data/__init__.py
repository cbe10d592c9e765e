"""Real wind and prices: the named datasets, and people's own files."""
