"""One agent on a scenario's test traces, with no comparison.

`one_agent` holds `evaluate`, which hands batches of episodes to `batches`. That plays them side by side, or else
`in_turn`, in a `scoring_env` inside the user's wrappers, whose statistics are `frozen`. `caveats` says why a
score may mislead.
"""
