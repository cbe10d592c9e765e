"""Days on a market's own clock, all of one length, so that its days and blocks are the real ones all year."""

from __future__ import annotations

import numpy as np
import pandas as pd


def clock_slots(
    first: pd.Timestamp, days: int, step: str, zone: str
) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex]:
    """Each slot's clock time, and the moment in UTC whose values it takes.

    The hour that spring skips repeats the one before. Of autumn's two, the first is kept.
    """
    clock = pd.date_range(first, first + pd.Timedelta(days=days), freq=step, inclusive="left")
    moments = clock.tz_localize(zone, ambiguous=np.ones(len(clock), bool), nonexistent=pd.Timedelta(hours=-1))
    return clock, moments.tz_convert(None)
