"""A market's delivery days. In a scenario each has 24 hours, also where the clocks change.

The hour that spring skips repeats the one before, and of autumn's two the second is dropped. So gates and blocks fall
at their real times all year. Days are numbered from 1970, by the date that the market gives them.
"""

from __future__ import annotations

from dataclasses import dataclass
from datetime import time, tzinfo

import numpy as np
import pandas as pd

from wpp_gym.data.cells import zones
from wpp_gym.data.cells.spelling import DAY, HOUR, MINUTE
from wpp_gym.data.cells.zones import Seconds
from wpp_gym.support.arrays import Ints


@dataclass(frozen=True)
class MarketClock:
    zone: tzinfo
    day_start: int = 0
    """Seconds after the midnight of a day's date; negative where it starts on the evening before."""

    @classmethod
    def named(cls, zone: str, day_start: str | None = None) -> MarketClock:
        seconds = time_of_day("day_start", day_start or "00:00")
        return cls(zones.find_zone(zone), seconds - DAY * (seconds > DAY // 2))

    def __str__(self) -> str:
        hours, seconds = divmod(self.day_start % DAY, HOUR)
        return f"{f'{hours:02}:{seconds // MINUTE:02}' if self.day_start else 'midnight'} in {self.zone}"

    def times(self, utc: Seconds) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(utc.astype("datetime64[s]"), tz="UTC").tz_convert(self.zone)

    def market_seconds(self, utc: Seconds) -> Seconds:
        """As this clock shows them, counted from the start of day 0."""
        return self.times(utc).tz_localize(None).to_numpy("datetime64[s]").astype(np.int64) - self.day_start

    def days(self, utc: Seconds) -> Ints:
        return self.market_seconds(utc) // DAY

    def utc(self, market_seconds: Seconds) -> Seconds:
        wall = market_seconds + self.day_start
        moments, _, exists = zones.to_utc(wall, self.zone)
        moments[~exists] = zones.to_utc(wall[~exists] - HOUR, self.zone)[0]
        return moments

    def slot_starts(self, days: Ints, slot_seconds: int) -> Seconds:
        """In UTC, [day, slot]."""
        slots = np.arange(0, DAY, slot_seconds)
        return self.utc((DAY * days[:, None] + slots).ravel()).reshape(-1, len(slots))

    def clock_slots(self, first: str, days: range, slot_seconds: int) -> tuple[pd.DatetimeIndex, ...]:
        """What the clock shows at each slot of `days`, which count from the date `first`, and that moment in UTC."""
        start = DAY * int(np.datetime64(first, "D").astype(int))
        shown = start + np.arange(days.start * DAY, days.stop * DAY, slot_seconds)
        both = shown + self.day_start, self.utc(shown)
        return tuple(pd.DatetimeIndex(seconds.astype("datetime64[s]")) for seconds in both)


def time_of_day(field: str, text: str) -> int:
    """Seconds after midnight."""
    try:
        parsed = time.fromisoformat(text.zfill(5) if ":" in text else "")
    except ValueError:
        raise ValueError(f"{field} must be a time of day like 23:00, not {text!r}.") from None
    return parsed.hour * HOUR + parsed.minute * MINUTE
