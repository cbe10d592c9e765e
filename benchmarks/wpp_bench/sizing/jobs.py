"""One plant under one player: its cash on each counted day, and its battery's cycles."""

from __future__ import annotations

import dataclasses
import hashlib
import itertools
import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from wpp_agents.bounds.genie import GeniePlan, genie, perfect_forecast
from wpp_bench.entrants.lineup import GENIE
from wpp_bench.entrants.recipes import Recipe
from wpp_bench.running.cell import Cell, Outcome
from wpp_bench.running.runner import Runner
from wpp_bench.sizing.ageing import count_cycles
from wpp_bench.sizing.stretches import Stretches
from wpp_bench.suites.suite import PERFECT_FORECAST
from wpp_bench.support import provenance
from wpp_gym.rules import CASH, LEVEL
from wpp_gym.scenario import Scenario
from wpp_gym.scenarios.loading import load_scenario
from wpp_gym.simulation.rollout import replay, rollout
from wpp_gym.sources.episodes import as_trace, trace_array
from wpp_gym.support.arrays import Floats
from wpp_gym.trace import FORWARD

_PLANNERS: dict[str, Callable[..., GeniePlan]] = {GENIE: genie, PERFECT_FORECAST: perfect_forecast}
_Key = TypeVar("_Key")


@dataclass(frozen=True)
class DailyCashCell(Cell):
    """Its arrays are `cash` [counted day], undiscounted, and `cycles` as `count_cycles` gives them.

    A contract counts in the slot of its delivery, whenever the scenario pays it. Energy that the battery gains
    over a day counts at the mean forward price.
    """

    title: str
    scenario: Scenario
    stretches: Stretches
    player: Recipe | str  # a policy, or the name of one who knows the future

    def inputs(self) -> dict[str, Any]:
        player = self.player if isinstance(self.player, str) else self.player.identity()
        return {
            "scenario": provenance.scenario_identity(self.scenario),
            "player": player,
            **vars(self.stretches),
        }

    def run(self) -> Outcome:
        day, plant = self.scenario.market.slots_per_day, self.scenario.plant
        first = self.stretches.run_up_days * day
        daily = []
        levels_mwh = []
        for (series, flows), days in zip(self._played(), self.stretches.counted, strict=True):
            end = first + len(days) * day
            cash = flows[first:end, CASH].reshape(-1, day).sum(axis=1)
            gained_mwh = np.diff(flows[first - 1 : end : day, LEVEL])
            daily.append((cash, gained_mwh, series[FORWARD, first:end].reshape(-1, day).mean(axis=1)))
            levels_mwh.append(flows[first - 1 : end, LEVEL])
        if not self.scenario.source.simulated:  # Real stretches follow each other, so cycles span them.
            levels_mwh = [np.concatenate([levels_mwh[0][:1], *(levels[1:] for levels in levels_mwh)])]
        cycles = [count_cycles(levels / (plant.battery_mwh or 1)) for levels in levels_mwh]
        cash, gained_mwh, prices = np.hstack(daily)
        cash += gained_mwh * plant.discharge_efficiency * max(prices.mean(), 0.0)
        return Outcome({"cash": cash, "cycles": np.hstack(cycles)})

    def _played(self) -> Iterator[tuple[Floats, Floats]]:
        """Each stretch's trace [series, slot], with its flows [slot, flow]."""
        episode = self.stretches.episode(self.scenario)
        # Neither field changes what is observed or done. Without them the genie plans for what is counted here.
        episode = load_scenario(episode, discount=1.0, payment="delivery")
        for fold in self.stretches.folds:
            batches = self.stretches.traces(self.scenario, fold)
            if isinstance(self.player, str):
                for series in itertools.chain.from_iterable(batches):
                    plan = _PLANNERS[self.player](episode, as_trace(episode, series))
                    # The market of perfect-forecast's plan is simpler than the episode's.
                    yield series, replay(plan.scenario, trace_array(plan.scenario, plan.trace), plan.actions)
                continue
            with self.player.build(self.stretches.fitting(self.scenario, fold)) as built:
                for traces in batches:
                    flows = rollout(built.policy, episode, traces, record=True).flows
                    assert flows is not None
                    yield from zip(traces, flows, strict=True)


def play(cells: Mapping[_Key, DailyCashCell], runner: Runner, resumable: bool) -> dict[_Key, Outcome]:
    """The outcome of each cell. A `resumable` run with no folder of its own keeps them in the cache until it ends."""
    spare = _spare_folder(cells) if resumable and runner.out is None else None
    outcomes = dataclasses.replace(runner, out=runner.out or spare).run(list(cells.values()))
    if spare is not None:
        shutil.rmtree(spare, ignore_errors=True)
    for cell, outcome in zip(cells.values(), outcomes, strict=True):
        if not outcome.is_complete:
            raise ValueError(f"Cannot play {cell.title}: {outcome.skipped or outcome.failed}")
    return dict(zip(cells, outcomes, strict=True))


def _spare_folder(cells: Mapping[_Key, DailyCashCell]) -> Path | None:
    """The same for the same work. None where the cache cannot be written."""
    import pooch

    digest = hashlib.sha256("".join(cell.key() for cell in cells.values()).encode()).hexdigest()
    folder = Path(pooch.os_cache("wpp-gym"), "unfinished-sizing", digest[:16])
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder
