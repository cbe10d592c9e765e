"""What the forecasts are regressed on. Everything comes from one observation and the means of `train`.

Each kernel fills, for every row and slot ahead, a first guess, the features of that guess's error, the group
whose weights apply, and the expectation that follows. A group is a range of distances: even for slots in view,
odd for those beyond. Wind is a share of the nameplate and prices of `price_scale`, so no unit changes a fit.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from wpp_gym.support.arrays import Floats, Ints
from wpp_gym.support.compiling import in_place, inlined_part, unpacker
from wpp_gym.trace import BUY, FORWARD, SELL, WIND

# The regressions, as rows of `weights[regression, group, feature]`, and the number of features of each.
OF_WIND, OF_PRICE, ABOVE, BELOW = range(4)
FEATURES = np.array([10, 14, 17, 17])  # To numba, each number of a tuple would be a type of its own.
# The rows of `daily[row, slot of day]`, which repeats for as long as a plan reaches.
MEAN_WIND, MEAN_PRICE, SINE, COSINE = range(4)
# `table[layer, row, slot ahead]` starts with a trace's four series in their own units. These layers follow.
LAYERS = 9
WIND_SHARE, PRICE_SHARE, GUESS, _KNOWN, _GIVEN = range(4, LAYERS)


class Scales(NamedTuple):
    nameplate_mw: float
    most_share: float
    price_scale: float
    usual_wind: float
    usual_price: float
    day: int
    known_in_slot: bool
    least_above: float = 0.0
    least_below: float = 0.0


class _Design(NamedTuple):
    slot_of_day: Ints
    weights: Floats
    daily: Floats
    by_distance: Ints
    table: Floats
    groups: Ints
    features: Floats  # Only a fit reads them, so all rows may share one.


_scales = unpacker(Scales)


def distance_groups(slots: int) -> Ints:
    """A group for each distance: single slots nearby, then ranges that grow by a factor of √2."""
    widening = np.floor(2 * np.log2(np.arange(1, slots + 1)))
    return np.unique(widening, return_inverse=True)[1].astype(np.int64)


@inlined_part
def _scale_known(window: Floats, unit: float, out: Floats) -> int:
    """Returns how many slots of the window are known."""
    count = 0
    while count < len(window) and not math.isnan(window[count]):
        out[count] = window[count] / unit
        count += 1
    return count


@inlined_part
def _fitted(features: Floats, weights: Floats, count: int) -> float:
    total = 0.0
    for index in range(count):
        total += features[index] * weights[index]
    return total


@inlined_part
def _mean(values: Floats) -> float:
    total = 0.0
    for index in range(len(values)):
        total += values[index]
    return total / max(len(values), 1)


@inlined_part
def _expect_wind(scales: Scales, design: _Design, row: int, wind_mw: float, forecast_mw: Floats) -> None:
    """Forecasts are often early or late, so their neighbours count too."""
    hour, hours = max(scales.day // 24, 1), max(scales.day // 8, 2)
    _, weights, daily, by_distance, table, groups, features = design
    given, now, wind = table[_GIVEN, row], design.slot_of_day[row], wind_mw / scales.nameplate_mw
    seen = _scale_known(forecast_mw, scales.nameplate_mw, given)
    level = _mean(given[:seen])
    error = wind - (given[0] if seen else daily[MEAN_WIND, now])
    for ahead in range(len(by_distance)):
        out = features[min(row, len(features) - 1), ahead]
        out[0], out[1], out[2] = 1.0, daily[SINE, now + ahead], daily[COSINE, now + ahead]
        out[3] = error
        if ahead < seen:
            expected = given[ahead]
            centred = expected - 0.5  # The offsets keep its powers nearly uncorrelated.
            out[4], out[5], out[6] = centred, centred**2 - 0.1, centred**3 - 0.15 * centred
            out[7] = given[max(ahead - hour, 0)] - expected
            out[8] = given[min(ahead + hour, seen - 1)] - expected
            out[9] = (given[max(ahead - hours, 0)] + given[min(ahead + hours, seen - 1)]) / 2 - expected
        else:
            expected = daily[MEAN_WIND, now + ahead]
            out[4] = given[seen - 1] - expected if seen else 0.0
            out[5] = level - expected if seen else 0.0
            out[6] = out[7] = out[8] = out[9] = 0.0
        groups[row, ahead] = group = 2 * by_distance[ahead] + (ahead >= seen)
        share = expected + _fitted(out, weights[OF_WIND, group], FEATURES[OF_WIND])
        share = min(max(share, 0.0), scales.most_share) if ahead else wind
        table[GUESS, row, ahead], table[WIND_SHARE, row, ahead] = expected, share
        table[WIND, row, ahead] = share * scales.nameplate_mw


@inlined_part
def _expect_forward(
    scales: Scales, design: _Design, row: int, forward_price: Floats, price_forecast: Floats
) -> None:
    """After the wind. Distances count from the last known price; known prices are in group 0."""
    _, weights, daily, by_distance, table, groups, features = design
    day, usual_level, usual_wind = scales.day, scales.usual_price, scales.usual_wind
    prices, given, wind = table[_KNOWN, row], table[_GIVEN, row], table[WIND_SHARE, row]
    usual = daily[MEAN_PRICE][design.slot_of_day[row] :]
    known = _scale_known(forward_price, scales.price_scale, prices)
    seen = _scale_known(price_forecast, scales.price_scale, given)
    recent = max(known - day, 0)
    # An excess is over the usual price at that time of day, and a miss is over the price forecast.
    level, last = _mean(prices[recent:known]), prices[known - 1]
    excess, last_excess = level - _mean(usual[recent:known]), last - usual[known - 1]
    miss, last_miss = (level - _mean(given[recent:known]), last - given[known - 1]) if seen else (0.0, 0.0)
    given_excess = _mean(given[known:seen]) - _mean(usual[known:seen]) if seen > known else excess
    recent_wind, coming_wind = _mean(wind[recent:known]), _mean(wind[known : known + day])
    for ahead in range(len(by_distance)):
        out, share, in_view = features[min(row, len(features) - 1), ahead], wind[ahead], ahead < seen
        if ahead < known:
            guess, group = prices[ahead], 0
            for index in range(FEATURES[OF_PRICE]):
                out[index] = 0.0
        else:
            guess = given[ahead] if in_view else usual[ahead] + given_excess
            group = 2 + 2 * by_distance[(ahead - known) // max(day // 12, 1)] + (not in_view)
            out[0] = 1.0
            out[1] = usual[ahead] - usual_level
            out[2], out[3], out[4], out[5] = given_excess, miss, last_miss, last_excess - excess
            out[6], out[7], out[8] = share - coming_wind, coming_wind - usual_wind, recent_wind - usual_wind
            out[9] = share * share - usual_wind * share
            out[10] = usual[ahead] + given_excess - guess
            before = ahead - day  # The same time a day earlier.
            out[11] = prices[before] - guess - (excess - given_excess) if 0 <= before < known else 0.0
            out[12] = wind[before] - recent_wind if before >= 0 else 0.0
            out[13] = (given[ahead - 1] + given[min(ahead + 1, seen - 1)]) / 2 - guess if in_view else 0.0
        price = guess + _fitted(out, weights[OF_PRICE, group], FEATURES[OF_PRICE])
        table[GUESS, row, ahead], groups[row, ahead] = guess, group
        table[PRICE_SHARE, row, ahead], table[FORWARD, row, ahead] = price, price * scales.price_scale


@inlined_part
def _soften(spread: float) -> float:
    """Spikes pass quickly, so a spread counts for less the larger it is."""
    return spread / (1 + 2 * abs(spread))


@inlined_part
def _expect_realtime(scales: Scales, design: _Design, row: int, buy_price: float, sell_price: float) -> None:
    """After the forward price: buy lies above it and sell below.

    The forward price of the previous slot is out of view, so we tell which way the system was out of balance
    by which of its prices lies further from the present forward price.
    """
    _, weights, daily, by_distance, table, groups, features = design
    forward, scale = table[PRICE_SHARE, row], scales.price_scale
    buy, sell = buy_price / scale, sell_price / scale
    above, below, spread, level = buy - forward[0], forward[0] - sell, buy - sell, _mean(forward)
    short = 1.0 if spread > 1e-4 and above > below else 0.0
    long = 1.0 if spread > 1e-4 and above <= below else 0.0
    soft = _soften(spread)
    latest = short, long, short * soft, long * soft, _soften(above), _soften(below), above, below
    for ahead in range(len(by_distance)):
        out = features[min(row, len(features) - 1), ahead]
        price, now = forward[ahead], design.slot_of_day[row] + ahead
        out[0], out[1], out[2], out[3] = 1.0, abs(price), min(price, 0.0), price - level
        out[4], out[5] = table[WIND_SHARE, row, ahead] - 0.4, price - forward[max(ahead - 1, 0)]
        for index in range(len(latest)):
            out[6 + index] = latest[index]
        out[14], out[15], out[16] = daily[MEAN_PRICE, now], daily[SINE, now], daily[COSINE, now]
        groups[row, ahead] = group = 2 * by_distance[ahead]
        buy = (price + max(_fitted(out, weights[ABOVE, group], FEATURES[ABOVE]), scales.least_above)) * scale
        sell = (price - max(_fitted(out, weights[BELOW, group], FEATURES[BELOW]), scales.least_below)) * scale
        if scales.known_in_slot and not ahead:
            buy, sell = buy_price, sell_price
        table[BUY, row, ahead], table[SELL, row, ahead] = max(buy, sell), sell


@in_place
def expect(
    stages: int,
    wind_mw: Floats,
    wind_forecast_mw: Floats,
    forward_price: Floats,
    price_forecast: Floats,
    buy_price: Floats,
    sell_price: Floats,
    slot_of_day: Ints,
    packed_scales: Floats,
    weights: Floats,
    daily: Floats,
    by_distance: Ints,
    table: Floats,
    groups: Ints,
    features: Floats,
) -> None:
    """The first `stages` of the three. The guesses, groups and features that are left are those of the last."""
    scales = _scales(packed_scales)
    design = _Design(slot_of_day, weights, daily, by_distance, table, groups, features)
    for row in range(len(wind_mw)):
        _expect_wind(scales, design, row, wind_mw[row], wind_forecast_mw[row])
        if stages > 1:
            _expect_forward(scales, design, row, forward_price[row], price_forecast[row])
        if stages > 2:
            _expect_realtime(scales, design, row, buy_price[row], sell_price[row])
