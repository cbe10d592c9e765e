"""A suite's learners, which take long to train. They play from the shipped weights, unless asked otherwise."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from wpp_agents import UnsupportedScenario
from wpp_agents.rl.pretrained import shipped_agents
from wpp_agents.rl.recipes import ALGOS, load_recipe
from wpp_agents.rl.saved import AGENT_FILE, SavedAgent, differences, load_agents, plain_fields
from wpp_bench.entrants.players import Entrant, Saved, Trained
from wpp_gym.scenario import Scenario
from wpp_gym.support import checks

SEEDS = (0, 1, 2)


def check_choice(tables: Sequence[Mapping[str, Any]], train: bool, runs: Path | None) -> None:
    if (train or runs is not None) and not any("learners" in table for table in tables):
        raise ValueError(
            "--learners and --runs need a suite that lists learners, such as standard. "
            "Give any other learner, or its folder, to --agents."
        )
    if runs is not None and not runs.is_dir():
        raise ValueError(
            f"--runs needs the folder that holds runs such as paper-ppo, and {runs} is no folder."
        )


def listed(table: Mapping[str, Any]) -> list[str]:
    algos = checks.listed("learners", table["learners"], "names") if "learners" in table else []
    for algo in algos:
        if algo not in ALGOS:
            raise checks.unknown_name("learner", algo, ALGOS)
    return list(dict.fromkeys(algos))


def playing(
    algos: Sequence[str], scenario: Scenario, *, train: bool, runs: Path | None
) -> tuple[list[Entrant], list[str]]:
    """The learners that play, and notes on their runs.

    Finished `runs` come first. With `train`, each seed that has none is trained. Else the shipped weights play.
    """
    entrants, notes = [], []
    shipped = shipped_agents(scenario) if algos and not train else {}
    for algo in algos:
        finished: dict[int, SavedAgent] = {}
        for agent in [] if runs is None else _agents_in(runs / f"{scenario.name}-{algo}"):
            if flaw := _flaw(agent, algo, scenario):
                notes.append(f"The run of {algo} with seed {agent.seed} is not used: {flaw}")
                continue
            finished[agent.seed] = agent
            if changes := _changes(agent, scenario):
                notes.append(f"{algo} was not trained as this suite would train it: {changes}.")
        recipes = [
            Saved(finished[seed]) if seed in finished else Trained(algo, {"seed": seed})
            for seed in SEEDS
            if train or seed in finished
        ]
        if recipes or algo in shipped:
            entrants.append(Entrant(algo, tuple(recipes) or (Saved(shipped[algo]),)))
    if absent := [algo for algo in algos if all(one.label != algo for one in entrants)]:
        notes.append(f"Not played: {', '.join(absent)}. --learners trains them.")
    return entrants, list(dict.fromkeys(notes))


def _agents_in(folder: Path) -> list[SavedAgent]:
    """Only the suite's own seeds, so that nobody can pick the best of many."""
    agents = load_agents(folder) if any(folder.rglob(AGENT_FILE)) else []
    return [agent for agent in agents if agent.seed in SEEDS]


def _flaw(agent: SavedAgent, algo: str, scenario: Scenario) -> str | None:
    if agent.algo != algo:
        return f"it is of {agent.algo}."
    if not agent.is_finished:
        return "it is unfinished."
    try:
        agent.check_fits(scenario)
    except UnsupportedScenario:
        return "it is of another plant or market."
    return None


def _changes(agent: SavedAgent, scenario: Scenario) -> str:
    recipe = json.loads(json.dumps(dataclasses.asdict(load_recipe(agent.algo, scenario))))
    return differences(
        {"scenario": plain_fields(agent.scenario), "recipe": agent.recipe},
        {"scenario": plain_fields(scenario), "recipe": recipe},
    )
