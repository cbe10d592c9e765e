"""Upper bounds on profit. They are not agents: they see the future.

`genie` plans a known trace, through a `programme` where a scenario has further markets. `penalised` tightens that
bound, by charging a `penalty` for foreseeing the `surprises`.
"""
