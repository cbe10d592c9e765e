"""Run jobs, and keep the finished ones.

`runner` takes each `job` that is not in the `store`, sends it to `processes` or a `cluster`, and shows `progress`.
"""
