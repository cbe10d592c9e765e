"""Fair futures for planners that search. See docs/planning.md.

`world_model` reads an observation into a `start`. `levels` draws the rest from the paper's sources, and `errors`
for all others. A `fork` plays what they drew.
"""
