"""A series as intervals of time, each with a value and the row that it came from."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wpp_gym.data.cells.spelling import DAY, counted, show_duration, show_time
from wpp_gym.data.cells.zones import Seconds, sorted_distinct
from wpp_gym.data.choices import unsettled

INTERVAL = np.dtype(
    [
        *((field, "i8") for field in ("start", "end", "step", "row", "issued")),
        ("value", "f8"),
        ("origin", "O"),
    ]
)
"""Times are UTC seconds. `step` is the length that is usual around the interval.

Of those with one start, the highest `issued` holds. It is 0 unless the option `issue` chooses.
"""

Intervals = NDArray[Any]


def place(interval: Any) -> str:
    return f"{interval['origin']}, row {interval['row']}"


def merge_duplicates(intervals: Intervals, rule: str | None) -> tuple[Intervals, list[str]]:
    """The intervals in order of time, one for each start, and none overlapping."""
    ordered = intervals[np.argsort(intervals["start"], kind="stable")]
    if ordered["issued"].any():
        latest = pd.Series(ordered["issued"]).groupby(ordered["start"]).transform("max")
        ordered = ordered[ordered["issued"] == latest.to_numpy()]
    _, firsts, group, counts = np.unique(
        ordered["start"], return_index=True, return_inverse=True, return_counts=True
    )
    kept = ordered[firsts + counts - 1 if rule == "last" else firsts]
    if (unequal := np.abs(ordered["end"] - kept["end"][group]) >= ordered["step"] / 2).any():
        raise _overlap(kept[group[unequal.argmax()]], ordered[unequal.argmax()])
    conflicts = ~np.isclose(ordered["value"], kept["value"][group], rtol=1e-12, atol=0)
    notes = []
    if conflicts.any():
        other = ordered[conflicts.argmax()]
        first = kept[group[conflicts.argmax()]]
        # Files that differ at most of their times are different series, not corrections of one.
        apart = conflicts & (ordered["origin"] != kept["origin"][group])
        are_series = len(np.unique(group[apart])) > max(len(kept) / 2, 2)
        if rule is None and are_series:
            raise ValueError(
                f"{other['origin']} and {first['origin']} hold different values for the same times. If they are "
                "a farm's turbines, add them up with --add-turbines. If one replaces the other, name only that, "
                "or give --duplicates last."
            )
        if rule is None:
            problem = (
                f"{show_time(other['start'])} has the value {other['value']:.12g} here and a conflicting "
                f"duplicate, {first['value']:.12g}, in {place(first)}"
            )
            raise unsettled(place(other), problem, "duplicates", "first", "last", "mean")
        if rule == "mean":
            kept["value"] = np.bincount(group, ordered["value"]) / counts
        times = counted(len(np.unique(group[conflicts])), "time")
        notes.append(
            f"took the {rule} of conflicting duplicates at {times}, from {show_time(other['start'])}"
            + ("; if these files are turbines, that is one turbine's output: use --add-turbines" * are_series)
        )
    elif len(kept) < len(ordered):
        notes.append(f"dropped {counted(len(ordered) - len(kept), 'exact duplicate')}")

    excess = kept["end"][:-1] - kept["start"][1:]
    # A logger's stamps may be a few seconds off where two files meet.
    if (overlaps := excess >= np.minimum(kept["step"][:-1], kept["step"][1:]) / 2).any():
        raise _overlap(kept[overlaps.argmax()], kept[overlaps.argmax() + 1])
    kept["end"][:-1] -= np.maximum(excess, 0)
    return kept, notes


def _overlap(one: Any, other: Any) -> ValueError:
    return ValueError(
        f"{place(other)}: the interval from {show_time(other['start'])} overlaps a different one in "
        f"{place(one)}. Keep one of them, with --where or by deleting rows."
    )


def within(intervals: Intervals, first: int, last: int) -> Intervals:
    return intervals[(intervals["end"] > first) & (intervals["start"] < last)]


def find_gaps(intervals: Intervals) -> Intervals:
    """Each gap as an interval, with the row and the value before it."""
    before = np.flatnonzero(intervals["start"][1:] > intervals["end"][:-1])
    gaps = intervals[before]
    gaps["start"], gaps["end"] = intervals["end"][before], intervals["start"][before + 1]
    return np.asarray(gaps)


def with_gaps(intervals: Intervals, gaps: Intervals) -> Intervals:
    return np.insert(intervals, np.searchsorted(intervals["start"], gaps["start"]), gaps)


def longest(gaps: Intervals) -> tuple[Any, str]:
    """That gap, and its length and start in words."""
    gap = gaps[np.argmax(gaps["end"] - gaps["start"])]
    return gap, f"{show_duration(gap['end'] - gap['start'])} from {show_time(gap['start'])}"


def differences(intervals: Intervals) -> Intervals:
    """What a meter's running total gained in each interval. Those for which it does not show that are left out."""
    totals = intervals["value"]
    before = np.append(0.0, totals[:-1])
    gains = totals - before
    follows = np.append(False, intervals["start"][1:] == intervals["end"][:-1])
    most = 1.5 * np.quantile(np.append(gains[follows & (gains > 0)], 0), 0.99)
    restarts = follows & (totals < before / 2)
    # A counter that starts again each day need not fall, if the day before was calm.
    _, time_of_day, days = np.unique(intervals["start"] % DAY, return_inverse=True, return_counts=True)
    restarts |= (np.bincount(time_of_day, restarts) > np.maximum(0.75 * days, 2))[time_of_day]
    # One that runs out of digits or bits went on counting up to there.
    limits = (base ** np.ceil(np.log(totals.max() + 1e-9) / np.log(base)) for base in (10.0, 2.0**16))
    rollover = next((top for top in limits if (top + gains[restarts] <= most).all()), None)
    gains[restarts] = totals[restarts] if rollover is None else rollover + gains[restarts]
    follows[0] = totals[0] <= most
    result = intervals.copy()
    result["value"] = gains.round(9)  # Without the noise of subtraction.
    return np.asarray(result[follows & (gains >= -0.1 * most)])


def slot_means(intervals: Intervals, edges: Seconds) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """The mean over time in each slot, which conserves energy, and which slots touch a gap.

    A gap holds the value before it. Interpolating would carry the future into the past.
    """
    bounds = np.concatenate([intervals["start"], intervals["end"]])
    cuts = sorted_distinct(np.concatenate([edges, bounds.clip(edges[0], edges[-1])]))
    source = np.searchsorted(intervals["start"], cuts[:-1], side="right") - 1
    slot = np.searchsorted(edges, cuts[:-1], side="right") - 1
    shares = np.diff(cuts) / np.diff(edges)[slot]
    means = np.bincount(slot, intervals["value"][source] * shares).astype(np.float64)
    return means, np.bincount(slot, cuts[:-1] >= intervals["end"][source]) > 0
