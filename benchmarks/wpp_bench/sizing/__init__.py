"""What is a battery worth to this farm? docs/sizing.md has the method.

`study` runs it all. `plants` makes a scenario for each size, `stretches` chooses the days to play and to fit on, and
`jobs` turn the two into daily cash and cycles. `appraisal` makes figures of them, with `ageing` and `finance`.
The `result` holds the figures, with notes and warnings from `wording`. `showing` makes its tables, charts and page.
"""
