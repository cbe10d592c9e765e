"""Baselines, learners and upper bounds for wpp-gym."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from wpp_agents.agent import Agent, Decision, UnsupportedScenario
from wpp_agents.bounds.genie import genie, perfect_forecast
from wpp_agents.registry import make_agent

if TYPE_CHECKING:
    from wpp_agents.bounds.penalised import penalised_bound
    from wpp_agents.futures.world_model import WorldModel
    from wpp_agents.rl.saved import load_agent

__all__ = [
    "Agent",
    "Decision",
    "UnsupportedScenario",
    "WorldModel",
    "genie",
    "load_agent",
    "make_agent",
    "penalised_bound",
    "perfect_forecast",
]

_ON_FIRST_USE = {
    "WorldModel": "wpp_agents.futures.world_model",
    "penalised_bound": "wpp_agents.bounds.penalised",
    "load_agent": "wpp_agents.rl.saved",
}


def __getattr__(name: str) -> Any:
    if name not in _ON_FIRST_USE:
        raise AttributeError(f"module 'wpp_agents' has no attribute {name!r}")
    return getattr(importlib.import_module(_ON_FIRST_USE[name]), name)
