"""What is a battery worth at this site? docs/sizing.md has the method.

`study` runs it all. `plants` makes a scenario for each size, `stretches` chooses the days to play and to fit on, and
`jobs` turns the two into daily cash and cycles. `valuation` says what is played, with `warranty` for a cap on cycles.
`appraisal` makes figures of that, with `ageing` and `finance`. `findings` holds them, with one size's `dispatch`, the
`origins` of its fields, and notes from `wording`. `showing` makes its tables, charts and page.
"""
