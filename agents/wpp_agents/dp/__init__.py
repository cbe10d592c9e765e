"""The paper's dynamic programme and its threshold policy. docs/dp.md has the method and its limits."""

from wpp_agents.dp.agent import ThresholdDP

__all__ = ["ThresholdDP"]
