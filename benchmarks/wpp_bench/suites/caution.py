"""Agents that plan as if imbalance cost more than it does, which trades profit for less risk."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any

from wpp_bench.entrants.players import Built, Entrant, Player, Saved
from wpp_gym.scenario import Scenario
from wpp_gym.support import checks

DEFAULT_AGENTS = ("mpc",)
# The keys that mark such an agent's runs in the results: the cost, and the label of the agent that plans without it.
PLANNED_COST, PLAIN_AGENT = "planned_imbalance_cost", "plain_agent"


@dataclass(frozen=True)
class Cautious(Player):
    """Built for one `imbalance_cost` and paid by the scenario's own, so its profit compares with any other agent's."""

    plain_agent: str
    player: Player
    imbalance_cost: float

    def identity(self) -> dict[str, Any]:
        return self.player.identity() | {PLANNED_COST: self.imbalance_cost, PLAIN_AGENT: self.plain_agent}

    def build(self, scenario: Scenario) -> AbstractContextManager[Built]:
        market = replace(scenario.market, imbalance_cost=self.imbalance_cost)
        return self.player.build(replace(scenario, market=market))


def dialled(entrants: Sequence[Entrant], imbalance_costs: Sequence[float]) -> list[Entrant]:
    """Each entrant at each cost."""
    costs = sorted({checks.number("imbalance_costs", cost, least=0) for cost in imbalance_costs})
    for one in entrants if costs else ():
        if any(isinstance(run, Saved) for run in one.runs):
            raise ValueError(
                f"The saved agent {one.label} cannot plan with another imbalance_cost. Give a baseline, a factory or "
                "a learner's name, which is built anew for each cost."
            )
    return [
        Entrant(
            f"{one.label} imbalance_cost={cost:g}", tuple(Cautious(one.label, run, cost) for run in one.runs)
        )
        for one in entrants
        for cost in costs
    ]
