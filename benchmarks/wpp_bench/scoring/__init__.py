"""From tasks to figures.

`rounds` cuts tasks into `agent_jobs` and `bound_jobs` and has them run, with the `yardsticks` where the genie says
little. An agent's cell tallies its `risk` as it plays. `rows` turns the outcomes into `results`, with intervals from
`statistics` and caveats from `notes`, and `summary` joins a suite's tasks in one figure. `comparison` does all that for
one scenario in this process.
"""
