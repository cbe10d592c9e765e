"""The paper's controllers from a linear-quadratic approximation (section IV-B)."""

from wpp_agents.lq.agents import Affine, LookAhead

__all__ = ["Affine", "LookAhead"]
