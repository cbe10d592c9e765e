"""What a market declares, and what its rule is given.

A market is a module with `CASH` and `LABEL`, the key and the title of its cash, and `entries(scenario)`. An optional
one returns None there while it is off, and also has `ORDERS`, the names of all its books, its rule
`settle(rules, book, flow, terms, now)`, and `adjoint`, which takes `adjoints` and `by_due` too. `book` and `flow` are
the rows of its first book and of its cash.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from wpp_gym.support.arrays import Floats


class Gate(NamedTuple):
    """Opens in each slot t with t mod `period_slots` = `slot`, for that many slots from t + `lead_slots` on."""

    period_slots: int
    slot: int
    lead_slots: int
    countdown: str = ""  # the field of `Knowledge` that counts down to it

    @property
    def horizon_slots(self) -> int:
        return self.lead_slots + self.period_slots


class Book(NamedTuple):
    """MW by delivery slot. At its gate, each entry of the action from -1 to 1 books one block."""

    name: str  # in `Spaces.encode` and `Knowledge`
    column: str  # in the ledger
    gate: Gate
    least_mw: float
    most_mw: float
    block_slots: int = 1
    sells_energy: bool = True
    #: A sale is void where the series in this row of the trace is below `price_floor`.
    price_row: int = 0
    price_floor: float = -math.inf

    @property
    def span_mw(self) -> float:
        return self.most_mw - self.least_mw

    @property
    def blocks(self) -> int:
        return self.gate.period_slots // self.block_slots


class Latest(NamedTuple):
    """Shows a series of the trace as it was `lag_slots` ago."""

    series: str
    lag_slots: int


class Past(NamedTuple):
    """Shows a series of the trace for the last `slots` slots, oldest first."""

    name: str  # in `Knowledge`
    series: str
    slots: int


class Ahead(NamedTuple):
    """Shows a series of the trace for the slots whose gate has passed, and with `on_offer` for those on offer."""

    series: str
    gate: Gate
    on_offer: bool = False
    typical_share: float = 1.0  # of `price_scale`


Shown = Gate | Book | Latest | Past | Ahead


class Entries(NamedTuple):
    """One market in one scenario. `shown` is in the order of the observation, and a `Gate` shows its countdown.

    It is also the one statement of when each series is published.
    """

    shown: tuple[Shown, ...] = ()
    #: What it reports beside its cash, in the rows after that.
    flows: tuple[str, ...] = ()
    #: The numbers that its compiled rule takes, beyond `Rules`.
    terms: tuple[float, ...] = ()

    @property
    def books(self) -> list[Book]:
        return [each for each in self.shown if isinstance(each, Book)]

    @property
    def wait_slots(self) -> int:
        """How many steps after a slot's own the observation that is returned first shows all its prices."""
        return max([0, *(each.lag_slots - 1 for each in self.shown if isinstance(each, Latest))])


class Now(NamedTuple):
    """A slot in play, once the battery has moved. The last axis of each array is the copy."""

    slot: int
    series: Floats  # [slot, series]
    due_mw: Floats  # [book]
    plant: Floats
    flows: Floats
