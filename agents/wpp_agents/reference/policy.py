"""One decision of the reference policy.

The battery's problem is solved over the booked slots and the one on offer. What the level is worth after
them is a fitted function of a few summaries of the window. The new contract is the one whose last MWh is
expected to cost, at delivery, what it earns.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from wpp_agents.planning.planner import FIRST
from wpp_agents.reference.battery import (
    BUY,
    ODDS,
    PRICE_ODDS,
    SELL,
    VALUE,
    Stages,
    backward,
    forward,
    moves_at,
    next_position,
    offers_at,
    thresholds_at,
)
from wpp_agents.reference.model import BOOKED, CORRECTED, FEATURES, OFFERED, SUMMARIES, Model, window_for
from wpp_gym.rules import Rules
from wpp_gym.support.arrays import Floats, Ints
from wpp_gym.support.compiling import in_place, inlined_part, part

_MEMORIES = (1.0, 0.85, 0.6)  # How much of a projected level outlasts a slot, in each summary.
_SEARCH_STAGES = 8  # The search for a contract solves only the window's last stages again.
_MOST_TRIES = 16
_TOLERANCE = 0.002  # Of the typical price.


@inlined_part
def set_wind(window: Stages, stage: int, wind_mw: float) -> None:
    for outcome in range(window.wind.shape[1]):
        window.wind[stage, outcome, ODDS] = 0.0
    window.wind[stage, 0, VALUE], window.wind[stage, 0, ODDS] = wind_mw, 1.0


@inlined_part
def set_prices(rules: Rules, window: Stages, stage: int, buy: float, sell: float) -> None:
    for outcome in range(window.prices.shape[1]):
        window.prices[stage, outcome, PRICE_ODDS] = 0.0
    window.prices[stage, 0, BUY], window.prices[stage, 0, PRICE_ODDS] = buy, 1.0
    window.prices[stage, 0, SELL] = _sell_or_spill(rules, buy, sell)


@part
def _sell_or_spill(rules: Rules, buy: float, sell: float) -> float:
    return min(max(sell, 0.0), buy) if rules.curtailment else sell


@part
def load(
    rules: Rules, model: Model, window: Stages, slot: int, contracts_mw: Floats, buy: Floats, sell: Floats
) -> None:
    """Start the window at `slot`, with these contracts and known prices for its first stages."""
    for stage in range(len(window.contract_mw)):
        slot_of_day = (slot + stage) % rules.slots_per_day
        window.contract_mw[stage] = contracts_mw[stage] if stage < len(contracts_mw) else 0.0
        for outcome in range(window.wind.shape[1]):
            window.wind[stage, outcome, VALUE] = model.wind[slot_of_day, outcome, VALUE]
            window.wind[stage, outcome, ODDS] = model.wind[slot_of_day, outcome, ODDS]
        if stage < len(buy):
            set_prices(rules, window, stage, buy[stage], sell[stage])
            continue
        for outcome in range(window.prices.shape[1]):
            dear, cheap = model.prices[slot_of_day, outcome, BUY], model.prices[slot_of_day, outcome, SELL]
            window.prices[stage, outcome, BUY] = dear
            window.prices[stage, outcome, SELL] = _sell_or_spill(rules, dear, cheap)
            window.prices[stage, outcome, PRICE_ODDS] = model.prices[slot_of_day, outcome, PRICE_ODDS]


@part
def _mean_prices(prices: Floats, stage: int) -> tuple[float, float]:
    buy = sell = 0.0
    for outcome in range(prices.shape[1]):
        buy += prices[stage, outcome, BUY] * prices[stage, outcome, PRICE_ODDS]
        sell += prices[stage, outcome, SELL] * prices[stage, outcome, PRICE_ODDS]
    return buy, sell


@part
def summarise(rules: Rules, model: Model, window: Stages, position: float, end: int, out: Floats) -> None:
    """Fill `out[:FEATURES]`: rough projections of the level, the last prices and contracts, and their products."""
    bands = model.bands
    out[0] = out[1] = out[2] = 2 * (position + 0.5) / bands - 1
    for stage in range(end):
        buy, sell = _mean_prices(window.prices, stage)
        low = min(max(2 - 2 * buy / model.typical_price, -1.0), 1.0)
        high = min(max(2 - 2 * sell / model.typical_price, -1.0), 1.0)
        first = second = third = 0.0
        for wind in range(window.wind.shape[1]):
            odds, wind_mw = window.wind[stage, wind, ODDS], window.wind[stage, wind, VALUE]
            moves = moves_at(rules, model.band_mwh, bands, wind_mw, window.contract_mw[stage])
            change = 2 / bands * min(max(moves.balancing, moves.least), moves.most)
            first += odds * min(max(out[0] * _MEMORIES[0] + change, low), high)
            second += odds * min(max(out[1] * _MEMORIES[1] + change, low), high)
            third += odds * min(max(out[2] * _MEMORIES[2] + change, low), high)
        out[0], out[1], out[2] = first, second, third
    for back in range(2):
        stage, index = max(end - 1 - back, 0), len(_MEMORIES) + 2 * back
        out[index] = math.tanh(_mean_prices(window.prices, stage)[0] / model.typical_price / 2 - 1)
        out[index + 1] = 2 * window.contract_mw[stage] / max(rules.contract_mw, 1e-9) - 1
    index = SUMMARIES
    for one in range(SUMMARIES):
        for other in range(one + 1):
            out[index] = out[one] * out[other]
            index += 1


@part
def solve(
    rules: Rules, model: Model, window: Stages, slot: int, position: float, first: int, end: int, fit: Floats
) -> None:
    """Solve the stages from `first` to `end`. `fit` is left with the features, and then the fitted values."""
    summarise(rules, model, window, position, end, fit)
    coefficients = model.coefficients[OFFERED if end > rules.lead_slots else BOOKED]
    fitted = fit[FEATURES:]
    constant = FEATURES + model.day_part[slot % rules.slots_per_day]
    for column in range(len(fitted)):
        fitted[column] = coefficients[constant, column]
    for feature in range(FEATURES):
        value = fit[feature]
        for column in range(len(fitted)):
            fitted[column] += value * coefficients[feature, column]
    # Halfway between the nearest falling curves above and below it.
    lowest, highest = np.inf, -np.inf
    for band in range(model.bands):
        lowest = min(lowest, fitted[band])
        window.marginal[end, band] = lowest / 2
    for band in range(model.bands - 1, -1, -1):
        highest = max(highest, fitted[band])
        window.marginal[end, band] += highest / 2
    backward(rules, window, first, end)
    forward(rules, window, position, first, end)
    for back in range(min(CORRECTED, end - first)):
        window.contract_cost[end - 1 - back] += fitted[model.bands + back]


@part
def choose_contract(
    rules: Rules, model: Model, window: Stages, slot: int, position: float, forward_price: float, fit: Floats
) -> None:
    """Set the last stage's contract and solve the window. The booked stages must have been solved."""
    lead, earned = rules.lead_slots, forward_price * model.interest
    low_mw, high_mw = 0.0, min(rules.contract_mw, rules.export_mw)
    low_gain, high_gain, last_gain = np.nan, np.nan, 0.0
    contract_mw = high_mw if earned > window.marginal[lead, model.bands // 2] else low_mw
    for _ in range(_MOST_TRIES):  # False position, in its Illinois form.
        window.contract_mw[lead] = contract_mw
        solve(rules, model, window, slot, position, max(lead - _SEARCH_STAGES, 0), lead + 1, fit)
        gain = earned - window.contract_cost[lead]
        shrink = 0.5 if gain * last_gain > 0 else 1.0
        if gain > 0:
            low_mw, low_gain, high_gain = contract_mw, gain, high_gain * shrink
        else:
            high_mw, high_gain, low_gain = contract_mw, gain, low_gain * shrink
        if abs(gain) < _TOLERANCE * model.typical_price or high_mw - low_mw < 1e-4 * rules.wind_mw:
            break
        if math.isnan(low_gain) or math.isnan(high_gain):
            contract_mw = high_mw if gain > 0 else low_mw
        else:
            contract_mw, last_gain = low_mw + (high_mw - low_mw) * low_gain / (low_gain - high_gain), gain
    if lead > _SEARCH_STAGES:
        solve(rules, model, window, slot, position, FIRST, lead + 1, fit)


@part
def target_position(rules: Rules, window: Stages, position: float) -> float:
    """Where to take the battery in the first stage of a solved window."""
    bands = window.marginal.shape[1]
    moves = moves_at(rules, window.band_mwh, bands, window.wind[0, 0, VALUE], window.contract_mw[0])
    offers = offers_at(rules, window.prices[0, 0, BUY], window.prices[0, 0, SELL])
    return min(next_position(position, moves, thresholds_at(window.marginal, FIRST + 1, offers)), bands - 0.5)


class Rows(NamedTuple):
    """What each row decides on, and what it decides. A row's window starts `stride` entries after the last one's."""

    slot_of_day: Ints
    level_mwh: Floats
    wind_mw: Floats
    stride: int
    contracts_mw: Floats  # window; its last entry is filled in
    forward_price: Floats  # window, as are the next two
    buy: Floats
    sell: Floats
    target_mwh: Floats


class Workings(NamedTuple):
    """What the fit of the terminal value learns from, by row."""

    fits: Floats  # [row, booked/offered, entry]
    costs: Floats  # [row, booked/offered, stage]
    marginal: Floats  # [row, band], `hindsight` stages before the window's end
    odds: Floats  # likewise
    hindsight: int


def play_rows(rules: Rules, model: Model, rows: Rows, hindsight: int = 1) -> Workings:
    """Rows are played in order, so where their arrays overlap they are the slots of one episode."""
    count, lead = len(rows.level_mwh), rules.lead_slots
    shapes = (2, model.fit_size), (2, lead + 1), (model.bands,), (model.bands,)
    fits, costs, marginal, odds = (np.empty((count, *shape)) for shape in shapes)
    workings = Workings(fits, costs, marginal, odds, hindsight)
    _play(rules, model, window_for(model, lead), rows, workings)
    return workings


@in_place
def _play(rules: Rules, model: Model, window: Stages, rows: Rows, out: Workings) -> None:
    lead = rules.lead_slots
    for row in range(len(rows.level_mwh)):
        slot, now = rows.slot_of_day[row], row * rows.stride
        position = rows.level_mwh[row] / model.band_mwh - 0.5
        priced = now + (lead + 1 if model.prices_follow_contract else 1)
        booked_mw = rows.contracts_mw[now : now + lead]
        load(rules, model, window, slot, booked_mw, rows.buy[now:priced], rows.sell[now:priced])
        set_wind(window, FIRST, rows.wind_mw[row])
        solve(rules, model, window, slot, position, FIRST, lead, out.fits[row, BOOKED])
        for stage in range(lead + 1):
            out.costs[row, BOOKED, stage] = window.contract_cost[stage]
        choose_contract(
            rules, model, window, slot, position, rows.forward_price[now + lead], out.fits[row, OFFERED]
        )
        for stage in range(lead + 1):
            out.costs[row, OFFERED, stage] = window.contract_cost[stage]
        for band in range(model.bands):
            out.marginal[row, band] = window.marginal[lead + 1 - out.hindsight, band]
            out.odds[row, band] = window.band_odds[lead + 1 - out.hindsight, band]
        rows.contracts_mw[now + lead] = window.contract_mw[lead]
        rows.target_mwh[row] = (target_position(rules, window, position) + 0.5) * model.band_mwh
