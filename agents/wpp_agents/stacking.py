"""Release 0.2's names for `wpp_agents.mpc`."""

from wpp_agents.mpc import Expected
from wpp_agents.mpc import Mpc as StackedMpc
from wpp_agents.mpc import StochasticMpc as StackedStochasticMpc

__all__ = ["Expected", "StackedMpc", "StackedStochasticMpc"]
