"""The real-time market: what was exported beyond what was sold is settled at the buy or the sell price."""

from __future__ import annotations

import numpy as np

from wpp_gym.rules.constants import BY_CASH, BY_EXPORT, BY_IMBALANCE, IMBALANCE, REALTIME_CASH, Rules
from wpp_gym.rules.entries import Entries, Latest
from wpp_gym.scenario import Scenario
from wpp_gym.support.arrays import Floats
from wpp_gym.support.compiling import inlined, part
from wpp_gym.trace import BUY, SELL

CASH, LABEL = "realtime_cash", "imbalance"


def entries(scenario: Scenario) -> Entries:
    market = scenario.market
    lag_slots = 0 if market.realtime_price_known else market.publication_slots
    return Entries((Latest("buy_price", lag_slots), Latest("sell_price", lag_slots)))


@inlined
def realtime_cash(rules: Rules, imbalance_mw: float, buy_price: float, sell_price: float) -> float:
    """At the prices of the trace, before `imbalance_charge`."""
    return rules.slot_hours * imbalance_mw * (sell_price if imbalance_mw > 0 else buy_price)


@inlined
def imbalance_charge(rules: Rules, imbalance_mw: float) -> float:
    """What `price_impact` and `imbalance_cost` take."""
    size_mw = abs(imbalance_mw)
    return rules.slot_hours * size_mw * (rules.price_impact * size_mw + rules.imbalance_cost)


@inlined
def settle(rules: Rules, now: Floats, flows: Floats) -> None:
    for copy in range(flows.shape[1]):
        imbalance_mw = flows[IMBALANCE, copy]
        cash = realtime_cash(rules, imbalance_mw, now[BUY, copy], now[SELL, copy])
        flows[REALTIME_CASH, copy] = cash - imbalance_charge(rules, imbalance_mw)


@part
def adjoint(rules: Rules, now: Floats, flows: Floats, adjoints: Floats) -> None:
    for copy in range(flows.shape[1]):
        imbalance_mw = flows[IMBALANCE, copy]
        price = now[SELL, copy] if imbalance_mw > 0 else now[BUY, copy]
        price -= 2 * rules.price_impact * imbalance_mw + rules.imbalance_cost * np.sign(imbalance_mw)
        adjoints[BY_IMBALANCE, copy] = adjoints[BY_CASH + REALTIME_CASH, copy] * rules.slot_hours * price
        adjoints[BY_EXPORT, copy] += adjoints[BY_IMBALANCE, copy]
