"""The one way from what a user gave as an agent to players, and the checks of a table's line-up."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from wpp_agents.registry import AGENTS
from wpp_agents.rl.recipes import ALGOS
from wpp_agents.rl.saved import SavedAgent, load_agents
from wpp_bench.entrants.factories import Factory
from wpp_bench.entrants.players import AtHand, Entrant, InWrappers, Named, Player, Saved, Trained
from wpp_gym.policies.calling import PolicyLike, Wrapped, Wrappers
from wpp_gym.support import checks

BASELINES = tuple(AGENTS)
PRETRAINED = "pretrained"
# The zero of the score, so it always plays.
ANCHOR = "no-storage"
GENIE, DP_BOUND, PENALISED_BOUND = BOUND_LABELS = ("genie", "dp-bound", "penalised-bound")

_AGENT_KEYS = ("agent", "label", "options", "seeds")
#: A policy; or the name of a baseline or learner, a folder from `wpp train`, or `module:factory`.
AgentLike = PolicyLike | Wrapped | str | os.PathLike[str]


def players(agent: AgentLike) -> tuple[Player, ...]:
    """One for each training seed."""
    if isinstance(agent, str | os.PathLike):
        return entrant(os.fspath(agent), Path()).runs
    return (Saved(agent) if isinstance(agent, SavedAgent) else AtHand(agent),)


def player(agent: AgentLike, wrappers: Wrappers | None = None) -> Player:
    """Of several seeds, the one that did best in validation."""
    best = max(
        players(agent), key=lambda one: one.agent.learning_curve.profit.max() if isinstance(one, Saved) else 0
    )
    return best if wrappers is None else InWrappers(best, wrappers)


def entrant(written: object, folder: Path) -> Entrant:
    """From a name, a saved agent's folder or `module:factory`, alone or in a table with options and seeds."""
    table = written if isinstance(written, dict) else {"agent": written}
    check_keys("an agent", table, _AGENT_KEYS)
    agent, options = text("agent", table.get("agent")), table.get("options", {})
    if not isinstance(options, dict):
        raise checks.refusal("options", "a table", options)
    label = text("label", table.get("label", agent))
    if "seeds" not in table:
        return Entrant(label, _written(agent, options, folder))
    seeds = [checks.whole_number("seeds", seed) for seed in checks.listed("seeds", table["seeds"], "numbers")]
    if len(set(seeds)) < len(seeds):
        raise checks.refusal("seeds", "all different", seeds)
    return Entrant(
        label, tuple(run for seed in seeds for run in _written(agent, options | {"seed": seed}, folder))
    )


def _written(agent: str, options: Mapping[str, Any], folder: Path) -> tuple[Player, ...]:
    if agent in (*AGENTS, PRETRAINED):
        return (Named(agent, options),)
    path = folder / Path(agent).expanduser()
    # A folder called ppo is more likely the run to score than a wish to train another.
    if agent in ALGOS and (options or not path.exists()):
        return (Trained(agent, options),)
    if path.exists():
        if options:
            raise ValueError(f"The saved agent {agent!r} takes no options or seeds: all of its seeds play.")
        return tuple(map(Saved, load_agents(path)))
    if ":" in agent and agent.rpartition(":")[2].isidentifier():
        return (Factory.find(agent, folder, options),)
    if agent in BOUND_LABELS:
        raise ValueError(f"{agent} is a bound, not an agent. Bounds are shown without being asked for.")
    error = checks.unknown_name("agent", agent, [*AGENTS, PRETRAINED, *ALGOS])
    raise ValueError(f"{error} Or give the folder that `wpp train` wrote, or module:factory.")


def merged(baselines: Sequence[Entrant], asked: Sequence[Entrant]) -> tuple[Entrant, ...]:
    """A user's own agents join the baselines. Naming a baseline chooses among them instead."""
    if any(one.is_baseline for one in asked):
        by_label = {one.label: one for one in baselines}  # A suite's own options stay.
        return completed([by_label.get(one.label, one) if one.is_baseline else one for one in asked])
    return completed([*baselines, *asked])


def completed(entrants: Sequence[Entrant]) -> tuple[Entrant, ...]:
    """With the anchor, and checked for labels that would mislead."""
    for one in entrants:
        is_namesake = all(isinstance(run, Named) and run.name == one.label for run in one.runs)
        if one.label in BOUND_LABELS or (one.label in AGENTS and not is_namesake):
            raise ValueError(f"The label {one.label!r} belongs to a built-in agent or bound. Choose another.")
    labels = [one.label for one in entrants]
    check_distinct("agents", labels)
    return tuple(entrants) if ANCHOR in labels else (Entrant.named(ANCHOR), *entrants)


def check_distinct(what: str, labels: Iterable[str]) -> None:
    for label, count in Counter(labels).items():
        if count > 1:
            raise ValueError(f"{count} {what} are called {label!r}. Remove one, or give it another label.")


def check_keys(where: str, table: Mapping[str, Any], known: Sequence[str]) -> None:
    for key in table:
        if key not in known:
            raise checks.unknown_name(f"key of {where}", key, known)


def text(key: str, value: object) -> str:
    if not isinstance(value, str) or not value.strip():
        raise checks.refusal(key, "some text", value)
    return value
