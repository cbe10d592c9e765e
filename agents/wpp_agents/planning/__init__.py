"""What baselines and bounds plan with.

`gaps` says how far `train` supports a bet on a price gap, and `outlook` what to expect of wind and prices.
`planner` finds the best plan for a known future, and `quadratic` solves the plans that are beyond `planner`.
"""
