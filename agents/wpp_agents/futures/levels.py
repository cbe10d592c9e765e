"""Futures of the paper's sources, by their odds (to one in 65,536) given what is shown."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from wpp_agents.futures.start import Start
from wpp_gym.scenario import Scenario
from wpp_gym.sources.periodic import Discrete
from wpp_gym.support.arrays import Floats
from wpp_gym.support.compiling import compiled
from wpp_gym.trace import FORWARD, WIND

# A shown price is a level if it lies this near, relative to its size. Observations have single precision.
_TOLERANCE = 1e-4


class LevelFutures:
    def __init__(self, scenario: Scenario, source: Discrete) -> None:
        market, levels_mw = scenario.market, np.array([source.wind_levels_mw]) * bool(scenario.plant.wind_mw)
        self._wind = levels_mw, source.wind_odds(market), WIND, 0
        shift_slots = source.forward_shift_slots(market)
        self._prices = source.price_outcomes(), source.price_odds(market), FORWARD, shift_slots

    def draw(self, start: Start, generator: np.random.Generator, out: Floats) -> None:
        """Fill `out[slot, series, copy]` from `start.first_slot` on."""
        # Raw bits, as making floats of them would take longer than all the rest.
        draws = (len(out) - start.first_slot) * out.shape[2]
        bits = generator.bit_generator.random_raw(draws // 2 + 1).view(np.uint16)
        wind, prices = bits[: 2 * draws].reshape(2, -1, out.shape[2])
        _pick(wind, *self._wind, start.shown, out)
        _pick(prices, *self._prices, start.shown, out)


@compiled
def _pick(
    uniform: NDArray[np.uint16],
    levels: Floats,
    odds: Floats,
    first_row: int,
    shift_slots: int,
    shown: Floats,
    out: Floats,
) -> None:
    """An outcome for each of the last slots, among those nearest to what is shown of it.

    `levels[series, outcome]` fill the rows from `first_row` on, the first of them `shift_slots` later.
    """
    misses, edges = np.empty(levels.shape[1]), np.empty(levels.shape[1])
    for draw in range(len(uniform)):
        slot, least, total = len(out) - len(uniform) + draw, math.inf, 0.0
        for outcome in range(len(misses)):
            misses[outcome] = 0.0
            for series in range(len(levels)):
                own, level = slot if series else slot + shift_slots, levels[series, outcome]
                if own < len(out) and not math.isnan(shown[own, first_row + series]):
                    misses[outcome] += abs(shown[own, first_row + series] - level) / (abs(level) + 1)
            least = min(least, misses[outcome])
        for outcome in range(len(misses)):
            edges[outcome] = total
            if misses[outcome] <= least + _TOLERANCE:
                total += odds[slot % len(odds), outcome] + 1e-12  # A trace of one's own may defy the odds.
        for series in range(len(levels)):
            own = slot if series else slot + shift_slots
            for outcome in range(len(misses) if own < len(out) else 0):
                values, draws = out[own, first_row + series], uniform[draw]
                level, edge = levels[series, outcome], np.int32(np.rint(edges[outcome] / total * 2**16))
                for copy in range(len(values)):
                    values[copy] = level if draws[copy] >= edge else values[copy]
    for slot in range(len(out)):  # What is shown stands, even if it is no level.
        for row in range(first_row, first_row + len(levels)):
            if not math.isnan(shown[slot, row]):
                out[slot, row] = shown[slot, row]
