"""What to expect, from one observation: `expectations` gathers the regressions, all fitted on `examples`."""
