"""What is played: the built-in suites as TOML files, and `suite`, which turns one into tasks.

A suite's `learners` play from shipped weights or from runs. `caution` adds agents that plan with a higher
`imbalance_cost`, and `transfer` agents that were trained on another scenario.
"""
