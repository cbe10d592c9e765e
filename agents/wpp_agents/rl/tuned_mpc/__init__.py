"""The learner `tuned-mpc`, which starts as `stochastic-mpc` and learns for profit what that gets wrong.

It learns a tuning: multipliers on the controller's assumptions, and a correction of its bids. The `actor` plays one,
and the `learner` improves it. Neither needs torch.
"""
