"""The one list of markets. The simulator, spaces, ledger, rollout and report take their entries from it."""

from __future__ import annotations

from typing import Any

from wpp_gym.rules import forward, intraday, realtime, reserve
from wpp_gym.rules.constants import FLOWS
from wpp_gym.rules.entries import Ahead, Book, Gate, Latest
from wpp_gym.scenario import Scenario

# In the order of the observation. Those that a scenario can turn off follow in the order of `slot.play_slot`'s terms.
_ALWAYS_ON = (realtime, forward)
_OPTIONAL = (intraday, reserve)

#: Every part of the cash, with its name in tables and charts.
CASH_LABELS: dict[str, str] = {
    **forward.CASH_LABELS,
    **realtime.CASH_LABELS,
    "wear_cash": "wear",
    **{name: label for market in _OPTIONAL for name, label in market.CASH_LABELS.items()},
}


class Markets:
    """The markets that a scenario has turned on."""

    def __init__(self, scenario: Scenario) -> None:
        self.shown: list[Gate | Book | Latest | Ahead] = [Latest("wind_mw", 0)]
        self.books: list[Book] = []
        #: The keys of `info`, and the rows of the flows.
        self.flows: tuple[str, ...] = FLOWS
        #: For each part of the cash, the steps for which it waits.
        self.wait_slots = {"wear_cash": 0}
        terms = []
        for market in (*_ALWAYS_ON, *_OPTIONAL):
            entries = market.entries(scenario)
            if market in _OPTIONAL:
                terms.append(None if entries is None else (len(self.books), len(self.flows), *entries.terms))
            if entries is not None:
                self.shown += entries.shown
                self.books += entries.books
                self.flows += entries.flows
                wait_slots = entries.wait_slots if scenario.market.cash_when_published else 0
                self.wait_slots |= dict.fromkeys(market.CASH_LABELS, wait_slots)
        #: For each optional market None, so that its rule is not even compiled, or its first book, flow and terms.
        self.terms: tuple[Any, Any] = (terms[0], terms[1])

        #: The entries of the action that fill each book. The plant's own follow those of the first.
        self.action_entries = [slice(0, self.books[0].blocks)]
        self.action_size = self.books[0].blocks + 1 + scenario.plant.curtailment
        for book in self.books[1:]:
            self.action_entries.append(slice(self.action_size, self.action_size + book.blocks))
            self.action_size += book.blocks

    @property
    def cash_parts(self) -> list[str]:
        """The flows that add up to `cash`."""
        return [name for name in self.flows if name in CASH_LABELS]
