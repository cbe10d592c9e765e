"""The `reference` agent, whose marginal values also make the tightest penalty. docs/bound.md has the method."""

from wpp_agents.reference.agent import Reference

__all__ = ["Reference"]
