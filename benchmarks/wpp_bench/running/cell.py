"""The earlier names of `job`."""

from wpp_bench.running.job import Job as Cell
from wpp_bench.running.job import Outcome

__all__ = ["Cell", "Outcome"]
