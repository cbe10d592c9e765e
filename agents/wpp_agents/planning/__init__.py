"""What baselines and bounds plan with.

`gaps` says how far `train` supports a bet on a price gap, and `outlook` what to expect of wind and prices.
`slot_cash` is what one slot earns by the battery's move.
`planner` finds the best plan for a known future, and `quadratic` solves the plans that are beyond `planner`.
"""
