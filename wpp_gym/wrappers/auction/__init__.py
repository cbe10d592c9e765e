"""An auction in few numbers: a `summary` of the observation, and actions for `energy` and `reserve`.

`dispatching` has their rules of thumb for the plant.
"""
