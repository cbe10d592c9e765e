"""Step 4, series to one CSV and its scenario.

`inputs` names the files behind each series, `gathering` reads them, and `clocks` finds the market's. `joining` puts
them on the slots of one `span`, settles `long_gaps` and checks their `agreement`. `scenario_text` drafts the scenario,
with its `products`, and `writing` saves both. `inspection` describes a file, and `plotting` draws series.
"""
