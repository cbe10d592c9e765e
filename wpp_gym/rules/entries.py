"""What a market declares: the books that actions fill, what observations show, and the flows that it adds."""

from __future__ import annotations

import math
from typing import Any, NamedTuple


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


class Ahead(NamedTuple):
    """Shows a series of the trace for the slots whose gate has passed, and with `on_offer` for those on offer."""

    series: str
    gate: Gate
    on_offer: bool = False
    typical_share: float = 1.0  # of `price_scale`


class Entries(NamedTuple):
    """One market in one scenario. `shown` is in the order of the observation, and a `Gate` shows its countdown."""

    shown: tuple[Gate | Book | Latest | Ahead, ...]
    flows: tuple[str, ...] = ()
    #: What its compiled rule takes, beyond `Rules`.
    terms: tuple[Any, ...] = ()

    @property
    def books(self) -> list[Book]:
        return [each for each in self.shown if isinstance(each, Book)]

    @property
    def wait_slots(self) -> int:
        """How many steps after a slot's own the observation that is returned first shows all its prices."""
        return max([0, *(each.lag_slots - 1 for each in self.shown if isinstance(each, Latest))])
