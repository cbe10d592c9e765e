"""The spill rule, which has moved to where the env's wrappers can use it."""

from wpp_gym.simulation.curtailment import best_spill_share

__all__ = ["best_spill_share"]
