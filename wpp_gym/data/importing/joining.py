"""Several series on one grid of slots, with every change reported."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone

import numpy as np

from wpp_gym.data.cells.text import DAY, HOUR, MINUTE, counted, show_duration, show_time
from wpp_gym.data.cells.zones import Seconds
from wpp_gym.data.datasets.catalogue import Columns
from wpp_gym.data.doubts import too_good
from wpp_gym.data.importing.agreement import check_agreement
from wpp_gym.data.importing.clocks import Auction
from wpp_gym.data.importing.gaps import settle_gaps
from wpp_gym.data.importing.inputs import JoinedFiles
from wpp_gym.data.options import ImportOptions
from wpp_gym.data.roles import AHEAD, FORECAST_OF, OPTIONAL_MARKETS, OUTPUTS, RESERVES, size_option
from wpp_gym.data.series.intervals import Intervals, place, slot_means
from wpp_gym.support.arrays import Bools

# Today and tomorrow are what a bid needs. The day after covers a file from just before midnight.
_RAGGED_DAYS = 3


@dataclass(frozen=True)
class Joined:
    starts: Seconds
    """Of the slots, in UTC. They jump where whole days were left out."""
    slot_seconds: int
    auction: Auction
    columns: Columns
    """A forecast is NaN where the derived one is to be taken, and any series past its end."""
    shared_slots: int
    """Those before the ragged end."""
    forward_step: int
    report: dict[str, list[str]]

    @property
    def market_seconds(self) -> Seconds:
        return self.auction.clock.market_seconds(self.starts)

    def without_ragged_end(self) -> Joined:
        columns = {role: values[: self.shared_slots] for role, values in self.columns.items()}
        return dataclasses.replace(self, starts=self.starts[: self.shared_slots], columns=columns)

    @property
    def after_cut(self) -> Bools:
        return np.diff(self.starts, prepend=self.starts[0]) > self.slot_seconds


def join(series: Mapping[str, JoinedFiles], auction: Auction, options: ImportOptions) -> Joined:
    auction, edges, shared_end = _slot_edges(series, options, auction)
    slot, shared_edges = int(edges[1] - edges[0]), edges[edges <= shared_end]
    doubts = {role: _settle_doubts(role, each, edges, options) for role, each in series.items()}
    settled = {
        role: settle_gaps(role, each, edges, shared_end, options.max_gap_hours, auction.offset)
        for role, each in series.items()
    }
    days, is_shared = auction.clock.days(edges[:-1]), edges[:-1] < shared_end
    unknown = [each.unknown for role, each in settled.items() if role not in FORECAST_OF]
    dropped = np.unique(days[np.any(unknown, axis=0) & is_shared])
    kept = ~np.isin(days, dropped)
    if not (kept & is_shared).any():
        raise ValueError("Every day has a long gap in some series, so --long-gaps drop leaves none.")
    starts = edges[:-1][kept]

    columns, filled, report = {}, {}, {}
    disagreements = check_agreement(
        {role: each for role, each in series.items() if role not in RESERVES}, shared_edges
    )
    for role, each in series.items():
        notes = [
            *each.report,
            *_describe_slots(role, each.intervals, edges),
            *doubts[role],
            *settled[role].notes,
        ]
        means, is_filled = slot_means(settled[role].intervals, edges)
        columns[role], filled[role] = np.where(settled[role].unknown, np.nan, means)[kept], is_filled[kept]
        if role.endswith("_mw") and (negative := columns[role] < 0).any():
            added_mwh = -columns[role][negative].sum() * slot / HOUR
            notes.append(
                f"raised {counted(negative.sum(), 'negative slot')} to 0, adding {added_mwh:.4g} MWh"
            )
            columns[role] = columns[role].clip(min=0)
        report[role] = notes + disagreements.get(role, [])
    for forecast in FORECAST_OF.keys() & columns.keys():
        unit = " MW" * forecast.endswith("_mw")
        if problem := too_good(columns[forecast], columns[FORECAST_OF[forecast]], slot, unit):
            report[forecast].append(f"warning: it {problem}")
    if "realtime_price" in columns:
        columns["buy_price"] = columns["sell_price"] = columns.pop("realtime_price")
    else:
        report["buy_price"] += _uncross(columns, filled, series, starts, slot, options.crossed_prices)
    report["time"] = [*auction.notes, *_cost_of_slot(series, shared_edges)]
    if dropped.size:
        report["time"].append(
            f"left out {counted(len(dropped), 'day')} with long gaps; no episode runs across them"
        )
    if edges[-1] > shared_end:
        report["time"].append(
            f"kept what is known ahead, from {show_time(shared_end)} to {show_time(edges[-1])}, for `wpp bid`; "
            "the other series are blank there"
        )
    forward_step = int(
        _within(series["forward_price"].intervals, edges[0], shared_end)["step"].max(initial=0)
    )
    return Joined(starts, slot, auction, columns, int((kept & is_shared).sum()), forward_step, report)


def _settle_doubts(role: str, series: JoinedFiles, edges: Seconds, options: ImportOptions) -> list[str]:
    """Stop at what would make nonsense of a result, unless an option has settled it. The rest are notes."""
    notes = []
    for intervals, doubt in series.doubts:
        if not len(_within(intervals[doubt.rows], edges[0], edges[-1])):
            continue
        where = place(intervals[doubt.first])
        is_gap = series.suspect == "gap" and not doubt.rows.all()
        if is_gap or series.suspect == "keep":
            notes.append(f"{'treated as a gap' if is_gap else 'kept as it is'}: it {doubt.problem} ({where})")
        elif doubt.stops:
            raise ValueError(
                f"{where}: {role} {doubt.problem}. Correct it, or give {doubt.remedy}, or ::suspect=keep if it is real."
            )
        else:
            notes.append(f"warning: it {doubt.problem} ({where}); if that is not real, give {doubt.remedy}")
    nameplate_mw = options.nameplate_of(role) if role.endswith("_mw") else None
    highest = series.intervals[series.intervals["value"].argmax()]
    if nameplate_mw is not None and highest["value"] > 1.1 * nameplate_mw:
        raise ValueError(
            f"{place(highest)}: {highest['value']:,g} MW does not fit a nameplate of {nameplate_mw:g} MW. "
            f"Correct {size_option(role)}, or give the unit, as in FILE::COLUMN::unit=kW."
        )
    return notes


def _slot_edges(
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
            _within(each.intervals, first, last)["step"]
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


def _within(intervals: Intervals, first: int, last: int) -> Intervals:
    return intervals[(intervals["end"] > first) & (intervals["start"] < last)]


def _describe_slots(role: str, intervals: Intervals, edges: Seconds) -> list[str]:
    notes = []
    before, after = edges[0] - intervals["start"][0], max(intervals["end"][-1] - edges[-1], 0)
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
            if step > slot and role not in AHEAD:
                note += ", so a step's first slot shows agents its later ones, which flatters their profit"
            notes.append(note)
    return notes


def _cost_of_slot(series: Mapping[str, JoinedFiles], edges: Seconds) -> list[str]:
    """What is lost where a slot is longer than the steps of the prices, or of the wind."""
    slot = edges[1] - edges[0]
    steps = {
        role: float(np.median(used["step"]))
        for role, each in series.items()
        if role not in (*FORECAST_OF, *RESERVES) and len(used := _within(each.intervals, edges[0], edges[-1]))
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


def _uncross(
    columns: Columns,
    filled: Mapping[str, Bools],
    series: Mapping[str, JoinedFiles],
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
