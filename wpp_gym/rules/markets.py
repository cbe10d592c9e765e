"""The one list of markets. The slot, the spaces, the ledger, rollouts and reports take their entries from it."""

from __future__ import annotations

import numpy as np

from wpp_gym.rules import forward, grid, intraday, realtime, reserve, support
from wpp_gym.rules.constants import FLOWS
from wpp_gym.rules.entries import Book, Latest, Shown
from wpp_gym.scenario import Scenario

#: Those that a scenario can turn off. Released ones keep their place, which is that in actions and observations.
OPTIONAL = (intraday, reserve, grid, support)

#: Every part of the cash, with its name in tables and charts.
CASH_LABELS: dict[str, str] = {
    forward.CASH: forward.LABEL,
    realtime.CASH: realtime.LABEL,
    "wear_cash": "wear",
    **{market.CASH: market.LABEL for market in OPTIONAL},
}
#: The keywords of `Spaces.encode` and `Decision` after the first three.
OPTIONAL_ORDERS: tuple[str, ...] = tuple(name for market in OPTIONAL for name in market.ORDERS)
_MOST_TERMS = 6


class Markets:
    """The markets that a scenario has turned on."""

    def __init__(self, scenario: Scenario) -> None:
        self.shown: list[Shown] = [Latest("wind_mw", 0)]
        self.books: list[Book] = []
        #: The keys of `info`, and the rows of the flows.
        self.flows: tuple[str, ...] = FLOWS
        #: For each part of the cash, the steps for which it waits.
        self.wait_slots = {"wear_cash": 0}
        optional = np.zeros((len(OPTIONAL), 2 + _MOST_TERMS))
        for market in (realtime, forward, *OPTIONAL):
            if (entries := market.entries(scenario)) is None:
                continue
            if market in OPTIONAL:
                own = len(self.books), len(self.flows), *entries.terms
                optional[OPTIONAL.index(market), : len(own)] = own
                self.flows += (market.CASH, *entries.flows)
            self.shown += entries.shown
            self.books += entries.books
            self.wait_slots[market.CASH] = entries.wait_slots * scenario.market.cash_when_published
        #: For each optional market its first book, the row of its cash or 0 while it is off, and its terms.
        #: None where all are off, so that none is even compiled.
        self.optional = optional if optional.any() else None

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
