"""A delivery day's orders from real data: `wpp bid`. See docs/orders.md.

`delivery` finds the day in the data and what was known at its gates, and `positions` reads what is already booked.
`bidding` plays the agent from there, and gives the `day_orders`, which `chart` draws.
"""
