"""Dynamic programming over the battery's level: a slot's `curve` of cash, the `values` of levels, and the `passes`."""
