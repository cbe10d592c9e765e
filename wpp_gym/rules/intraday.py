"""Intraday trade: a blind sale or purchase shortly before delivery, paid at the index less a cost."""

from __future__ import annotations

import numpy as np

from wpp_gym.rules.constants import BY_CASH, BY_IMBALANCE, IMBALANCE, Rules
from wpp_gym.rules.entries import Book, Entries, Gate, Latest, Now
from wpp_gym.scenario import Scenario
from wpp_gym.support.arrays import Floats
from wpp_gym.support.compiling import part
from wpp_gym.trace import INTRADAY

CASH, LABEL, ORDERS = "intraday_cash", "intraday", ("intraday_mw",)


def entries(scenario: Scenario) -> Entries | None:
    fields = scenario.intraday
    if fields.is_off:
        return None
    gate = Gate(1, 0, fields.intraday_lead_slots)
    book = Book("intraday_mw", "intraday_mw", gate, -fields.intraday_mw, fields.intraday_mw)
    # An index averages trades up to delivery, so it is late even where real-time prices are known.
    price = Latest("intraday_price", scenario.market.publication_slots)
    return Entries((price, book), terms=(fields.intraday_cost,))


@part
def settle(rules: Rules, book: int, flow: int, terms: Floats, now: Now) -> None:
    cost = terms[0]
    prices, sold_mw, flows = now.series[now.slot, INTRADAY], now.due_mw[book], now.flows
    for copy in range(len(prices)):
        flows[flow, copy] = rules.slot_hours * (sold_mw[copy] * prices[copy] - cost * abs(sold_mw[copy]))
        flows[IMBALANCE, copy] -= sold_mw[copy]


@part
def adjoint(
    rules: Rules, book: int, flow: int, terms: Floats, now: Now, adjoints: Floats, by_due: Floats
) -> None:
    cost = terms[0]
    for copy in range(adjoints.shape[1]):
        price = now.series[now.slot, INTRADAY, copy] - cost * np.sign(now.due_mw[book, copy])
        by_due[book, copy] = (
            adjoints[BY_CASH + flow, copy] * rules.slot_hours * price - adjoints[BY_IMBALANCE, copy]
        )
