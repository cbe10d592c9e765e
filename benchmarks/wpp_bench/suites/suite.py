"""A suite: scenarios × overrides × agents × seeds. docs/benchmark.md gives the file format."""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wpp_bench.entrants import lineup
from wpp_bench.entrants.players import Entrant, Saved
from wpp_bench.evaluation.one_agent import MOST_EPISODES
from wpp_bench.suites import learners, variants
from wpp_gym.scenario import Scenario
from wpp_gym.scenarios import loading
from wpp_gym.sources import Historical
from wpp_gym.sources.episodes import MOST_SEED
from wpp_gym.support import checks
from wpp_gym.support.toml_files import read_toml

FORMAT_VERSION = 1
BUILT_IN = ("quick", "paper", "standard", "standard-2", "standard-1", "transfer")
DEFAULT_EPISODES = 100
MOST_TASKS = 10_000
# How hard the penalised bound is fitted.
BOUNDS = ("none", "quick", "full")
# The zero and the one of `capture`. The second is neither an agent nor a bound.
FORECAST, PERFECT_FORECAST = "forecast", "perfect-forecast"

_FOLDER = Path(__file__).parent
_INHERITED = ("episodes", "seed", "bound", "agents", "learners")
_TOP_KEYS = ("format_version", "version", "description", "figures", "scenarios", *_INHERITED)
_SCENARIO_KEYS = ("scenario", "label", "set", "sweep", "trained_on", *_INHERITED)


@dataclass(frozen=True)
class Task:
    """One scenario and those who play it: a table of the results."""

    group: str  # shared by the tasks of one sweep
    overrides: Mapping[str, Any]
    scenario: Scenario
    entrants: tuple[Entrant, ...]
    episodes: int = DEFAULT_EPISODES
    seed: int = 0
    bound: str | bool = "quick"
    #: The labels of entrants that play by default, and that the user did not name.
    unasked: frozenset[str] = frozenset()
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if any(one.label == PERFECT_FORECAST for one in self.entrants):
            raise ValueError(f"The label {PERFECT_FORECAST!r} belongs to a built-in row. Choose another.")
        spelled = {True: "quick", False: "none"}[self.bound] if isinstance(self.bound, bool) else self.bound
        checks.store(
            self,
            episodes=checks.whole_number("episodes", self.episodes, least=1, most=MOST_EPISODES),
            seed=checks.whole_number("seed", self.seed, most=MOST_SEED),
            bound=checks.choice("bound", spelled, BOUNDS),
        )

    @property
    def label(self) -> str:
        return " ".join([self.group, *(f"{name}={value}" for name, value in self.overrides.items())])


@dataclass(frozen=True)
class Changes:
    """What a user asks for beside the suite's file. None leaves the file's value."""

    agents: Sequence[str] = ()
    overrides: Mapping[str, Any] | None = None
    episodes: int | None = None
    seed: int | None = None
    bound: str | None = None
    learners: bool = False
    runs: Path | None = None
    imbalance_costs: Sequence[float] = ()


@dataclass(frozen=True)
class Suite:
    name: str | None  # None for a single scenario
    tasks: tuple[Task, ...]
    version: int | None = None
    description: str = ""
    figures: str | None = None
    #: Its scenarios, episodes or bound are not the file's, so its scores compare with no published ones.
    modified: bool = False


def single_scenario(scenario: str, changes: Changes) -> Suite:
    tables = [{"scenario": scenario}]
    learners.check_choice(tables, changes.learners, changes.runs)
    (task,) = _tasks(tables[0], Path(), changes)
    # In a suite a saved agent is skipped where it does not fit. Here it has nowhere else to play.
    for entrant in task.entrants:
        for run in entrant.runs:
            if isinstance(run, Saved):
                run.agent.check_fits(task.scenario)
    return Suite(None, (task,))


def load_suite(suite: str | os.PathLike[str], changes: Changes) -> Suite:
    """A built-in suite or a TOML file. Paths in a file are relative to it."""
    path = _FOLDER / f"{suite}.toml" if suite in BUILT_IN else Path(suite)
    if not path.suffix and not path.is_file():
        raise ValueError(f"{checks.unknown_name('suite', str(suite), BUILT_IN)} Or give a TOML file's path.")
    document = read_toml(path)
    try:
        return _suite(path, document, changes)
    except ValueError as error:
        raise ValueError(f"{suite}: {error}") from None


def _suite(path: Path, document: Mapping[str, Any], changes: Changes) -> Suite:
    format_version = checks.whole_number("format_version", document.get("format_version", 1), least=1)
    if format_version > FORMAT_VERSION:
        raise ValueError(f"format_version {format_version} needs a newer wpp-gym; this one reads 1.")
    lineup.check_keys("a suite", document, _TOP_KEYS)
    inherited = {key: document[key] for key in _INHERITED if key in document}
    tables = [
        inherited | ({"scenario": table} if isinstance(table, str) else _table("scenarios", table))
        for table in checks.listed("scenarios", document.get("scenarios"), "[[scenarios]] tables")
    ]
    learners.check_choice(tables, changes.learners, changes.runs)
    tasks = [task for table in tables for task in _tasks(table, path.parent, changes)]
    lineup.check_distinct("scenarios", (task.label for task in tasks))
    figures = document.get("figures")
    return Suite(
        name=path.stem,
        tasks=tuple(tasks),
        version=checks.whole_number("version", document.get("version", 1)),
        description=str(document.get("description", "")),
        figures=None if figures is None else checks.choice("figures", figures, ("paper",)),
        modified=bool(changes.overrides) or any(value is not None for value in _settings(changes).values()),
    )


def _settings(changes: Changes) -> dict[str, Any]:
    return {"episodes": changes.episodes, "seed": changes.seed, "bound": changes.bound}


def _table(key: str, value: object) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise checks.refusal(key, "a table", value)
    return value


def _tasks(table: Mapping[str, Any], folder: Path, changes: Changes) -> Iterable[Task]:
    lineup.check_keys("[[scenarios]]", table, _SCENARIO_KEYS)
    base = _scenario_file("scenario", table, folder)
    entrants, unasked = _lineup(table, folder, changes)
    algos = [algo for algo in learners.listed(table) if all(one.label != algo for one in entrants)]
    settings = {key: table.get(key) if value is None else value for key, value in _settings(changes).items()}
    for overrides in _override_sets(table, changes.overrides or {}):
        located = dict(overrides)
        if isinstance(located.get("data"), str) and "data" not in (changes.overrides or {}):
            located["data"] = Historical.located(located["data"], folder)
        scenario = loading.load_scenario(base, **located)
        playing, notes = learners.playing(algos, scenario, train=changes.learners, runs=changes.runs)
        carried: Iterable[Entrant] = ()
        if "trained_on" in table:
            fields = {name: value for name, value in overrides.items() if name != "data"}
            origin = loading.load_scenario(_scenario_file("trained_on", table, folder), **fields)
            trained, more_notes = learners.playing(algos, origin, train=changes.learners, runs=changes.runs)
            carried = variants.carried(
                [*(one for one in entrants if _is_made_for(one, origin)), *trained], origin
            )
            notes += [f"From {origin.name}: {note}" for note in more_notes]
        yield Task(
            lineup.text("label", table.get("label", scenario.name)),
            overrides,
            scenario,
            (*entrants, *playing, *carried),
            **{key: value for key, value in settings.items() if value is not None},
            unasked=unasked,
            notes=tuple(notes),
        )


def _scenario_file(key: str, table: Mapping[str, Any], folder: Path) -> str | Path:
    name = lineup.text(key, table.get(key))
    path = folder / name
    if name not in loading.BUILT_IN and not path.suffix and not path.exists():
        raise ValueError(
            f"{checks.unknown_name('scenario', name, loading.BUILT_IN)} Or give a TOML file's path."
        )
    return name if name in loading.BUILT_IN else path


def _is_made_for(entrant: Entrant, origin: Scenario) -> bool:
    """Whether it can be built for `origin`, or was saved there. The rows that are a table's zero stay at home."""
    saved_on = {run.agent.scenario.name for run in entrant.runs if isinstance(run, Saved)}
    return entrant.label not in (lineup.ANCHOR, FORECAST) and saved_on <= {origin.name}


def _lineup(
    table: Mapping[str, Any], folder: Path, changes: Changes
) -> tuple[tuple[Entrant, ...], frozenset[str]]:
    """Who plays, and which of them nobody asked for."""
    written = checks.listed("agents", table.get("agents", lineup.BASELINES), "agents")
    listed = [lineup.entrant(agent, folder) for agent in written]
    names = changes.agents or (("mpc",) if changes.imbalance_costs else ())
    asked = [lineup.entrant(agent, Path()) for agent in names]
    entrants = lineup.merged(listed, asked)
    asked_labels = {one.label for one in asked}
    cautious = variants.cautious(
        [one for one in entrants if one.label in asked_labels], changes.imbalance_costs
    )
    by_default = {one.label for one in listed if "agents" not in table or folder == _FOLDER}
    return lineup.completed([*entrants, *cautious]), frozenset(by_default - asked_labels)


def _override_sets(table: Mapping[str, Any], users: Mapping[str, Any]) -> Iterable[dict[str, Any]]:
    """The product of the sweep, over the fixed overrides. A field that the user sets is not swept."""
    fixed, sweep = _table("set", table.get("set", {})), _table("sweep", table.get("sweep", {}))
    if both := sorted(fixed.keys() & sweep.keys()):
        raise ValueError(f"{both[0]} is in both set and sweep; keep one.")
    if "scenario" in (*fixed, *sweep, *users):
        raise ValueError("scenario is not a field that can be set or swept.")
    swept = {
        name: checks.listed(f"sweep.{name}", values, "values")
        for name, values in sweep.items()
        if name not in users
    }
    if (count := math.prod(map(len, swept.values()))) > MOST_TASKS:
        raise ValueError(f"The sweep has {count:,} combinations; the limit is {MOST_TASKS:,}.")
    for values in itertools.product(*swept.values()):
        yield fixed | dict(zip(swept, values, strict=True)) | dict(users)
