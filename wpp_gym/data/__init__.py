"""Real wind and prices: the named datasets, and people's own files."""

from wpp_gym.data.series import read_series

__all__ = ["read_series"]
