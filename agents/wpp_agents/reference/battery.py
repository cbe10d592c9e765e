"""The battery's problem when the book is given: a dynamic program with one state, over a window of slots.

The level is cut into equal bands, and a position counts bands from the middle of the first. We work with
marginal values, not values. A stored MWh is worth what it will be worth after the slot's imbalance has moved
the level, clipped between what selling it earns and what buying it costs. `backward` applies that rule
from the window's end, and `forward` carries the odds of each band through the thresholds that result.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from wpp_gym.rules import Rules, level_change_mwh, power_limits_mw
from wpp_gym.support.arrays import Floats
from wpp_gym.support.compiling import inlined_part, part

VALUE, ODDS = 0, 1
BUY, SELL, PRICE_ODDS = range(3)
BEYOND = 1e30  # The marginal value below an empty battery, and minus that above a full one.


class Stages(NamedTuple):
    """The coming slots, or stages, and what is worked out about them. What is known has one outcome."""

    band_mwh: float
    discount: float
    contract_mw: Floats  # [stage]
    wind: Floats  # [stage, outcome, value/odds]
    prices: Floats  # [stage, outcome, buy/sell/odds]
    marginal: Floats  # [stage + 1, band]: of the level before a stage, in money of the slot before it
    imbalance_price: Floats  # [stage, band]: what one more MWh of the stage's contract is expected to cost
    band_odds: Floats  # [stage + 1, band], before a stage
    contract_cost: Floats  # [stage]: `imbalance_price`, averaged over `band_odds`
    padded: Floats  # scratch: a row of `marginal`, with as many bands and one more on either side
    landing: Floats  # scratch [band]
    arrivals: Floats  # scratch [band, 2]: the odds that land in a band, and their part for the next one


class Offers(NamedTuple):
    """What a stored MWh costs or earns in a slot, by how it gets in or out."""

    buy: float
    cover: float  # discharged against a shortfall
    store: float  # charged from a surplus
    sell: float


class Moves(NamedTuple):
    """Changes of position in a slot."""

    balancing: float
    least: float  # above 0 where the connection cannot carry the wind
    most: float


@inlined_part
def offers_at(rules: Rules, buy_price: float, sell_price: float) -> Offers:
    return Offers(
        buy_price / rules.charge_efficiency,
        (buy_price - rules.wear_cost) * rules.discharge_efficiency,
        sell_price / rules.charge_efficiency,
        (sell_price - rules.wear_cost) * rules.discharge_efficiency,
    )


@inlined_part
def moves_at(rules: Rules, band_mwh: float, bands: int, wind_mw: float, contract_mw: float) -> Moves:
    charge_mw, discharge_mw = power_limits_mw(rules, wind_mw)
    least_mw = min(wind_mw - rules.export_mw, charge_mw) if wind_mw > rules.export_mw else -discharge_mw
    return Moves(
        min(max(level_change_mwh(rules, wind_mw - contract_mw) / band_mwh, -bands), bands),
        min(max(level_change_mwh(rules, least_mw) / band_mwh, -bands), bands),
        min(level_change_mwh(rules, charge_mw) / band_mwh, bands),
    )


@part
def crossing(marginal: Floats, row: int, price: float) -> float:
    """The position at which the marginal value falls to `price`."""
    bands, above = marginal.shape[1], 0
    for band in range(bands):
        above += marginal[row, band] > price
    if above == 0 or above == bands:
        return above - 0.5
    high, low = marginal[row, above - 1], marginal[row, above]
    share: float = (high - price) / max(high - low, 1e-300)
    return above - 1 + min(max(share, 0.0), 1.0)


@inlined_part
def thresholds_at(marginal: Floats, row: int, offers: Offers) -> Offers:
    """The position up to which, or down to which, each offer is worth taking."""
    buy, sell = crossing(marginal, row, offers.buy), crossing(marginal, row, offers.sell)
    if offers.cover == offers.buy and offers.store == offers.sell:
        return Offers(buy, buy, sell, sell)
    return Offers(buy, crossing(marginal, row, offers.cover), crossing(marginal, row, offers.store), sell)


@inlined_part
def next_position(position: float, moves: Moves, thresholds: Offers) -> float:
    """Balance the slot as far as the thresholds allow."""
    low, high = thresholds.buy, thresholds.sell
    if moves.balancing >= 0:
        high = max(min(position, high), thresholds.store)
    else:
        low = min(max(position, low), thresholds.cover)
    target = min(max(position + moves.balancing, low), high)
    return min(max(target, position + moves.least), position + moves.most)


@inlined_part
def _shifted(padded: Floats, band: int, start: float) -> float:
    below = np.uint64(start)
    index, share = below + np.uint64(band), start - below
    value: float = (1 - share) * padded[index] + share * padded[index + np.uint64(1)]
    return value


@part
def backward(rules: Rules, window: Stages, first: int, end: int) -> None:
    """From `marginal[end]`, fill `marginal` and `imbalance_price` for the stages from `first` on."""
    marginal, imbalance_price, padded = window.marginal, window.imbalance_price, window.padded
    bands = marginal.shape[1]
    origin = np.uint64(bands + 1)  # Unsigned indices let the loops over bands run on vectors.
    for stage in range(end - 1, first - 1, -1):
        for band in range(bands):
            padded[origin + np.uint64(band)] = marginal[stage + 1, band]
            marginal[stage, band] = imbalance_price[stage, band] = 0.0
        for wind in range(window.wind.shape[1]):
            if window.wind[stage, wind, ODDS] == 0:
                break
            moves = moves_at(
                rules, window.band_mwh, bands, window.wind[stage, wind, VALUE], window.contract_mw[stage]
            )
            for outcome in range(window.prices.shape[1]):
                odds = window.wind[stage, wind, ODDS] * window.prices[stage, outcome, PRICE_ODDS]
                if odds == 0:
                    break
                buy, sell = window.prices[stage, outcome, BUY], window.prices[stage, outcome, SELL]
                # A move between two whole numbers of bands is taken as a lottery between them.
                for shift in range(math.floor(moves.balancing), math.floor(moves.balancing) + 2):
                    weight = odds * (1 - abs(shift - moves.balancing))
                    _add_outcome(
                        rules, padded, moves, shift, buy, sell, weight, marginal, imbalance_price, stage
                    )
        for band in range(bands):
            marginal[stage, band] *= window.discount


@inlined_part
def _add_outcome(
    rules: Rules,
    padded: Floats,
    moves: Moves,
    shift: int,
    buy: float,
    sell: float,
    weight: float,
    marginal: Floats,
    imbalance_price: Floats,
    stage: int,
) -> None:
    bands = marginal.shape[1]
    idle, balanced = np.uint64(bands + 1), np.uint64(bands + 1 + shift)
    offers = offers_at(rules, buy, sell)
    surplus = moves.balancing >= 0
    factor = rules.charge_efficiency if surplus else 1 / rules.discharge_efficiency
    wear = 0.0 if surplus else rules.wear_cost
    cheapest = buy if shift < moves.least <= 0 and moves.least > -bands else sell
    dearest = sell if shift > moves.most and moves.most < bands else buy
    for band in range(bands):
        price = padded[balanced + np.uint64(band)] * factor + wear
        imbalance_price[stage, band] += weight * min(max(price, cheapest), dearest)

    store = offers.store if surplus else offers.sell
    cover = offers.buy if surplus else offers.cover
    limited = moves.least > -bands or moves.most < bands
    if not limited and store == offers.sell and cover == offers.buy:
        for band in range(bands):
            marginal[stage, band] += weight * min(max(padded[balanced + np.uint64(band)], store), cover)
        return
    spilled = 0.0 if moves.least > 0 else -BEYOND
    for band in range(bands):
        kept = padded[idle + np.uint64(band)]
        low, high = min(store, max(kept, offers.sell)), max(cover, min(kept, offers.buy))
        value = min(max(padded[balanced + np.uint64(band)], low), high)
        value = max(value, _shifted(padded, band, bands + 1 + min(moves.most, bands - 1e-6)))
        value = min(value, max(_shifted(padded, band, bands + 1 + min(moves.least, bands - 1e-6)), spilled))
        marginal[stage, band] += weight * value


@part
def forward(rules: Rules, window: Stages, position: float, first: int, end: int) -> None:
    """Fill `band_odds` and `contract_cost` from stage `first` on. Stage 0 starts at `position`."""
    band_odds, landing, arrivals = window.band_odds, window.landing, window.arrivals
    bands = band_odds.shape[1]
    if first == 0:
        for band in range(bands):
            band_odds[first, band] = max(1 - abs(band - _within_bands(position, bands)), 0.0)
    for stage in range(first, end):
        cost = 0.0
        for band in range(bands):
            cost += band_odds[stage, band] * window.imbalance_price[stage, band]
            arrivals[band, 0] = arrivals[band, 1] = 0.0
        window.contract_cost[stage] = cost
        for outcome in range(window.prices.shape[1]):
            if window.prices[stage, outcome, PRICE_ODDS] == 0:
                break
            offers = offers_at(rules, window.prices[stage, outcome, BUY], window.prices[stage, outcome, SELL])
            thresholds = thresholds_at(window.marginal, stage + 1, offers)
            for wind in range(window.wind.shape[1]):
                odds = window.wind[stage, wind, ODDS] * window.prices[stage, outcome, PRICE_ODDS]
                if odds == 0:
                    break
                moves = moves_at(
                    rules, window.band_mwh, bands, window.wind[stage, wind, VALUE], window.contract_mw[stage]
                )
                for band in range(bands):
                    landing[band] = _within_bands(next_position(float(band), moves, thresholds), bands)
                for band in range(bands):
                    below, moved = np.uint32(landing[band]), odds * band_odds[stage, band]
                    arrivals[below, 0] += moved
                    arrivals[below, 1] += moved * (landing[band] - below)
        carried = 0.0
        for band in range(bands):
            band_odds[stage + 1, band] = max(arrivals[band, 0] - arrivals[band, 1] + carried, 0.0)
            carried = arrivals[band, 1]


@part
def _within_bands(position: float, bands: int) -> float:
    """The result indexes an array, so it must be in range even for a NaN."""
    return min(position, bands - 1.0) if position > 0 else 0.0
