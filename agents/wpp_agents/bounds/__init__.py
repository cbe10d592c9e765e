"""Upper bounds on profit. They are not agents: they see the future."""
