"""Where wind and prices come from."""

from wpp_gym.sources.autocorrelated import Autocorrelated
from wpp_gym.sources.base import Source
from wpp_gym.sources.historical import Historical
from wpp_gym.sources.periodic import Joint, Periodic

__all__ = ["Autocorrelated", "Historical", "Joint", "Periodic", "Source"]
