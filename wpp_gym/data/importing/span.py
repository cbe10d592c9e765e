"""The span and the length of an import's slots, and what they leave out."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from datetime import datetime, timedelta, timezone

import numpy as np

from wpp_gym.data.cells.spelling import DAY, HOUR, MINUTE, show_duration, show_time
from wpp_gym.data.cells.zones import Seconds
from wpp_gym.data.choices import ImportOptions
from wpp_gym.data.importing.clocks import Auction
from wpp_gym.data.importing.gathering import JoinedFiles
from wpp_gym.data.roles import AHEAD, FORECAST_OF, OPTIONAL_MARKETS, OUTPUTS, RESERVES
from wpp_gym.data.series.intervals import Intervals, within

# Today and tomorrow are what a bid needs. The day after covers a file from just before midnight.
_RAGGED_DAYS = 3


def slot_edges(
    series: Mapping[str, JoinedFiles], options: ImportOptions, auction: Auction
) -> tuple[Auction, Seconds, int]:
    """The auction on a clock that these slots can follow, their edges, and where the series' shared span ends."""
    spans = {
        role: (int(each.intervals["start"][0]), int(each.intervals["end"][-1]))
        for role, each in series.items()
    }
    asked = _instant("start", options.start, auction.offset), _instant("end", options.end, auction.offset)
    if options.start or options.end:
        spans["--start and --end"] = asked
    first, last = max(span[0] for span in spans.values()), min(span[1] for span in spans.values())
    if options.slot_hours is not None:
        slot = round(options.slot_hours * 60) * MINUTE
    else:  # The coarsest step, so that no detail is made up.
        steps = (
            within(each.intervals, first, last)["step"]
            for role, each in series.items()
            if role not in (*FORECAST_OF, *RESERVES)
        )
        slot = max(int(step.max(initial=MINUTE)) for step in steps)
        slot = HOUR if DAY % slot or slot % MINUTE or slot > 12 * HOUR else slot
    if HOUR % slot and not isinstance(auction.clock.zone, timezone):
        clock = dataclasses.replace(auction.clock, zone=timezone(timedelta(seconds=auction.offset)))
        note = f"slots of {show_duration(slot)} cannot follow summer time, so days start at {clock} all year"
        auction = dataclasses.replace(auction, clock=clock, notes=[note])
    ragged_last = _ragged_last({role: min(spans[role][1], asked[1]) for role in series}, last, auction)
    offset = auction.offset - auction.clock.day_start
    first = math.ceil((first + offset) / slot) * slot - offset
    last, ragged_last = ((end + offset) // slot * slot - offset for end in (last, ragged_last))
    if last <= first:
        shown = "; ".join(
            f"{role} {show_time(span[0])} to {show_time(span[1])}" for role, span in spans.items()
        )
        raise ValueError(f"The series share no whole slot of {show_duration(slot)}: {shown}.")
    if (last - first) // slot > 5_000_000:
        raise ValueError(f"That makes {(last - first) // slot:,} slots, over 5,000,000. Raise --slot-hours.")
    return auction, np.arange(first, ragged_last + 1, slot), last


def _ragged_last(ends: Mapping[str, int], shared_end: int, auction: Auction) -> int:
    """Where the file ends: after the shared span, if forecasts or the auction run ahead as in a live file."""
    measured = min(end for role, end in ends.items() if role not in (*AHEAD, *OPTIONAL_MARKETS))
    forecast = max(ends.get(role, 0) for role in FORECAST_OF)
    # An hour or two come of a shifted clock.
    is_live = forecast - measured > 2 * HOUR or 2 * HOUR < ends["forward_price"] - measured <= 2 * DAY
    if not is_live or measured - shared_end > DAY:
        return shared_end
    limit = auction.clock.utc((auction.clock.days(np.array([measured])) + _RAGGED_DAYS) * DAY)[0]
    return min(max(ends.values()), int(limit))


def _instant(option: str, text: str | None, offset: int) -> int:
    try:
        moment = datetime.fromisoformat(text or {"start": "1970-01-01", "end": "2200-01-01"}[option])
    except ValueError:
        raise ValueError(f"--{option} must look like 2024-01-31 or 2024-01-31T13:00, not {text!r}.") from None
    return int(moment.replace(tzinfo=moment.tzinfo or timezone(timedelta(seconds=offset))).timestamp())


def describe_slots(role: str, intervals: Intervals, edges: Seconds) -> list[str]:
    notes = []
    before, after = edges[0] - intervals["start"][0], max(intervals["end"][-1] - edges[-1], 0)
    if before or after:
        cuts = [
            f"the {side} {show_duration(cut)}" for side, cut in (("first", before), ("last", after)) if cut
        ]
        notes.append(f"left out {' and '.join(cuts)}, outside the span that is imported")
    slot = edges[1] - edges[0]
    used = within(intervals, edges[0], edges[-1])
    for step in np.unique(used["step"])[:5]:
        if step != slot or ((used["start"][used["step"] == step] - edges[0]) % slot).any():
            verb = "held over" if step > slot else "averaged into"
            note = f"steps of {show_duration(step)} were {verb} slots of {show_duration(slot)}"
            # A forecast or an auction's price may well hold for several slots.
            if step > slot and role not in AHEAD:
                note += ", so a step's first slot shows agents its later ones, which flatters their profit"
            notes.append(note)
    return notes


def cost_of_slot(series: Mapping[str, JoinedFiles], edges: Seconds) -> list[str]:
    """What is lost where a slot is longer than the steps of the prices, or of the wind."""
    slot = edges[1] - edges[0]
    steps = {
        role: float(np.median(used["step"]))
        for role, each in series.items()
        if role not in (*FORECAST_OF, *RESERVES) and len(used := within(each.intervals, edges[0], edges[-1]))
    }
    output_steps = [steps.pop(role) for role in OUTPUTS if role in steps]
    output_step, price_step = min(output_steps, default=slot), min(steps.values(), default=slot)
    notes = []
    if price_step < slot:
        steps.pop("forward_price", None)  # It becomes a block, which hides nothing.
        is_held = max([*output_steps, *steps.values()], default=0) > price_step
        notes.append(
            f"slots of {show_duration(slot)} hide the price swings within them, which a battery earns from; "
            f"--slot-hours {price_step / HOUR:.4g} keeps them"
            + ", but holds the coarser series over several slots, which shows agents their future"
            * is_held
        )
    if output_step < slot:
        notes.append(
            f"slots of {show_duration(slot)} hide the output's swings within them, so an imbalance or a peak above "
            "the grid limit that is shorter than a slot costs nothing"
        )
    return notes
