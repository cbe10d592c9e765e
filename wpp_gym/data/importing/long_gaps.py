"""Gaps in a series: short ones are filled, and long ones refused, set to zero, or left out."""

from __future__ import annotations

import math
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone

import numpy as np

from wpp_gym.data.cells.spelling import HOUR, counted, show_duration, show_time
from wpp_gym.data.cells.zones import Seconds
from wpp_gym.data.importing.gathering import JoinedFiles
from wpp_gym.data.roles import FORECAST_OF, MAY_BE_ZERO, OUTPUTS
from wpp_gym.data.series.intervals import Intervals, find_gaps, place
from wpp_gym.support.arrays import Bools


@dataclass(frozen=True)
class Settled:
    intervals: Intervals
    """With zeros in the long gaps, if that was asked for."""
    unknown: Bools
    """The slots that touch a long gap with nothing in it, or lie past the series' end."""
    notes: list[str]


def settle_gaps(
    role: str, series: JoinedFiles, edges: Seconds, shared_end: int, max_gap_hours: float, offset: int
) -> Settled:
    """After `shared_end` comes the ragged end, where a long gap is merely not known yet."""
    intervals = series.intervals
    before = find_gaps(intervals)
    before = before[(intervals["start"][before + 1] > edges[0]) & (intervals["end"][before] < edges[-1])]
    gaps = intervals[before]
    gaps["start"], gaps["end"] = (
        intervals["end"][before],
        np.minimum(intervals["start"][before + 1], edges[-1]),
    )
    is_long = gaps["end"] - gaps["start"] > max_gap_hours * HOUR
    short, long = gaps[~is_long], gaps[is_long]
    notes = [_describe("filled {} with the value before", short, edges)] if len(short) else []
    unknown = edges[1:] > intervals["end"][-1]
    is_early = long["start"] < shared_end
    is_zero = series.long_gaps == "zero" and role in MAY_BE_ZERO
    for gap in long[~is_early] if is_zero else long:
        first = max(np.searchsorted(edges, gap["start"], "right") - 1, 0)
        unknown[first : np.searchsorted(edges, gap["end"])] = True
    if not len(long := long[is_early]):
        return Settled(intervals, unknown, notes)

    if is_zero:
        long["value"] = 0
        filled = np.insert(intervals, before[is_long][is_early] + 1, long)
        return Settled(filled, unknown, [*notes, _describe("set {} to zero", long, edges)])
    if role not in FORECAST_OF and series.long_gaps != "drop":
        raise _refusal(role, series, long, max_gap_hours, offset)
    action = "left {} blank, for the derived forecast" if role in FORECAST_OF else "left out the days of {}"
    return Settled(intervals, unknown, [*notes, _describe(action, long, edges)])


def _describe(action: str, gaps: Intervals, edges: Seconds) -> str:
    longest = gaps[np.argmax(gaps["end"] - gaps["start"])]
    total = (gaps["end"] - np.maximum(gaps["start"], edges[0])).sum()
    return (
        f"{action.format(counted(len(gaps), 'gap'))}, {show_duration(total)} in all; the longest is "
        f"{show_duration(longest['end'] - longest['start'])} from {show_time(longest['start'])}"
    )


def _refusal(
    role: str, series: JoinedFiles, gaps: Intervals, max_gap_hours: float, offset: int
) -> ValueError:
    longest = gaps[np.argmax(gaps["end"] - gaps["start"])]
    seconds = longest["end"] - longest["start"]
    clock = timezone(timedelta(seconds=offset))
    start, end = (
        f"{datetime.fromtimestamp(int(longest[at]), clock):%Y-%m-%dT%H:%M}" for at in ("start", "end")
    )
    if role in MAY_BE_ZERO:
        zero = (
            f" and --long-gaps zero {'counts it as an outage' if role in OUTPUTS else 'pays nothing there'}"
        )
    else:
        zero = "; a price is never set to zero, but FILE::long-gaps=zero keeps that for the wind" * (
            series.long_gaps == "zero"
        )
    sentences = (
        f"{place(longest)}: after this row {role} has a gap of {show_duration(seconds)} from "
        f"{show_time(longest['start'])}"
        + (f", the longest of {len(gaps)} long gaps." if len(gaps) > 1 else "."),
        f"Only gaps up to {max_gap_hours:g} h are filled.",
        series.gap_remedy,
        f"--long-gaps drop leaves out its days{zero}.",
        f"Or add a file that covers it, or settle it with --end {start}, --start {end} or "
        f"--max-gap-hours {math.ceil(seconds / HOUR)}, which repeats the last value.",
    )
    return ValueError(" ".join(filter(None, sentences)))
