"""Support: a premium or a contract for difference on each MWh generated, metered before the battery."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from wpp_gym.rules.constants import BY_CASH, BY_CHARGE, BY_EXPORT, CHARGE, EXPORT, Rules
from wpp_gym.rules.entries import Entries, Now, Past
from wpp_gym.scenario import Scenario
from wpp_gym.support.arrays import Floats, Ints
from wpp_gym.support.compiling import in_place, inlined_part, part
from wpp_gym.trace import FORWARD

CASH, LABEL, ORDERS = "support_cash", "support", ()


def entries(scenario: Scenario) -> Entries | None:
    if scenario.support.is_off:
        return None
    terms = _terms(scenario)
    # A run may have begun before this slot, where the window of forward prices does not reach.
    past = (Past("past_forward_price", "forward_price", terms[2] - 1),) if terms[2] > 1 else ()
    return Entries(past, terms=terms)


def _terms(scenario: Scenario) -> tuple[float, float, int, int]:
    """The premium, the strike or NaN, the slots of a run that stops support or 0, and the slots of a day."""
    fields, market = scenario.support, scenario.market
    hours = fields.negative_hours
    strike_price = math.nan if fields.strike_price is None else fields.strike_price
    # The tolerance lets 0.083333 stand for five minutes.
    run_slots = 0 if hours is None else max(math.ceil(hours / market.slot_hours - 1e-4), 1)
    return fields.premium, strike_price, run_slots, market.slots_per_day


@inlined_part
def _rate(terms: Floats, prices: Floats, at: int, slot: int) -> float:
    """For `prices[at]`, which are those of `slot`, counted from any midnight."""
    premium, strike_price, run_slots, day = terms[0], terms[1], terms[2], int(terms[3])
    if run_slots and prices[at] < 0:
        first, end, midnight = at, at + 1, at - slot % day
        while first > max(midnight, 0) and prices[first - 1] < 0:
            first -= 1
        while end < min(midnight + day, len(prices)) and prices[end] < 0:
            end += 1
        if end - first >= run_slots:
            return 0.0
    rate: float = premium + (0.0 if math.isnan(strike_price) else strike_price - max(prices[at], 0.0))
    return rate


def support_rates(
    scenario: Scenario, forward_price: ArrayLike, slot_of_day: ArrayLike = 0, past_price: Floats | None = None
) -> Floats:
    """What support pays per MWh generated in each slot of `forward_price[..., slot]`: 0 in a scenario without.

    For windows [row, ..., slot], give the `slot_of_day` of each row's first column and the `past_price` before
    that: `Knowledge.slot_of_day` and `Knowledge.past_forward_price`.
    """
    prices = np.asarray(forward_price, dtype=np.float64)
    if scenario.support.is_off:
        return np.zeros(prices.shape)
    rows = prices.reshape(-1, prices.shape[-1])
    rates, first_slots = np.empty(rows.shape), np.array(slot_of_day, dtype=np.int64).ravel()
    draws = len(rows) // len(first_slots)  # of each row, where the prices have axes between the two
    if past_price is not None:
        rows = np.hstack([past_price.repeat(draws, axis=0), rows])
    _fill_rates(np.array(_terms(scenario)), np.array(rows, order="C"), first_slots.repeat(draws), rates)
    return rates.reshape(prices.shape)


@in_place
def _fill_rates(terms: Floats, prices: Floats, first_slots: Ints, rates: Floats) -> None:
    past_slots = prices.shape[1] - rates.shape[1]
    for row in range(len(rates)):
        for slot in range(rates.shape[1]):
            rates[row, slot] = _rate(terms, prices[row], past_slots + slot, first_slots[row] + slot)


@part
def settle(rules: Rules, book: int, flow: int, terms: Floats, now: Now) -> None:
    for copy in range(now.flows.shape[1]):
        rate = _rate(terms, now.series[:, FORWARD, copy], now.slot, now.slot)
        generated_mw = now.flows[EXPORT, copy] + now.plant[CHARGE, copy]
        now.flows[flow, copy] = rules.slot_hours * generated_mw * rate


@part
def adjoint(
    rules: Rules, book: int, flow: int, terms: Floats, now: Now, adjoints: Floats, by_due: Floats
) -> None:
    for copy in range(adjoints.shape[1]):
        rate = _rate(terms, now.series[:, FORWARD, copy], now.slot, now.slot)
        by_generated = adjoints[BY_CASH + flow, copy] * rules.slot_hours * rate
        adjoints[BY_EXPORT, copy] += by_generated
        adjoints[BY_CHARGE, copy] += by_generated
