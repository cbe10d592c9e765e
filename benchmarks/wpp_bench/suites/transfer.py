"""Agents that are trained or fitted on one scenario, and play another."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any

from wpp_bench.entrants.players import Built, Entrant, Player
from wpp_bench.support import provenance
from wpp_gym.scenario import Scenario

# The keys that mark such an agent's runs in the results: where it comes from, and its label when trained on the task.
TRAINED_ON, HOME_AGENT = "trained_on", "home_agent"


@dataclass(frozen=True)
class Carried(Player):
    """Built for `origin`, so that it knows nothing of the task's data."""

    home_agent: str
    player: Player
    origin: Scenario

    def identity(self) -> dict[str, Any]:
        marks = {TRAINED_ON: provenance.scenario_identity(self.origin), HOME_AGENT: self.home_agent}
        return self.player.identity() | marks

    def build(self, scenario: Scenario) -> AbstractContextManager[Built]:
        return self.player.build(self.origin)

    def playing_field(self, scenario: Scenario) -> Scenario:
        # The scale changes no profit, but an agent reads its observations by it.
        return replace(scenario, price_scale=self.origin.price_scale)


def carried(entrants: Sequence[Entrant], origin: Scenario) -> list[Entrant]:
    origin = provenance.portable(origin)
    return [
        Entrant(f"{one.label} from {origin.name}", tuple(Carried(one.label, run, origin) for run in one.runs))
        for one in entrants
    ]
