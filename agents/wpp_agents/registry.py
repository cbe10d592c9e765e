"""The baselines, by name."""

from __future__ import annotations

import inspect
import pkgutil
from typing import Any

from wpp_agents.agent import Agent
from wpp_gym.scenarios.loading import ScenarioLike, load_scenario
from wpp_gym.support import checks

# Each is imported on first use.
AGENTS = {
    "random": "wpp_agents.heuristics:Random",
    "forecast": "wpp_agents.heuristics:Forecast",
    "no-storage": "wpp_agents.heuristics:NoStorage",
    "balance": "wpp_agents.heuristics:Balance",
    "affine": "wpp_agents.lq:Affine",
    "look-ahead": "wpp_agents.lq:LookAhead",
    "dp": "wpp_agents.dp:ThresholdDP",
    "mpc": "wpp_agents.mpc:Mpc",
    "stochastic-mpc": "wpp_agents.mpc:StochasticMpc",
    "reference": "wpp_agents.reference:Reference",
}
_BUILDERS = AGENTS | {"pretrained": "wpp_agents.rl.pretrained:pretrained_agent"}


def make_agent(name: str, scenario: ScenarioLike, **options: Any) -> Agent:
    """A baseline, solved and ready. Raises `UnsupportedScenario` if it cannot serve the scenario."""
    if not isinstance(name, str) or name not in _BUILDERS:
        raise checks.unknown_name("agent", name, _BUILDERS)
    build, scenario = pkgutil.resolve_name(_BUILDERS[name]), load_scenario(scenario)
    accepted = list(inspect.signature(build).parameters)[1:]
    for option in options:
        if option not in accepted:
            if not accepted:
                raise ValueError(f"{name} has no options, but got {option!r}.")
            raise checks.unknown_name(f"option of {name}", option, accepted)
    agent: Agent = build(scenario, **options)
    return agent
