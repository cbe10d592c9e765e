"""A result's tables, charts and assumptions. `sizing.html` lays them out for a client, with no script."""
