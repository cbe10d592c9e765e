"""Where wind and prices come from.

A source is simulated (`periodic`, `autocorrelated`, `stacked`) or `historical`, whose data is `held`. `shaping` and
`forecasts` complete its series, `episodes` draws its traces by seed, and `folds` chooses other days of real data.
`autocorrelated_fit`, `stacked_fit` and `statistics` match a `fitted` source to real data.
"""

from wpp_gym.scenario import Source
from wpp_gym.sources.autocorrelated import Autocorrelated
from wpp_gym.sources.historical import Historical
from wpp_gym.sources.periodic import Joint, Periodic
from wpp_gym.sources.stacked import Stacked

__all__ = ["Autocorrelated", "Historical", "Joint", "Periodic", "Source", "Stacked"]
