"""What the genie is charged for: quantities whose mean is zero, given all that a decision could know."""
