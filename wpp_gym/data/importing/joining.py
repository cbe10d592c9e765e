"""Several series on one grid of slots, with every change reported."""

from __future__ import annotations

import dataclasses
import sys
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from wpp_gym.data.cells.spelling import HOUR, counted, show_time
from wpp_gym.data.cells.zones import Seconds
from wpp_gym.data.choices import ImportOptions
from wpp_gym.data.doubts import too_good
from wpp_gym.data.importing.agreement import check_agreement
from wpp_gym.data.importing.clocks import Auction
from wpp_gym.data.importing.gathering import JoinedFiles
from wpp_gym.data.importing.long_gaps import settle_gaps
from wpp_gym.data.importing.span import cost_of_slot, describe_slots, slot_edges
from wpp_gym.data.roles import FORECAST_OF, RESERVES, Columns, size_option
from wpp_gym.data.series.intervals import place, slot_means, within
from wpp_gym.support.arrays import Bools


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

    def without_ragged_end(self) -> Joined:
        columns = {role: values[: self.shared_slots] for role, values in self.columns.items()}
        return dataclasses.replace(self, starts=self.starts[: self.shared_slots], columns=columns)

    @property
    def after_cut(self) -> Bools:
        return np.diff(self.starts, prepend=self.starts[0]) > self.slot_seconds


def join(series: Mapping[str, JoinedFiles], auction: Auction, options: ImportOptions) -> Joined:
    auction, edges, shared_end = slot_edges(series, options, auction)
    slot, shared_edges = int(edges[1] - edges[0]), edges[edges <= shared_end]
    for role, each in series.items():
        each.report.extend(describe_slots(role, each.intervals, edges))
        _settle_doubts(role, each, edges, options)
    intervals, unknown = {}, {}
    for role, each in series.items():
        settled = settle_gaps(role, each, edges, shared_end, options.max_gap_hours, auction.offset)
        intervals[role], unknown[role] = settled
    days, is_shared = auction.clock.days(edges[:-1]), edges[:-1] < shared_end
    lacking = np.any([unknown[role] for role in series if role not in FORECAST_OF], axis=0)
    dropped = np.unique(days[lacking & is_shared])
    kept = ~np.isin(days, dropped)
    if not (kept & is_shared).any():
        raise ValueError("Every day has a long gap in some series, so --long-gaps drop leaves none.")
    starts = edges[:-1][kept]

    columns, filled, report = {}, {}, {role: each.report for role, each in series.items()}
    for role in series:
        means, is_filled = slot_means(intervals[role], edges)
        columns[role], filled[role] = np.where(unknown[role], np.nan, means)[kept], is_filled[kept]
        if role.endswith("_mw") and (negative := columns[role] < 0).any():
            slots = counted(negative.sum(), "negative slot")
            added_mwh = -columns[role][negative].sum() * slot / HOUR
            report[role].append(f"raised {slots} to 0, adding {added_mwh:.4g} MWh")
            columns[role] = columns[role].clip(min=0)
    check_agreement({role: each for role, each in series.items() if role not in RESERVES}, shared_edges)
    for forecast in FORECAST_OF.keys() & columns.keys():
        if problem := too_good(forecast, columns, slot):
            report[forecast].append(f"warning: it {problem}")
    if "realtime_price" in columns:
        columns["buy_price"] = columns["sell_price"] = columns.pop("realtime_price")
    else:
        _uncross(columns, filled, series, starts, options.crossed_prices)
    report["time"] = [*auction.notes, *cost_of_slot(series, shared_edges)]
    if dropped.size:
        report["time"].append(
            f"left out {counted(len(dropped), 'day')} with long gaps; no episode runs across them"
        )
    if edges[-1] > shared_end:
        report["time"].append(
            f"kept what is known ahead, from {show_time(shared_end)} to {show_time(edges[-1])}, for `wpp bid`; "
            "the other series are blank there"
        )
    forward_step = int(within(series["forward_price"].intervals, edges[0], shared_end)["step"].max(initial=0))
    return Joined(starts, slot, auction, columns, int((kept & is_shared).sum()), forward_step, report)


def _settle_doubts(role: str, series: JoinedFiles, edges: Seconds, options: ImportOptions) -> None:
    """Stop at what would make nonsense of a result, unless an option has settled it. The rest are notes."""
    notes = series.report
    for intervals, doubt in series.doubts:
        if not len(within(intervals[doubt.rows], edges[0], edges[-1])):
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


def _uncross(
    columns: Columns,
    filled: dict[str, Bools],
    series: Mapping[str, JoinedFiles],
    starts: Seconds,
    rule: str | None,
) -> None:
    """Make `buy_price >= sell_price`, in place."""
    buy, sell, notes = columns["buy_price"], columns["sell_price"], series["buy_price"].report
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
        return
    slot = int(crossed.argmax())
    if rule is None:
        buy_place, sell_place = (
            place(within(series[role].intervals, starts[slot], sys.maxsize)[0])
            for role in ("buy_price", "sell_price")
        )
        raise ValueError(
            f"{buy_place}: the buy price {buy[slot]:g} at {show_time(starts[slot])} is below the sell price "
            f"{sell[slot]:g} ({sell_place}), as in {crossed.sum():,} of {len(buy):,} slots. The buy price is what "
            "a shortfall costs. If the two are the wrong way round, exchange --buy-price and --sell-price; "
            "otherwise settle it with --crossed-prices mean or --crossed-prices swap."
        )
    low, high = buy[crossed], sell[crossed]
    buy[crossed], sell[crossed] = (high, low) if rule == "swap" else ((low + high) / 2,) * 2
    action = "swapped the two" if rule == "swap" else "set both to their mean"
    notes.append(
        f"below the sell price in {counted(crossed.sum(), 'slot')}, from {show_time(starts[slot])}; {action}"
    )
