"""What is a battery worth to this farm? docs/sizing.md has the method."""
