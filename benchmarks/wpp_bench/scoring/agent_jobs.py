"""The jobs of a benchmark: one agent, or one bound, on all episodes of one scenario."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wpp_agents.bounds.genie import genie_profits, perfect_forecast_profits
from wpp_agents.rl.saved import SavedAgent
from wpp_bench.entrants.players import BuiltElsewhere, Player
from wpp_bench.evaluation.one_agent import evaluate_policy, scoring_traces
from wpp_bench.running.job import Job, Outcome
from wpp_bench.scoring.risk import RiskTally
from wpp_bench.support import provenance
from wpp_gym.rules import Markets
from wpp_gym.scenario import Scenario
from wpp_gym.support.arrays import Floats

# The start of the first episode is kept for the report's picture: a few days, within these many slots.
_SAMPLE_DAYS, _FEWEST_SAMPLE_SLOTS, _MOST_SAMPLE_SLOTS = 4, 96, 400


@dataclass(frozen=True)
class ScoringJob(Job):
    title: str
    scenario: Scenario
    episodes: int
    seed: int

    def inputs(self) -> dict[str, Any]:
        scenario = provenance.scenario_identity(self.scenario)
        return {"scenario": scenario, "episodes": self.episodes, "seed": self.seed}


@dataclass(frozen=True)
class AgentJob(ScoringJob):
    player: Player
    with_bets: bool = False

    def inputs(self) -> dict[str, Any]:
        return super().inputs() | {"agent": self.player.identity(), "with_bets": self.with_bets}

    def run(self) -> Outcome:
        risk = RiskTally(self.scenario, self.episodes, with_bets=self.with_bets)
        day = self.scenario.market.slots_per_day
        sample_slots = min(max(_SAMPLE_DAYS * day, _FEWEST_SAMPLE_SLOTS), _MOST_SAMPLE_SLOTS)
        sample_actions: list[Floats] = []

        def watch(slot: int, flows: Floats, series: Floats, due_mw: Floats, actions: Floats) -> None:
            risk.add(slot, flows, series, due_mw)
            if len(sample_actions) == slot < sample_slots:
                sample_actions.append(actions[0].copy())

        start, scenario = time.process_time(), self.scenario
        if isinstance(self.player, BuiltElsewhere):
            # The scale changes no profit, but an agent reads its observations by it.
            scenario = replace(scenario, price_scale=self.player.assumed(scenario).price_scale)
        with self.player.build(scenario) as policy:
            build_seconds = time.process_time() - start
            played = evaluate_policy(policy, scenario, self.episodes, self.seed, watch=watch)
        arrays = {name: getattr(played, name) for name in ("profit", *Markets(self.scenario).cash_parts)}
        curve: Any = policy.learning_curve if isinstance(policy, SavedAgent) else [[], []]
        facts = {
            "seconds_per_decision": played.seconds_per_decision,
            "build_seconds": build_seconds,
            "learning_curve": np.column_stack(curve).round(2).tolist(),  # (training steps, validation profit)
            **risk.figures(),
        }
        return Outcome(arrays | {"sample_actions": np.array(sample_actions)}, facts)


class GenieJob(ScoringJob):
    _profits = staticmethod(genie_profits)

    def run(self) -> Outcome:
        batches = scoring_traces(self.scenario, self.episodes, self.seed)
        return Outcome({"profit": np.concatenate([self._profits(self.scenario, batch) for batch in batches])})


class PerfectForecastJob(GenieJob):
    _profits = staticmethod(perfect_forecast_profits)
