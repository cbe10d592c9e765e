"""Model predictive control: plan the coming slots, act on the first, and plan again. See docs/mpc.md."""

from wpp_agents.mpc.deterministic import Mpc
from wpp_agents.mpc.stochastic import StochasticMpc

__all__ = ["Mpc", "StochasticMpc"]
