"""Model predictive control: plan the coming slots, act on the first, and plan again. See docs/mpc.md."""

from wpp_agents.mpc.deterministic import Mpc

__all__ = ["Mpc"]
