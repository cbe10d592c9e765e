"""An auction's observation in about 30 numbers."""

from __future__ import annotations

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from wpp_gym.rules import Rules
from wpp_gym.scenario import Scenario
from wpp_gym.simulation.knowledge import Knowledge
from wpp_gym.support.arrays import Floats, Floats32
from wpp_gym.support.compiling import compiled, inlined

_AUCTION_ENTRIES = 28
_BOUND, _SOFT_BOUND = 10.0, 4.0


def summary_space(scenario: Scenario) -> Box:
    intraday, directions = bool(scenario.intraday.intraday_mw), len(scenario.reserve.directions)
    entries = _AUCTION_ENTRIES + 3 * intraday + bool(directions) + 3 * directions
    return Box(-_BOUND, _BOUND, (entries,), dtype=np.float32)


def summary(rules: Rules, known: Knowledge) -> Floats32:
    """Inputs for a learner. Prices are relative to the coming hours', so they carry over to a dearer year."""
    out = np.zeros((len(known), _AUCTION_ENTRIES))
    angle = 2 * np.pi * known.slot_of_day / rules.slots_per_day
    full_mwh = rules.battery_mwh or 1
    out[:, 0], out[:, 1], out[:, 2] = np.sin(angle), np.cos(angle), known.slots_to_gate == 0
    out[:, 3], out[:, 4] = 2 * known.battery_mwh / full_mwh - 1, 2 * known.balancing_mwh / full_mwh - 1
    _summarise_windows(
        rules,
        known.slots_to_gate,
        known.wind_mw,
        known.buy_price,
        known.sell_price,
        known.contracts_mw,
        known.wind_forecast_mw,
        expected_prices(known),
        out[:, 5:],
    )
    if further := _further_markets(rules, known):
        out = np.column_stack([out, *further])
    return out.clip(-_BOUND, _BOUND).astype(np.float32)


def _further_markets(rules: Rules, known: Knowledge) -> list[NDArray[Any]]:
    columns: list[NDArray[Any]] = []
    per_mw, per_price = 4 / rules.wind_mw, 4 / rules.price_scale
    if known.intraday_mw is not None and known.intraday_price is not None:
        gap = known.intraday_price - known.forward_price[:, 0]
        columns += [np.tanh(gap * per_price), known.intraday_mw[:, 0] * per_mw]
        columns.append(known.intraday_mw.sum(axis=1) * per_mw)
    if known.slots_to_reserve_gate is not None:
        columns.append(known.slots_to_reserve_gate == 0)
    for booked_mw, price in (
        (known.reserve_up_mw, known.reserve_up_price),
        (known.reserve_down_mw, known.reserve_down_price),
    ):
        if booked_mw is not None and price is not None:
            columns += [booked_mw[:, 0] * per_mw, booked_mw.mean(axis=1) * per_mw]
            columns.append(np.tanh(5 * price[:, 0] * per_price))
    return columns


def expected_prices(known: Knowledge) -> Floats:
    return np.where(np.isnan(known.forward_price), known.price_forecast, known.forward_price)


@inlined
def squashed(value: float, bound: float) -> float:
    return value / (1 + abs(value) / bound)


@compiled
def _summarise_windows(
    rules: Rules,
    slots_to_gate: NDArray[np.int64],
    wind_mw: Floats,
    buy_price: Floats,
    sell_price: Floats,
    contracts_mw: Floats,
    forecast_mw: Floats,
    prices: Floats,
    out: Floats,
) -> None:
    lead, per_mw = rules.lead_slots, 4 / rules.wind_mw
    # The slots that are always booked, in spans that grow with their distance.
    edges = (1, 1 + lead // 12, 1 + lead // 4, 1 + lead // 2, lead)
    for row in range(len(out)):
        price, entry, now = prices[row], out[row], prices[row, 0]
        level, lowest, highest = 0.0, now, now
        for ahead in range(lead):
            level += price[ahead] / lead
            lowest, highest = min(lowest, price[ahead]), max(highest, price[ahead])
        unit = 0.05 * rules.price_scale + 0.1 * abs(level)
        entry[0] = 2 * wind_mw[row] / rules.wind_mw - 1
        entry[1] = (wind_mw[row] - contracts_mw[row, 0]) * per_mw
        entry[2] = (wind_mw[row] - forecast_mw[row, 0]) * per_mw
        entry[3] = np.tanh(level / rules.price_scale) * 2 - 1
        entry[4] = squashed((now - lowest) / unit, _SOFT_BOUND)
        entry[5] = squashed((highest - now) / unit, _SOFT_BOUND)
        entry[6] = squashed((buy_price[row] - now) / unit, _SOFT_BOUND)
        entry[7] = squashed((sell_price[row] - now) / unit, _SOFT_BOUND)
        entry[8] = squashed((buy_price[row] - sell_price[row]) / unit, _SOFT_BOUND)
        for span in range(4):
            first, end = edges[span], min(edges[span + 1], lead)
            rise = 0.0
            for ahead in range(first, end):
                rise += (price[ahead] - now) / (end - first)
                entry[9 + span] += (
                    (contracts_mw[row, ahead] - forecast_mw[row, ahead]) * per_mw / (end - first)
                )
            entry[13 + span] = squashed(rise / unit, _SOFT_BOUND)
        # What the later contracts ask of the battery, by which a critic can judge bids soon after the gate.
        booked = lead + slots_to_gate[row]
        for ahead in range(lead, booked):
            offset = (contracts_mw[row, ahead] - forecast_mw[row, ahead]) * per_mw / rules.batch_slots
            entry[17] += offset
            entry[18] += abs(offset)
            entry[19] += offset * squashed((price[ahead] - level) / unit, _SOFT_BOUND)
        end = booked if slots_to_gate[row] else lead + rules.batch_slots
        mean = price[lead:end].sum() / (end - lead)
        entry[20] = squashed((mean - level) / unit, _SOFT_BOUND)
        for ahead in range(lead, end):
            entry[21] += abs(price[ahead] - mean) / unit / rules.batch_slots
            entry[22] += forecast_mw[row, ahead] * per_mw / 2 / rules.batch_slots
        entry[21] = squashed(entry[21], _SOFT_BOUND)
