"""Cut tasks into jobs, run them, and hand each task its outcomes."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from wpp_bench.entrants.lineup import DP_BOUND, GENIE, PENALISED_BOUND
from wpp_bench.entrants.players import Entrant, Named
from wpp_bench.evaluation.one_agent import episode_count
from wpp_bench.running.job import Job, Outcome
from wpp_bench.scoring.agent_jobs import AgentJob, GenieJob, PerfectForecastJob
from wpp_bench.scoring.bound_jobs import DpBoundJob, Headroom, PenalisedBoundJob
from wpp_bench.scoring.yardsticks import genie_can_bet
from wpp_bench.suites.suite import FORECAST, PERFECT_FORECAST, Task
from wpp_bench.support import provenance
from wpp_gym.support.arrays import Floats

Run = Callable[[Sequence[Job]], list[Outcome]]
Plan = Mapping[str, Sequence[Job]]
# These start first, the longest before the others, so that no worker is left with a long job at the end. Each compiles
# kernels of its own, which the other baselines then take from the cache.
_STARTING_ORDER = ("reference", "stochastic-mpc", "affine", "dp", GENIE, "look-ahead")


@dataclass
class Played:
    task: Task
    episodes: int
    #: By the label of an agent or bound; one for each run.
    outcomes: dict[str, list[Outcome]] = field(default_factory=dict)
    headrooms: dict[str, Headroom] = field(default_factory=dict)

    def is_complete(self, label: str) -> bool:
        return label in self.outcomes and all(outcome.is_complete for outcome in self.outcomes[label])

    def money(self, label: str, kind: str = "profit") -> Floats:
        """[run, episode]"""
        return np.array([outcome.arrays[kind] for outcome in self.outcomes[label]])

    def best_baseline(self) -> Entrant | None:
        baselines = [one for one in self.task.entrants if one.is_baseline and self.is_complete(one.label)]
        return max(baselines, key=lambda one: self.money(one.label).mean(), default=None)


def play(tasks: Sequence[Task], run: Run) -> list[Played]:
    """In two rounds, because the first decides which bound a task needs, and over which baseline."""
    progress = [_TaskRounds(task) for task in tasks]
    first = _run_plans([each.first_plan() for each in progress], run)
    second = _run_plans([each.second_plan(found) for each, found in zip(progress, first, strict=True)], run)
    return [each.finish(found) for each, found in zip(progress, second, strict=True)]


def _run_plans(plans: Sequence[Plan], run: Run) -> list[dict[str, list[Outcome]]]:
    ranks = {label: rank for rank, label in enumerate(_STARTING_ORDER)}
    labels = [sorted(plan, key=lambda label: ranks.get(label, len(ranks))) for plan in plans]
    jobs = [job for plan, order in zip(plans, labels, strict=True) for label in order for job in plan[label]]
    outcomes = dict(zip(map(id, jobs), run(jobs), strict=True))
    return [{label: [outcomes[id(job)] for job in plan[label]] for label in plan} for plan in plans]


class _TaskRounds:
    def __init__(self, task: Task) -> None:
        self._genie_bets = genie_can_bet(task.scenario)
        if self._genie_bets and all(one.label != FORECAST for one in task.entrants):
            task = replace(task, entrants=(Entrant.named(FORECAST), *task.entrants))
        self._task, self._scenario = task, provenance.portable(task.scenario)
        self._played = Played(task, episode_count(task.scenario, task.episodes))
        self._traces = self._scenario, self._played.episodes, task.seed
        self._bound = self._base = Outcome()  # What found the headrooms, and what they are over.

    def _title(self, label: str) -> str:
        return f"{label} on {self._task.label}"

    def first_plan(self) -> Plan:
        plan: dict[str, Sequence[Job]] = {GENIE: [GenieJob(self._title(GENIE), *self._traces)]}
        if self._genie_bets:
            plan[PERFECT_FORECAST] = [PerfectForecastJob(self._title(PERFECT_FORECAST), *self._traces)]
        for one in self._task.entrants:
            title = self._title(one.label)
            plan[one.label] = [AgentJob(title, *self._traces, run, self._genie_bets) for run in one.runs]
        if self._task.bound != "none" and self._scenario.source.simulated:
            plan[DP_BOUND] = [DpBoundJob(self._title(DP_BOUND), self._scenario)]
        return plan

    def second_plan(self, outcomes: dict[str, list[Outcome]]) -> Plan:
        self._played.outcomes = outcomes
        if DP_BOUND not in outcomes:
            return {}
        (self._bound,) = outcomes[DP_BOUND]
        if self._bound.is_complete:
            del outcomes[DP_BOUND]
        if self._bound.facts.get("headrooms"):
            if Entrant.named("dp") not in self._task.entrants:
                return {DP_BOUND: [AgentJob(self._title("dp"), *self._traces, Named("dp"))]}
            (self._base,) = outcomes["dp"]
        elif baseline := self._played.best_baseline():
            self._base, task = outcomes[baseline.label][0], self._task
            given = task.seed, str(task.bound), baseline.runs[0], self._bound.facts.get("upper_bound")
            return {
                PENALISED_BOUND: [PenalisedBoundJob(self._title(PENALISED_BOUND), self._scenario, *given)]
            }
        return {}

    def finish(self, outcomes: dict[str, list[Outcome]]) -> Played:
        (base,), (bound,) = outcomes.get(DP_BOUND, [self._base]), outcomes.get(PENALISED_BOUND, [self._bound])
        played = self._played
        played.outcomes |= outcomes  # A failure stays. A success is replaced below.
        for label, stored in bound.facts.get("headrooms", {}).items() if base.is_complete else ():
            played.headrooms[label] = headroom = Headroom(*stored)
            played.outcomes[label] = [Outcome({"profit": base.arrays["profit"] + headroom.money})]
        return played
