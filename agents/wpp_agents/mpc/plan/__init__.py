"""Dynamic programming over the battery's level: what a `slot` earns, the `values` of levels, and the `planner`."""
