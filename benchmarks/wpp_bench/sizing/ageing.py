"""Degradation: how a battery loses capacity, by time and by its cycles. docs/sizing.md sources the defaults."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wpp_bench.sizing.finance import checked_share
from wpp_gym.sections import declared
from wpp_gym.support import checks
from wpp_gym.support.arrays import Floats

#: Each size is also played with this share of its capacity. About that much is left after 15 years, so a straight
#: line between the two stays near the true curve. The next smaller size of a sweep would lie too far away.
AGED_SHARE = 0.7


def count_cycles(levels: Floats) -> Floats:
    """The rainflow count of ASTM E1049: a row of depths, rising, and a row of how many cycles have each."""
    import rainflow

    return np.array(rainflow.count_cycles(levels.tolist(), ndigits=6)).reshape(-1, 2).T


class Life(NamedTuple):
    """Arrays [year]: the share of it in which the battery works, and its mean share of capacity in that time."""

    working: Floats
    capacity: Floats


@dataclass(frozen=True, kw_only=True)
class Ageing:
    """Losses are shares of the new battery's capacity, and the same in every year."""

    calendar_fade: float = declared("Capacity lost each year by age", 0.003)
    fade_per_1000_cycles: float = declared("Capacity lost in 1,000 full cycles", 0.05)
    depth_exponent: float = declared("A cycle wears by its depth to this power", 1.1)
    end_of_life: float = declared("State of health at which the battery stops", 0.6)

    def __post_init__(self) -> None:
        checks.store(
            self,
            calendar_fade=checked_share("calendar_fade", self.calendar_fade),
            fade_per_1000_cycles=checked_share("fade_per_1000_cycles", self.fade_per_1000_cycles),
            depth_exponent=checks.number("depth_exponent", self.depth_exponent, least=0.5, most=10),
            end_of_life=checked_share("end_of_life", self.end_of_life),
        )

    @property
    def is_on(self) -> bool:
        return bool(self.calendar_fade or self.fade_per_1000_cycles)

    def fade(self, depths: Floats, cycles_a_year: Floats) -> float:
        """The capacity that is lost in a year."""
        full_cycles = float(cycles_a_year @ depths**self.depth_exponent)
        return self.calendar_fade + self.fade_per_1000_cycles * full_cycles / 1000

    def lasting_years(self, fade: float) -> float:
        # Rounded, so that a life of exactly ten years does not reach into the eleventh.
        return round((1 - self.end_of_life) / fade, 9) if fade else math.inf

    def life(self, fade: float, years: int) -> Life:
        before = np.arange(years)
        working = (self.lasting_years(fade) - before).clip(0, 1)
        return Life(working, (1 - fade * (before + working / 2)).clip(self.end_of_life))


NO_AGEING = Ageing(calendar_fade=0, fade_per_1000_cycles=0)


def faded_values(life: Life, value: Floats, aged_value: Floats) -> Floats:
    """What is earned [year, stretch], on straight lines from the new battery to the aged one, and on to none."""
    shares = (0, AGED_SHARE, 1)
    of_aged, of_new = (np.interp(life.capacity, shares, corner) for corner in ((0, 1, 0), (0, 0, 1)))
    return np.outer(life.working * of_aged, aged_value) + np.outer(life.working * of_new, value)
