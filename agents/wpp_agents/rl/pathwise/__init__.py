"""The learner `pathwise`, which follows the profit's gradient back through the market.

A policy turns observations into actions with the help of small networks, and can run backwards (`policy`).
`thresholds` is the plain one. `planner` gives its networks `features`, and turns their answers into actions by
`planning`. The `learner` alone needs torch. An `actor` plays the result.
"""
