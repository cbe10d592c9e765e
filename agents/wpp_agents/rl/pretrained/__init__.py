"""The learners that ship with the package. Each file here is the `agent.json` of a run of a built-in recipe, seed 0."""

from __future__ import annotations

import dataclasses
import functools
import json
from pathlib import Path

from wpp_agents.agent import UnsupportedScenario
from wpp_agents.rl.recipes import ALGOS
from wpp_agents.rl.saved import SavedAgent, read_agent, stored_scenario
from wpp_gym.scenario import Scenario
from wpp_gym.scenarios.loading import ScenarioLike, load_scenario
from wpp_gym.sources.held import HeldData
from wpp_gym.support import checks


def pretrained_agent(scenario: ScenarioLike, algo: str | None = None) -> SavedAgent:
    """A learner that was trained on this task, which needs no torch. Raises `UnsupportedScenario` if none ships.

    Args:
        scenario: A task of the suite `standard`, with episodes of any length.
        algo: The learner, such as "ppo". By default `tuned-mpc` in an auction, and else the best in validation.
    """
    scenario = load_scenario(scenario)
    if algo is not None and algo not in ALGOS:
        raise checks.unknown_name("algo", algo, ALGOS)
    agents = shipped_agents(scenario)
    if chosen := [agent for name, agent in agents.items() if algo in (None, name)]:
        # A few real episodes cannot rank learners, and on both simulated auctions tuned-mpc leads clearly.
        return max(chosen, key=lambda one: (one.algo == "tuned-mpc", one.learning_curve.profit.max())).ready()
    tasks = ", ".join(sorted({task.name for task in _tasks().values()}))
    others = (
        f"It has {', '.join(agents)}." if agents else f"There are weights for the suite standard's {tasks}."
    )
    raise UnsupportedScenario(
        f"No pretrained {algo or 'learner'} ships for this plant, market and source. {others} "
        f"Train one with `wpp train --algo {algo or 'pathwise'}`, giving it your --scenario and any --set."
    )


def shipped_agents(scenario: Scenario) -> dict[str, SavedAgent]:
    """Those that were trained on this task, by their algo."""
    if isinstance(data := getattr(scenario.source, "data", None), HeldData):  # as it travels to a worker
        scenario = load_scenario(scenario, data=data.history.name)
    agents = [
        read_agent(file)
        for file, task in _tasks().items()
        if dataclasses.replace(task, episode_slots=scenario.episode_slots) == scenario
    ]
    return {agent.algo: agent for agent in agents}


@functools.cache
def _tasks() -> dict[Path, Scenario]:
    files = sorted(Path(__file__).parent.glob("*.json"))
    return {file: stored_scenario(json.loads(file.read_bytes())) for file in files}
