"""Step 4, series to one CSV and its scenario.

`inputs` reads the files behind each series, and `clocks` finds the market's. `joining` puts them on one grid, settles
their `gaps` and checks their `agreement`. `scenario_text` drafts the scenario, with its `products`, and `writing` saves
both. `inspection` describes a file without importing it, and `plotting` draws either.
"""
