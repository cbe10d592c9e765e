"""Gaps in a series: short ones are filled, and long ones refused, set to zero, or left out."""

from __future__ import annotations

import math

import numpy as np

from wpp_gym.data.cells.spelling import HOUR, counted, show_duration
from wpp_gym.data.cells.zones import Seconds
from wpp_gym.data.importing.gathering import JoinedFiles
from wpp_gym.data.roles import FORECAST_OF, MAY_BE_ZERO, OUTPUTS
from wpp_gym.data.series.intervals import Intervals, find_gaps, longest, place, with_gaps, within
from wpp_gym.support.arrays import Bools


def settle_gaps(
    role: str, series: JoinedFiles, edges: Seconds, shared_end: int, max_gap_hours: float, offset: int
) -> tuple[Intervals, Bools]:
    """The intervals, with any zeros that were asked for, and the slots in a long gap or past the series' end.

    After `shared_end` comes the ragged end, where a long gap is merely not known yet.
    """
    intervals = series.intervals
    gaps = within(find_gaps(intervals), edges[0], edges[-1])
    gaps["end"] = gaps["end"].clip(max=edges[-1])

    def report(action: str, some: Intervals) -> None:
        if len(some):
            total = show_duration((some["end"] - some["start"].clip(min=edges[0])).sum())
            done = action.format(counted(len(some), "gap"))
            series.report.append(f"{done}, {total} in all; the longest is {longest(some)[1]}")

    is_long = gaps["end"] - gaps["start"] > max_gap_hours * HOUR
    report("filled {} with the value before", gaps[~is_long])
    blank, early = gaps[is_long], gaps[is_long & (gaps["start"] < shared_end)]
    if series.long_gaps == "zero" and role in MAY_BE_ZERO:
        early["value"] = 0
        intervals, blank = with_gaps(intervals, early), blank[len(early) :]
        report("set {} to zero", early)
    elif role in FORECAST_OF:
        report("left {} blank, for the derived forecast", early)
    elif series.long_gaps == "drop":
        report("left out the days of {}", early)
    elif len(early):
        raise _refusal(role, series, early, max_gap_hours, offset)
    unknown = edges[1:] > intervals["end"][-1]
    for gap in blank:
        first = max(np.searchsorted(edges, gap["start"], "right") - 1, 0)
        unknown[first : np.searchsorted(edges, gap["end"])] = True
    return intervals, unknown


def _refusal(
    role: str, series: JoinedFiles, gaps: Intervals, max_gap_hours: float, offset: int
) -> ValueError:
    gap, shown = longest(gaps)
    start, end = (
        np.datetime64(int(gap[bound]) + offset, "s").astype("datetime64[m]") for bound in ("start", "end")
    )
    zero = ""
    if role in MAY_BE_ZERO:
        zero = (
            f" and --long-gaps zero {'counts it as an outage' if role in OUTPUTS else 'pays nothing there'}"
        )
    elif series.long_gaps == "zero":
        zero = "; a price is never set to zero, but FILE::long-gaps=zero keeps that for the wind"
    among = f", the longest of {len(gaps)} long gaps" * (len(gaps) > 1)
    return ValueError(
        f"{place(gap)}: after this row {role} has a gap of {shown}{among}. Only gaps up to {max_gap_hours:g} h are "
        f"filled. {series.gap_remedy}--long-gaps drop leaves out its days{zero}. Or add a file that covers it, or "
        f"settle it with --end {start}, --start {end} or --max-gap-hours "
        f"{math.ceil((gap['end'] - gap['start']) / HOUR)}, which repeats the last value."
    )
