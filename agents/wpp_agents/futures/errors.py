"""Futures as the MPC's forecast, plus the errors that it made on a day of `train` from the same time of day.

A copy takes its errors from one of the days on which much the same wind was expected, so they keep their ties across
hours, and between wind and prices. A little of a second day is mixed in, so that no two copies are alike. Wind errors
are added on a scale that stretches calm and full power, where they are small and lopsided. Forecasts that are yet to
be issued move with what they forecast.
"""

from __future__ import annotations

import dataclasses
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wpp_agents.futures.start import Start
from wpp_agents.mpc.forecasts.expectations import fitted_expectations
from wpp_gym.scenario import Scenario
from wpp_gym.simulation.knowledge import Knowledge
from wpp_gym.simulation.layout import WINDS
from wpp_gym.simulation.simulator import Simulator
from wpp_gym.simulation.spaces import Spaces
from wpp_gym.sources import Historical
from wpp_gym.sources.episodes import unbroken_series
from wpp_gym.sources.shaping import realtime_prices, step_slots
from wpp_gym.support.arrays import Bools, Floats, Floats32, Ints
from wpp_gym.support.compiling import in_place
from wpp_gym.trace import BUY, FORWARD, PRICE_FORECAST, SELL, SERIES, WIND, WIND_FORECAST

_FORECAST_OF = {WIND_FORECAST: WIND, PRICE_FORECAST: FORWARD}
_MOST_DAYS = 500
# Errors come from this share of the days, the most alike, or from this many if that is more.
_ALIKE_SHARE, _LEAST_ALIKE = 0.25, 50
# On held-out parts of `train`, the wind strayed this much further than on the days that the forecast was fitted on.
_WIND_WIDENING = 1.1
_SECOND_DAY_SPREAD = 0.2  # the standard deviation of its weight
_MOST_KEPT_BYTES = 2**28
# A slope starts from 1, with the weight of this sum of squares: that of some ten days.
_SLOPE_PRIOR = 0.5


class _Errors(NamedTuple):
    """On each day of `train`, what came was the forecast × `slopes` + `bias` + `by_day`."""

    bias: Floats  # [slot, series]
    slopes: Floats
    by_day: Floats32  # [slot, series, day]
    outlooks: Floats  # [moment, day]: the wind that was expected


class ErrorFutures:
    def __init__(self, scenario: Scenario, reach_slots: int) -> None:
        self._scenario, self._stretches = scenario, unbroken_series(scenario)
        self._expectations = fitted_expectations(scenario, reach_slots)
        train, day = np.hstack(self._stretches), scenario.market.slots_per_day
        windows = Spaces(scenario).layout.series_windows
        kinds = dict(sorted((window.row, window.kind) for window in windows.values()))
        self._rows = np.array(list(kinds))
        self._names = [SERIES[_FORECAST_OF.get(row, row)] for row in kinds]
        self._is_wind = np.array([kind == WINDS for kind in kinds.values()])
        self._most_mw = max(scenario.generation_mw, float(train[self._rows[self._is_wind]].max()))
        self._least: Floats = np.where(train[self._rows].min(axis=1) < 0, -np.inf, 0.0)
        self._steps = [step_slots(train[row], day) for row in self._rows]
        self._is_single_price = np.array_equal(train[BUY], train[SELL])
        self._encloses_forward = bool(
            (train[SELL] <= train[FORWARD]).all() & (train[FORWARD] <= train[BUY]).all()
        )
        self._errors: dict[int, _Errors] = {}

    def draw(self, start: Start, generator: np.random.Generator, out: Floats) -> None:
        if start.slot not in self._errors:
            if sum(kept.by_day.nbytes for kept in self._errors.values()) > _MOST_KEPT_BYTES:
                self._errors.popitem()
            self._errors[start.slot] = self._fitted_errors(start)
        bias, slopes, errors, outlooks = self._errors[start.slot]
        centres, copies = self._centres(start.known, start), out.shape[2]
        days = ((outlooks - self._outlooks(centres, start)) ** 2).sum(axis=0).argsort()
        days = days[: max(int(len(days) * _ALIKE_SHARE), _LEAST_ALIKE) if self._most_mw else None]
        # Copies take their first day in turn, and their second at random.
        turns = np.array([np.arange(copies) % len(days), generator.integers(len(days), size=copies)])
        chosen = generator.permutation(days.astype(np.uint32))[turns]
        weights = _SECOND_DAY_SPREAD * generator.standard_normal((copies,))
        scales = self._rows, self._is_wind, self._most_mw, self._least
        _add_errors(centres[..., 0] * slopes + bias, errors, chosen, weights, *scales, start.shown, out)
        self._keep_order(out[np.flatnonzero(~np.isnan(start.shown[:, BUY]))[-1] + 1 :])

    def _keep_order(self, drawn: Floats) -> None:
        """Prices stand to each other as they always do, or a planner would find an arbitrage."""
        forward, buy, sell = drawn[:, FORWARD], drawn[:, BUY], drawn[:, SELL]
        source = self._scenario.source
        if isinstance(source, Historical) and source.buy_factor and source.sell_factor is not None:
            buy[:], sell[:] = realtime_prices(forward, source.buy_factor, source.sell_factor)
        elif self._is_single_price:
            buy[:] = sell
        elif self._encloses_forward:
            np.maximum(buy, forward, out=buy)
            np.minimum(sell, forward, out=sell)
        else:
            np.maximum(buy, sell, out=buy)

    def _fitted_errors(self, start: Start) -> _Errors:
        outcomes, known = self._examples(start)
        outcomes[:, self._is_wind] = self._stretched(outcomes[:, self._is_wind])
        centres = self._centres(known, start)
        # A stretched mean is not the mean of stretched wind, so a line leads from one to the other.
        swings = centres - centres.mean(axis=2, keepdims=True)
        steeper = (swings * (outcomes - centres)).sum(axis=2) / ((swings**2).sum(axis=2) + _SLOPE_PRIOR)
        slopes = 1 + steeper * self._is_wind
        errors = outcomes - centres * slopes[..., None]
        means = errors.mean(axis=2)
        # A price's mean error is chance, on which the MPC does not bet. Nor should a planner.
        is_kept = self._is_wind | np.isin(self._rows, list(_FORECAST_OF))
        by_day = (errors - means[..., None]) * np.where(self._is_wind, _WIND_WIDENING, 1)[:, None]
        return _Errors(
            means * is_kept, slopes, by_day.astype(np.float32, order="C"), self._outlooks(centres, start)
        )

    def _outlooks(self, centres: Floats, start: Start) -> Floats:
        """The wind now, and as expected in 4, 12 and 24 hours."""
        ahead = self._scenario.market.slots_per_day * np.array([0, 4, 12, 24]) // 24
        return np.asarray(centres[start.slot - start.first_slot + ahead, WIND])

    def _examples(self, start: Start) -> tuple[Floats, Knowledge]:
        """From each day of `train`: what came [slot, series, day], and what was known at this time of day."""
        day, first, end = self._scenario.market.slots_per_day, start.first_slot, len(start.shown)
        windows = [
            stretch[:, at : at + end - first].T
            for stretch in self._stretches
            for at in range(first % day, stretch.shape[1] - (end - first) + 1, day)
        ][-_MOST_DAYS:]
        if len(windows) < 2:
            raise ValueError("The training data is too short to draw futures from. Bring more days in a row.")
        simulator = Simulator(dataclasses.replace(self._scenario, episode_slots=end), len(windows))
        simulator.series[first:] = np.stack(windows, axis=2)
        known = simulator.spaces.decode(simulator.restart(start.slot))
        return simulator.series[first:, self._rows], known

    def _centres(self, known: Knowledge, start: Start) -> Floats:
        """The forecast [slot, series, row] from `start.first_slot` on. The present stands for the past."""
        expected = self._expectations.means(known)
        midnight = start.first_slot - start.first_slot % self._scenario.market.slots_per_day
        ahead = np.maximum(np.arange(midnight, len(start.shown)) - start.slot, 0)
        centres = np.array([expected[name].T for name in self._names]).swapaxes(0, 1)[ahead]
        for index, step in enumerate(self._steps):
            if step > 1:
                centres[:, index] = centres[:, index].reshape(-1, step, len(known)).mean(1).repeat(step, 0)
        centres[:, self._is_wind] = self._stretched(centres[:, self._is_wind])
        return centres[start.first_slot - midnight :]

    def _stretched(self, wind_mw: Floats) -> Floats:
        """The u in [0, 1] at which wind is 3 u² − 2 u³ of its most."""
        return np.asarray(0.5 - np.sin(np.arcsin(1 - 2 * (wind_mw / (self._most_mw or 1)).clip(0, 1)) / 3))


@in_place
def _add_errors(
    centres: Floats,
    errors: Floats32,
    chosen: NDArray[np.uint32],
    weights: Floats,
    rows: Ints,
    is_wind: Bools,
    most_mw: float,
    least: Floats,
    shown: Floats,
    out: Floats,
) -> None:
    """Fill the last slots of `out` with what is shown, and else with the centre plus the errors of two days."""
    own_weight, first = math.sqrt(1 - _SECOND_DAY_SPREAD**2), len(out) - len(centres)
    for slot in range(len(centres)):
        for index in range(len(rows)):
            centre, by_day, floor = centres[slot, index], errors[slot, index], least[index]
            values, given = out[first + slot, rows[index]], shown[first + slot, rows[index]]
            if not math.isnan(given):
                values[:] = given
                continue
            for copy in range(len(values)):
                error = own_weight * by_day[chosen[0, copy]] + weights[copy] * by_day[chosen[1, copy]]
                values[copy] = max(centre + error, floor)
            for copy in range(len(values) if is_wind[index] else 0):
                share = min(values[copy], 1.0)
                values[copy] = most_mw * share * share * (3 - 2 * share)
