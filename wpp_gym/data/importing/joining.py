"""Several series on one grid of slots, with every change reported."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone

import numpy as np

from wpp_gym.data.cells import zones
from wpp_gym.data.cells.text import DAY, HOUR, MINUTE, counted, show_duration, show_time
from wpp_gym.data.cells.zones import Seconds
from wpp_gym.data.datasets.catalogue import Columns
from wpp_gym.data.importing.agreement import check_agreement
from wpp_gym.data.importing.gaps import settle_gaps
from wpp_gym.data.importing.inputs import Series
from wpp_gym.data.options import ImportOptions
from wpp_gym.data.roles import FORECAST_OF, RESERVES
from wpp_gym.data.series.intervals import Intervals, place, slot_means
from wpp_gym.data.times.wall_times import Mask

# The one comparison that we have, from an earlier trial. The user's own market may differ.
_COST_OF_HOURS = (
    "in an earlier trial on British data, hours in place of half-hours lowered a battery's value by 12 %"
)


@dataclass(frozen=True)
class Joined:
    starts: Seconds
    """Of the slots, in UTC. They jump where whole days were left out."""
    slot_seconds: int
    offset: int
    """Of the market's standard time, in seconds."""
    columns: Columns
    """A forecast is NaN where the derived one is to be taken."""
    report: dict[str, list[str]]

    @property
    def after_cut(self) -> Mask:
        return np.diff(self.starts, prepend=self.starts[0]) > self.slot_seconds


def join(series: Mapping[str, Series], options: ImportOptions, shared_timezone: str | None) -> Joined:
    offset, clock_note = _market_clock(series, options.market_timezone, shared_timezone)
    edges = _slot_edges(series, options, offset)
    slot = int(edges[1] - edges[0])
    settled = {
        role: settle_gaps(role, each, edges, options.max_gap_hours, offset) for role, each in series.items()
    }
    days = (edges[:-1] + offset) // DAY
    dropped = np.unique(
        np.concatenate([days[each.unknown] for role, each in settled.items() if role not in FORECAST_OF])
    )
    kept = ~np.isin(days, dropped)
    if not kept.any():
        raise ValueError("Every day has a long gap in some series, so --long-gaps drop leaves none.")
    starts = edges[:-1][kept]

    columns, filled, report = {}, {}, {}
    disagreements = check_agreement(
        {role: each for role, each in series.items() if role not in RESERVES}, edges
    )
    for role, each in series.items():
        notes = [*each.report, *_describe_slots(role, each.intervals, edges), *settled[role].notes]
        means, is_filled = slot_means(settled[role].intervals, edges)
        columns[role], filled[role] = np.where(settled[role].unknown, np.nan, means)[kept], is_filled[kept]
        if role.endswith("_mw") and (negative := columns[role] < 0).any():
            added_mwh = -columns[role][negative].sum() * slot / HOUR
            notes.append(
                f"raised {counted(negative.sum(), 'negative slot')} to 0, adding {added_mwh:.4g} MWh"
            )
            columns[role] = columns[role].clip(min=0)
        report[role] = notes + disagreements.get(role, [])
    for forecast, truth in FORECAST_OF.items():
        known = ~np.isnan(columns.get(forecast, np.nan))
        if known.any() and np.allclose(columns[forecast][known], columns[truth][known]):
            report[forecast].append(f"equals {truth}, so every agent will see the future")
    if "realtime_price" in columns:
        columns["buy_price"] = columns["sell_price"] = columns.pop("realtime_price")
    else:
        report["buy_price"] += _uncross(columns, filled, series, starts, slot, options.crossed_prices)
    report["time"] = [clock_note, *_cost_of_slot(series, edges)]
    if dropped.size:
        report["time"].append(
            f"left out {counted(len(dropped), 'day')} with long gaps; no episode runs across them"
        )
    return Joined(starts, slot, offset, columns, report)


def _market_clock(series: Mapping[str, Series], market: str | None, shared: str | None) -> tuple[int, str]:
    """The standard time in which days start and the gate closes."""
    forward = series["forward_price"]

    def of_zone(name: str) -> int:
        return zones.standard_offset(zones.find_zone(name), forward.intervals["start"][0])

    # Clocks that are known to be standard time first, and among those the forward market's own.
    candidates = [
        (each.standard_offset, each.offset_is_certain, f"the file of {role}")
        for role, each in sorted(series.items(), key=lambda item: item[0] != "forward_price")
        if each.standard_offset is not None
    ]
    if shared and str(zones.find_zone(shared)) != "UTC":
        candidates.insert(int(forward.offset_is_certain), (of_zone(shared), True, "--timezone"))
    if market:
        candidates.insert(0, (of_zone(market), True, "--market-timezone"))
    candidates.sort(key=lambda candidate: not candidate[1])
    if not candidates:
        return (
            0,
            "no file shows a local clock, so the market's days start at midnight UTC; "
            "--market-timezone changes that",
        )
    offset, is_standard, origin = candidates[0]
    note = f"the market's clock is {timezone(timedelta(seconds=offset))} all year, from {origin}"
    return offset, note if is_standard else f"{note}; if that is summer time, give --market-timezone"


def _slot_edges(series: Mapping[str, Series], options: ImportOptions, offset: int) -> Seconds:
    spans = {
        role: (int(each.intervals["start"][0]), int(each.intervals["end"][-1]))
        for role, each in series.items()
    }
    if options.start or options.end:
        spans["--start and --end"] = (
            _instant("start", options.start, offset),
            _instant("end", options.end, offset),
        )
    first, last = max(span[0] for span in spans.values()), min(span[1] for span in spans.values())
    if options.slot_hours is not None:
        slot = round(options.slot_hours * 60) * MINUTE
    else:  # The coarsest step, so that no detail is made up.
        steps = (
            _within(each.intervals, first, last)["step"]
            for role, each in series.items()
            if role not in (*FORECAST_OF, *RESERVES)
        )
        slot = max(int(step.max(initial=MINUTE)) for step in steps)
        slot = HOUR if DAY % slot or slot % MINUTE or slot > 12 * HOUR else slot
    first, last = math.ceil((first + offset) / slot) * slot - offset, (last + offset) // slot * slot - offset
    if last <= first:
        shown = "; ".join(
            f"{role} {show_time(span[0])} to {show_time(span[1])}" for role, span in spans.items()
        )
        raise ValueError(f"The series share no whole slot of {show_duration(slot)}: {shown}.")
    if (last - first) // slot > 5_000_000:
        raise ValueError(f"That makes {(last - first) // slot:,} slots, over 5,000,000. Raise --slot-hours.")
    return np.arange(first, last + 1, slot)


def _instant(option: str, text: str | None, offset: int) -> int:
    try:
        moment = datetime.fromisoformat(text or {"start": "1970-01-01", "end": "2200-01-01"}[option])
    except ValueError:
        raise ValueError(f"--{option} must look like 2024-01-31 or 2024-01-31T13:00, not {text!r}.") from None
    return int(moment.replace(tzinfo=moment.tzinfo or timezone(timedelta(seconds=offset))).timestamp())


def _within(intervals: Intervals, first: int, last: int) -> Intervals:
    return intervals[(intervals["end"] > first) & (intervals["start"] < last)]


def _describe_slots(role: str, intervals: Intervals, edges: Seconds) -> list[str]:
    notes = []
    before, after = edges[0] - intervals["start"][0], intervals["end"][-1] - edges[-1]
    if before or after:
        cuts = [
            f"the {side} {show_duration(cut)}" for side, cut in (("first", before), ("last", after)) if cut
        ]
        notes.append(f"left out {' and '.join(cuts)}, outside the span that is imported")
    slot = edges[1] - edges[0]
    used = _within(intervals, edges[0], edges[-1])
    for step in np.unique(used["step"])[:5]:
        if step != slot or ((used["start"][used["step"] == step] - edges[0]) % slot).any():
            verb = "held over" if step > slot else "averaged into"
            note = f"steps of {show_duration(step)} were {verb} slots of {show_duration(slot)}"
            # A forecast or an auction's price may well hold for several slots.
            if step > slot and role not in ("forward_price", *FORECAST_OF, *RESERVES):
                note += ", so a step's first slot shows agents its later ones, which flatters their profit"
            notes.append(note)
    return notes


def _cost_of_slot(series: Mapping[str, Series], edges: Seconds) -> list[str]:
    """What is lost where a slot is longer than the steps of the prices, or of the wind."""
    slot = edges[1] - edges[0]
    steps = {
        role: float(np.median(used["step"]))
        for role, each in series.items()
        if role not in (*FORECAST_OF, *RESERVES) and len(used := _within(each.intervals, edges[0], edges[-1]))
    }
    wind_step, price_step = steps.pop("wind_mw", slot), min(steps.values(), default=slot)
    notes = []
    if price_step < slot:
        is_held = max(wind_step, *steps.values()) > price_step
        notes.append(
            f"slots of {show_duration(slot)} hide the price swings within them, which a battery earns from "
            f"({_COST_OF_HOURS}); --slot-hours {price_step / HOUR:.4g} keeps them"
            + ", but holds the coarser series over several slots, which shows agents their future"
            * is_held
        )
    if wind_step < slot:
        notes.append(
            f"slots of {show_duration(slot)} hide the wind's swings within them, so an imbalance or a peak above "
            "the grid limit that is shorter than a slot costs nothing"
        )
    return notes


def _uncross(
    columns: Columns,
    filled: Mapping[str, Mask],
    series: Mapping[str, Series],
    starts: Seconds,
    slot_seconds: int,
    rule: str | None,
) -> list[str]:
    """Make `buy_price >= sell_price`, in place."""
    buy, sell = columns["buy_price"], columns["sell_price"]
    notes = []
    # Means over different steps differ in their last digits.
    np.copyto(buy, sell, where=(buy < sell) & np.isclose(buy, sell, rtol=1e-12, atol=1e-12))
    if (made_up := (buy < sell) & (filled["buy_price"] | filled["sell_price"])).any():
        np.copyto(buy, sell, where=made_up & filled["buy_price"])
        np.copyto(sell, buy, where=made_up)
        notes.append(
            f"in {counted(made_up.sum(), 'slot')} a filled price crossed the other, and was set equal to it"
        )
    crossed = buy < sell
    if not crossed.any():
        return notes
    slot = int(crossed.argmax())
    if rule is None:
        buy_place, sell_place = (
            place(_within(series[role].intervals, starts[slot], starts[slot] + slot_seconds)[0])
            for role in ("buy_price", "sell_price")
        )
        raise ValueError(
            f"{buy_place}: the buy price {buy[slot]:g} at {show_time(starts[slot])} is below the sell price "
            f"{sell[slot]:g} ({sell_place}), as in {crossed.sum():,} of {len(buy):,} slots. "
            "The buy price is what "
            "a shortfall costs. If the two are the wrong way round, exchange --buy-price and --sell-price; "
            "otherwise settle it with --crossed-prices mean or --crossed-prices swap."
        )
    low, high = buy[crossed], sell[crossed]
    buy[crossed], sell[crossed] = (high, low) if rule == "swap" else ((low + high) / 2,) * 2
    action = "swapped the two" if rule == "swap" else "set both to their mean"
    return [
        *notes,
        f"below the sell price in {counted(crossed.sum(), 'slot')}, from {show_time(starts[slot])}; {action}",
    ]
