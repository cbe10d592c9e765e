"""Observations read back into physical units."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from wpp_gym.simulation.layout import BALANCING, BATTERY, BOOKED, COUNTDOWN, DAY_COSINE, DAY_SINE, PRICES
from wpp_gym.simulation.scaling import unscale_price, unscale_wind
from wpp_gym.support.arrays import Floats, Ints, Records
from wpp_gym.support.compiling import in_place


@dataclass(frozen=True)
class Knowledge:
    """Observations in physical units, a row for each. The fields of a market that is off are None.

    In a window, column j is the slot j from now, up to the last that its gate offers, and NaN is not yet known.
    The forward market's have `market.horizon_slots` columns; at a gate, those from `lead_slots` on are on offer.
    """

    slot_of_day: Ints
    slots_to_gate: Ints  # 0 at the gate
    battery_mwh: Floats
    balancing_mwh: Floats  # the level that would absorb this slot's imbalance, within [0, capacity]
    wind_mw: Floats  # with solar, here and in the forecast
    buy_price: Floats  # of `publication_slots` ago, unless `realtime_price_known`
    sell_price: Floats
    contracts_mw: Floats  # window; 0 where nothing is booked
    forward_price: Floats  # window
    wind_forecast_mw: Floats  # window; all NaN in a scenario without forecasts
    price_forecast: Floats  # window; likewise
    intraday_price: Floats | None = None  # of `publication_slots` ago
    intraday_mw: Floats | None = None  # window of booked sales; the last column is the slot on offer
    slots_to_reserve_gate: Ints | None = None
    reserve_up_mw: Floats | None = None  # window of booked reserve; at the gate its last day is on offer
    reserve_down_mw: Floats | None = None  # window; None where reserve is symmetric
    reserve_up_price: Floats | None = None  # window
    reserve_down_price: Floats | None = None  # window; None where reserve is symmetric
    past_forward_price: Floats | None = None  # [row, slot] up to the last one, as `negative_hours` needs

    def __len__(self) -> int:
        return len(self.wind_mw)


@in_place
def recover(
    windows: Records,
    phases: Records,
    observations: Floats,
    counts: Ints,
    values: Floats,
) -> bool:
    """Invert `observe`, or return False if an entry is not finite.

    `counts[count, row]` gets the slot of the day and each countdown. `values` gets the two levels and then each
    other window as [row, column], one after the other.
    """
    rows = len(observations)
    slots_per_day, capacity_mwh = windows[DAY_SINE]["period_slots"], windows[BATTERY]["unit"]
    for entry in observations.flat:
        if not math.isfinite(entry):
            return False
    for row in range(rows):
        turns = math.atan2(observations[row, DAY_SINE], observations[row, DAY_COSINE]) / (2 * math.pi)
        counts[0, row] = int(np.rint(turns * slots_per_day)) % slots_per_day
        values[row] = (observations[row, BATTERY] + 1) / 2 * capacity_mwh
        values[rows + row] = (observations[row, BALANCING] + 1) / 2 * capacity_mwh
    count, position = 0, 2 * rows
    for index in range(BALANCING + 1, len(windows)):
        window = windows[index]
        kind, unit = window["kind"], window["unit"]
        count += kind == COUNTDOWN
        for row in range(rows):
            countdown = min(max(observations[row, window["countdown_entry"]], -1.0), 1.0)
            wait = int(np.rint((countdown + 1) / 2 * (window["period_slots"] - 1)))
            if kind == COUNTDOWN:
                counts[count, row] = wait
                continue
            known = phases[window["first_phase"] + wait]["known"]
            for ahead in range(window["columns"]):
                value = 0.0 if kind == BOOKED else math.nan
                if ahead < known:
                    scaled = observations[row, window["start"] + ahead]
                    if kind == BOOKED:
                        value = (scaled + 1) / 2 * unit + window["least_mw"]
                    else:
                        value = unscale_price(unit, scaled) if kind == PRICES else unscale_wind(unit, scaled)
                values[position] = value
                position += 1
    return True
