"""Your agents beside the baselines and bounds."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wpp_agents import Agent
from wpp_bench.entrants import lineup
from wpp_bench.entrants.factories import Factory
from wpp_bench.entrants.lineup import AgentLike
from wpp_bench.entrants.players import AtHand, Entrant, InWrappers, Player
from wpp_bench.running.job import Job, Outcome, run_or_skip
from wpp_bench.scoring.rounds import play
from wpp_bench.scoring.rows import scored
from wpp_bench.suites.suite import DEFAULT_EPISODES, Task
from wpp_gym.policies.calling import Wrapped, Wrappers
from wpp_gym.scenarios.loading import ScenarioLike, load_scenario
from wpp_gym.support import checks

if TYPE_CHECKING:
    import pandas as pd


def compare(
    agents: Mapping[str, AgentLike | Sequence[AgentLike]],
    scenario: ScenarioLike = "paper",
    episodes: int = DEFAULT_EPISODES,
    seed: int = 0,
    *,
    baselines: Sequence[str] = lineup.BASELINES,
    bound: str | bool = "quick",
    wrappers: Wrappers | Mapping[str, Wrappers] | None = None,
) -> pd.DataFrame:
    """Play `agents` and the baselines on the same traces, and return a table indexed by name.

    An agent that cannot serve the scenario has its reason in `skipped`. docs/benchmark.md explains the columns, and
    the table's `attrs`.

    Args:
        agents: By name, whatever `evaluate` takes, or a list of those: one learner trained with several seeds.
        scenario: A built-in name, a TOML file or a `Scenario`.
        episodes: For each agent. Real data plays its `test` split, and no episode twice.
        seed: Episode i plays the trace of `reset(seed=seed + i)`.
        baselines: The names of those that play too. `no-storage` always does.
        bound: The effort for the penalised bound: "none", "quick" or "full".
        wrappers: As for `evaluate`: one function for all your own models, which leaves baselines and saved agents as
            they are, or a mapping from names to functions.
    """
    if not isinstance(agents, Mapping):
        raise checks.refusal("agents", 'a mapping of names to agents, such as {"mine": model}', agents)
    if isinstance(baselines, str):
        raise checks.refusal("baselines", "a list of names", baselines)
    own = _in_wrappers([_entrant(label, agent) for label, agent in agents.items()], wrappers)
    others = [lineup.entrant(name, Path()) for name in baselines if agents.get(name) != name]
    scenario = load_scenario(scenario)
    task = Task(scenario.name, {}, scenario, lineup.completed([*own, *others]), episodes, seed, bound)
    (played,) = play([task], lambda jobs: list(map(_run_here, jobs)))
    result = scored(played)
    table = result.table().drop(columns="failed")  # Here an error is raised, with its traceback.
    table.attrs = {
        key: getattr(result, key)
        for key in ("compared_with", "tightest_bound", "episodes", "notes", "currency", "measure")
    }
    return table


def _run_here(job: Job) -> Outcome:
    outcome = run_or_skip(job)
    for reason in outcome.alerts:
        warnings.warn(f"{job.title}: {reason}", stacklevel=2)
    return outcome


def _entrant(label: str, agent: AgentLike | Sequence[AgentLike]) -> Entrant:
    runs: list[Any] = checks.listed(label, agent, "agents") if isinstance(agent, list | tuple) else [agent]
    return Entrant(
        lineup.text("An agent's name", label), tuple(one for run in runs for one in lineup.players(run))
    )


def _in_wrappers(
    entrants: list[Entrant], wrappers: Wrappers | Mapping[str, Wrappers] | None
) -> list[Entrant]:
    if wrappers is None:
        return entrants
    if not isinstance(wrappers, Mapping):
        wrappers = {one.label: wrappers for one in entrants if all(map(_needs_wrappers, one.runs))}
        if not wrappers or any(
            any(map(_needs_wrappers, one.runs)) and one.label not in wrappers for one in entrants
        ):
            raise ValueError("Say which agents get the wrappers, as in wrappers={name: function}.")
    labels = [one.label for one in entrants]
    for label in wrappers.keys() - labels:
        raise checks.unknown_name("agent in wrappers", label, labels)
    return [
        Entrant(one.label, tuple(InWrappers(run, wrappers[one.label]) for run in one.runs))
        if one.label in wrappers
        else one
        for one in entrants
    ]


def _needs_wrappers(run: Player) -> bool:
    if isinstance(run, AtHand):
        return not isinstance(run.policy, Agent | Wrapped)
    return isinstance(run, Factory)
