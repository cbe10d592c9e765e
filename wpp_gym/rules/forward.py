"""The forward market: contracts signed at a gate, one at a time or as an auction. Its book is the first."""

from __future__ import annotations

import math

from wpp_gym.rules.booking import deliveries
from wpp_gym.rules.constants import BY_CASH, BY_IMBALANCE, EXPORT, FORWARD_CASH, IMBALANCE, Rules
from wpp_gym.rules.entries import Ahead, Book, Entries, Gate
from wpp_gym.scenario import Scenario
from wpp_gym.support.arrays import Floats
from wpp_gym.support.compiling import inlined, part
from wpp_gym.trace import FORECASTS, FORWARD

CASH, LABEL = "forward_cash", "forward"


def entries(scenario: Scenario) -> Entries:
    market = scenario.market
    gate = Gate(market.batch_slots, market.gate_slot, market.lead_slots, "slots_to_gate")
    book = Book(
        "contracts_mw",
        "contract_mw",
        gate,
        least_mw=0.0 - market.purchase_mw,
        most_mw=scenario.largest_contract_mw,
        block_slots=market.contract_block_slots,
        price_row=FORWARD,
        price_floor=-math.inf if market.price_floor is None else market.price_floor,
    )
    forecasts = [Ahead(name, gate, on_offer=True) for name in FORECASTS if scenario.has_forecasts]
    return Entries((gate, book, Ahead("forward_price", gate, market.forward_price_known), *forecasts))


@inlined
def settle(rules: Rules, slot: int, series: Floats, books_mw: Floats, flows: Floats) -> None:
    due_mw, cash = books_mw[slot % len(books_mw), 0], flows[FORWARD_CASH]
    paid_on_delivery_hours = 0.0 if rules.paid_at_signing else rules.slot_hours
    for copy in range(len(cash)):
        cash[copy] = paid_on_delivery_hours * series[slot, FORWARD, copy] * due_mw[copy]
        flows[IMBALANCE, copy] = flows[EXPORT, copy] - due_mw[copy]
    if rules.paid_at_signing and slot % rules.batch_slots == rules.gate_slot:
        for delivery in deliveries(slot + rules.lead_slots, rules.batch_slots, len(series)):
            signed_mw = books_mw[delivery % len(books_mw), 0]
            for copy in range(len(cash)):
                cash[copy] += rules.slot_hours * series[delivery, FORWARD, copy] * signed_mw[copy]


@part
def adjoint(rules: Rules, slot: int, series: Floats, adjoints: Floats, by_books: Floats) -> None:
    first, end, by_cash = slot, slot + 1, adjoints[BY_CASH + FORWARD_CASH]
    if rules.paid_at_signing:
        first = slot + rules.lead_slots
        end = (
            min(first + rules.batch_slots, len(series)) if slot % rules.batch_slots == rules.gate_slot else 0
        )
    for copy in range(adjoints.shape[1]):
        by_books[slot % len(by_books), 0, copy] = -adjoints[BY_IMBALANCE, copy]
    for delivery in range(first, end):
        by_paid = by_books[delivery % len(by_books), 0]
        for copy in range(len(by_paid)):
            by_paid[copy] += by_cash[copy] * rules.slot_hours * series[delivery, FORWARD, copy]
