"""One plant under one player: its cash on each counted day, and its battery's cycles."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wpp_agents.bounds.genie import GeniePlan, genie, perfect_forecast
from wpp_bench.entrants.lineup import GENIE
from wpp_bench.entrants.players import Player
from wpp_bench.running.job import Job, Outcome
from wpp_bench.sizing.ageing import count_cycles
from wpp_bench.sizing.plants import changed
from wpp_bench.sizing.stretches import Stretches
from wpp_bench.suites.suite import PERFECT_FORECAST
from wpp_bench.support import provenance
from wpp_gym.rules import Markets
from wpp_gym.scenario import Scenario
from wpp_gym.simulation.ledger import ledger
from wpp_gym.simulation.rollout import Rollout, play, rollout
from wpp_gym.sources.episodes import as_trace, trace_array
from wpp_gym.support.arrays import Floats
from wpp_gym.trace import FORWARD

LEDGER = "ledger."
_MOST_LEDGER_STRETCHES = 780  # 30 years; a simulation may be far longer
_PLANNERS: dict[str, Callable[..., GeniePlan]] = {GENIE: genie, PERFECT_FORECAST: perfect_forecast}
# A trace [series, slot], its actions [slot, entry], and its flows [slot] by name.
_Stretch = tuple[Floats, Floats, dict[str, Floats]]


@dataclass(frozen=True)
class DailyCashJob(Job):
    """Its arrays are `cash`, `reserve_cash` and `discharged_mwh` [counted day], and `cycles` from `count_cycles`.

    Cash is undiscounted, and before wear. A contract counts in the slot of its delivery, whenever the scenario pays it.
    Energy that the battery gains over a day counts at the mean forward price. With `keeps_ledger` the columns of the
    counted slots' ledger follow, each named with `LEDGER` in front.
    """

    title: str
    scenario: Scenario
    stretches: Stretches
    player: Player | str  # a policy, or the name of one who knows the future
    keeps_ledger: bool = False

    def inputs(self) -> dict[str, Any]:
        return {
            "scenario": provenance.scenario_identity(self.scenario),
            "player": self.player if isinstance(self.player, str) else self.player.identity(),
            "keeps_ledger": self.keeps_ledger,
            **vars(self.stretches),
        }

    def run(self) -> Outcome:
        day, plant, stretches = self.scenario.market.slots_per_day, self.scenario.plant, self.stretches
        # Neither field changes what is observed or done. Without them the genie plans for what is counted here.
        episode = dataclasses.replace(
            stretches.episode(changed(self.scenario, payment="delivery")), discount=1.0
        )
        first, daily, levels_mwh = stretches.run_up_days * day, [], []
        ledgers: list[pd.DataFrame] = []
        for (series, actions, flows), days in zip(self._played(episode), stretches.counted, strict=True):
            end = first + len(days) * day
            cash, gains = flows["cash"] - flows["wear_cash"], np.diff(flows["battery_mwh"], prepend=0)
            by_slot = [cash, flows.get("reserve_cash", 0 * cash), gains, -gains.clip(max=0), series[FORWARD]]
            daily.append([each[first:end].reshape(-1, day).sum(axis=1) for each in by_slot])
            levels_mwh.append(flows["battery_mwh"][first - 1 : end].copy())
            if self.keeps_ledger and len(ledgers) < _MOST_LEDGER_STRETCHES:
                ledgers.append(ledger(episode, as_trace(episode, series), actions[:end])[first:])
        if not self.scenario.source.simulated:  # Real stretches follow each other, so cycles span them.
            levels_mwh = [np.concatenate([levels_mwh[0][:1], *(levels[1:] for levels in levels_mwh)])]
        cash, reserve_cash, gained_mwh, drawn_mwh, prices = np.hstack(daily)
        arrays = {
            "cash": cash + gained_mwh * plant.discharge_efficiency * max(prices.mean() / day, 0.0),
            "reserve_cash": reserve_cash,
            "discharged_mwh": drawn_mwh * plant.discharge_efficiency,
            "cycles": np.hstack([count_cycles(levels / (plant.battery_mwh or 1)) for levels in levels_mwh]),
        }
        for column in map(str, ledgers[0] if ledgers else ()):
            arrays[LEDGER + column] = np.concatenate([each[column] for each in ledgers])
        return Outcome(arrays)

    def _played(self, episode: Scenario) -> Iterator[_Stretch]:
        day, stretches = self.scenario.market.slots_per_day, self.stretches
        for fold in stretches.folds:
            # The days after a stretch keep its contracts from being void. They need not be played.
            end = (stretches.run_up_days + max(map(len, fold.counted))) * day
            if isinstance(self.player, str):
                for traces in stretches.traces(self.scenario, fold):
                    plans = [_PLANNERS[self.player](episode, as_trace(episode, each)) for each in traces]
                    yield from _replayed(plans, end)
                continue
            with self.player.build(stretches.fitting(self.scenario, fold)) as policy:
                for traces in stretches.traces(self.scenario, fold):
                    played = rollout(policy, episode, traces, record=True, slots=end)
                    yield from _one_by_one(episode, traces, played)


def _replayed(plans: list[GeniePlan], slots: int) -> Iterator[_Stretch]:
    scenario = plans[0].scenario  # That of perfect-forecast is simpler than the episode's.
    traces = np.array([trace_array(scenario, plan.trace) for plan in plans])
    actions = iter(np.stack([plan.actions for plan in plans], axis=1))
    played = play(lambda _: next(actions), scenario, traces, record=True, slots=slots)
    return _one_by_one(scenario, traces, played)


def _one_by_one(scenario: Scenario, traces: Floats, played: Rollout) -> Iterator[_Stretch]:
    assert played.actions is not None and played.flows is not None
    names = Markets(scenario).flows
    for series, actions, flows in zip(traces, played.actions, played.flows, strict=True):
        yield series, actions, dict(zip(names, flows.T, strict=True))
