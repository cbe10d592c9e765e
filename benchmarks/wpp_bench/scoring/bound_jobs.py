"""Bounds on the optimum that pair with the agents' episodes.

Both bounds hold for expected profit, not on each trace, and one trace's luck is many times an agent's gap.
So each is given as a *headroom* over one baseline's expected profit, which can be measured precisely.
That baseline's profit on a trace plus the headroom then has the bound as its mean, and shares the luck.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from wpp_agents import UnsupportedScenario, penalised_bound
from wpp_agents.dp import ThresholdDP
from wpp_bench.entrants.lineup import DP_BOUND, PENALISED_BOUND
from wpp_bench.entrants.players import Player
from wpp_bench.running.job import Job, Outcome
from wpp_bench.scoring import statistics
from wpp_bench.support import provenance
from wpp_gym.scenario import Scenario

# For each choice of `bound`: the penalty's effort, and the episodes that measure the headroom.
_EFFORTS = {"quick": (0.3, 16), "full": (1.0, 32)}
# The DP counts as exact where its headroom is below this share of the optimum.
_EXACT_WITHIN = 0.005
# Off its grid, dp's expected profit is its table's value only by measurement: to within this share.
_OFF_GRID_ERROR = 0.001


class Headroom(NamedTuple):
    money: float
    stderr: float = 0.0
    episodes: int = 2  # behind `stderr`

    def doubt(self) -> float:
        """How far off `money` may be, at 95 % confidence."""
        return self.stderr * statistics.t_quantile(self.episodes - 1)


@dataclass(frozen=True)
class DpBoundJob(Job):
    """Finds the DP's `upper_bound` if it has one, and its headroom over `dp` if it is exact."""

    title: str
    scenario: Scenario

    def inputs(self) -> dict[str, Any]:
        return provenance.scenario_identity(self.scenario)

    def run(self) -> Outcome:
        scenario = self.scenario
        try:
            agent = ThresholdDP(scenario)
        except UnsupportedScenario:
            return Outcome()
        if (upper_bound := agent.upper_bound()) is None:
            return Outcome()
        # The table's value plans for the episode's end, which the agent cannot see coming.
        end_share = 2 * scenario.discount ** max(scenario.episode_slots - scenario.market.horizon_slots, 0)
        doubt = abs(agent.value) * (end_share + (0 if agent.exact else _OFF_GRID_ERROR))
        money = upper_bound - (agent.value - agent.error_bound - doubt)
        headrooms = {DP_BOUND: Headroom(money)} if money <= _EXACT_WITHIN * upper_bound else {}
        return Outcome(facts={"upper_bound": upper_bound, "headrooms": headrooms})


@dataclass(frozen=True)
class PenalisedBoundJob(Job):
    """Finds the penalised bound's headroom over `baseline`, and by way of it that of the DP's bound."""

    title: str
    scenario: Scenario
    seed: int
    effort: str
    baseline: Player
    dp_upper_bound: float | None

    def inputs(self) -> dict[str, Any]:
        described = {
            "scenario": provenance.scenario_identity(self.scenario),
            "baseline": self.baseline.identity(),
        }
        return described | {"seed": self.seed, "effort": self.effort, "dp": self.dp_upper_bound}

    def run(self) -> Outcome:
        effort, episodes = _EFFORTS[self.effort]
        bound = penalised_bound(self.scenario, self.seed, effort=effort)
        with self.baseline.build(self.scenario) as policy:
            (gap,) = bound.gaps({"baseline": policy}, episodes, self.seed).values()
        headrooms = {PENALISED_BOUND: Headroom(gap.mean, gap.stderr, episodes)}
        if self.dp_upper_bound is not None:
            money = self.dp_upper_bound - (bound.mean - gap.mean)
            headrooms[DP_BOUND] = Headroom(money, math.hypot(gap.stderr, bound.stderr), episodes)
        return Outcome(facts={"headrooms": headrooms})
