"""Agents that are built for another scenario than the one that pays them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from wpp_bench.entrants.players import BuiltElsewhere, Entrant, Saved
from wpp_bench.support import provenance
from wpp_gym.scenario import Scenario
from wpp_gym.support import checks

# The keys that mark their runs in the results. Each second one holds the label of the agent that is built as usual.
PLANNED_COST, PLAIN_AGENT = "planned_imbalance_cost", "plain_agent"
TRAINED_ON, HOME_AGENT = "trained_on", "home_agent"


def cautious(entrants: Sequence[Entrant], imbalance_costs: Sequence[float]) -> Iterator[Entrant]:
    """Each entrant, planning as if imbalance had each of these costs. That trades profit for less risk."""
    costs = sorted({checks.number("imbalance_costs", cost, least=0) for cost in imbalance_costs})
    for one in entrants:
        for cost in costs:
            if any(isinstance(run, Saved) for run in one.runs):
                raise ValueError(
                    f"The saved agent {one.label} cannot plan with another imbalance_cost. Give a baseline, a factory "
                    "or a learner's name, which is built anew for each cost."
                )
            marks = {PLANNED_COST: cost, PLAIN_AGENT: one.label}
            yield _variant(one, f"imbalance_cost={cost:g}", partial(_at_cost, cost), marks)


def carried(entrants: Sequence[Entrant], origin: Scenario) -> Iterator[Entrant]:
    """Each entrant, trained or fitted on `origin`, so that it knows nothing of the task's data."""
    origin = provenance.portable(origin)
    for one in entrants:
        marks = {TRAINED_ON: provenance.scenario_identity(origin), HOME_AGENT: one.label}
        yield _variant(one, f"from {origin.name}", lambda _: origin, marks)


def _at_cost(imbalance_cost: float, scenario: Scenario) -> Scenario:
    return replace(scenario, market=replace(scenario.market, imbalance_cost=imbalance_cost))


def _variant(
    one: Entrant, how: str, assumed: Callable[[Scenario], Scenario], marks: dict[str, Any]
) -> Entrant:
    return Entrant(f"{one.label} {how}", tuple(BuiltElsewhere(run, assumed, marks) for run in one.runs))
