"""Each series of an import from all its files: in its unit, with one value for each time, and checked."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from wpp_gym.data.cells.spelling import HOUR, counted, show_duration, show_time
from wpp_gym.data.choices import ImportOptions, ReadOptions, UnsettledError, listed
from wpp_gym.data.doubts import Doubt, find_doubts, find_spikes
from wpp_gym.data.importing.clocks import Auction, find_auction
from wpp_gym.data.importing.inputs import Input
from wpp_gym.data.roles import FORECAST_OF, OUTPUTS, RESERVES, kind_of, size_option
from wpp_gym.data.series import turbines, units
from wpp_gym.data.series.file_reader import FileReader
from wpp_gym.data.series.intervals import Intervals, differences, merge_duplicates, place
from wpp_gym.data.series.reading import Reading
from wpp_gym.data.times.timeline import Clock

_FILES_REPORTED_SINGLY = 5


@dataclass(frozen=True)
class JoinedFiles:
    """A series in MW, per MWh or per MW and hour, from all its files."""

    intervals: Intervals
    clock: Clock
    currencies: dict[str, str]
    """Each currency that its files state, and one place that does."""
    shift_hours: float
    long_gaps: str | None
    gap_remedy: str
    """A sentence for the refusal of a gap that only some turbines have."""
    report: list[str]
    """Each later step adds its notes."""
    doubts: list[tuple[Intervals, Doubt]]
    """Each with the intervals that it is about, which may be one turbine's."""
    suspect: str | None


def read_all(
    inputs: Mapping[str, Sequence[Input]], shared: ReadOptions, options: ImportOptions
) -> tuple[dict[str, JoinedFiles], Auction]:
    """Forecasts come last, because the others' clocks say when the gate is."""
    reader = FileReader(shared.where)
    series = {
        role: _read_series(reader, role, inputs[role], options, None)
        for role in inputs
        if role not in FORECAST_OF
    }
    clocks = {role: each.clock for role, each in series.items()}
    auction = find_auction(clocks, series["forward_price"].intervals["start"][0], options, shared.timezone)
    for role in filter(FORECAST_OF.__contains__, inputs):
        series[role] = _read_series(reader, role, inputs[role], options, auction)
    if reader.unused_conditions:
        names = listed(name for name, _ in reader.unused_conditions)
        raise ValueError(f"--where names the column {names}, which none of the files has.")
    return series, auction


def _read_series(
    reader: FileReader, role: str, inputs: Sequence[Input], options: ImportOptions, auction: Auction | None
) -> JoinedFiles:
    is_farm = role == "wind_mw" and options.adds_turbines
    notes: list[str] = []
    read = [(each, part) for each in inputs for part in _read_input(reader, role, each, options, notes)]
    if not read:
        raise ValueError(f"No turbine in {inputs[0].paths[0]} has any values.")
    parts = [part for _, part in read]
    for each, part in read:
        if each.shift_hours:
            for bound in ("start", "end"):
                part.intervals[bound] += round(each.shift_hours * HOUR)
            way = "later" if each.shift_hours > 0 else "earlier"
            part.notes.append(f"moved it {show_duration(abs(each.shift_hours) * HOUR)} {way}")
    groups = turbines.sort_into_turbines(parts) if is_farm else {role: parts}
    nameplate_mw = (size_mw := options.nameplate_of(role)) and size_mw / len(groups)
    currencies = _convert(role, read, nameplate_mw)

    joined = {}
    for name, group in groups.items():
        intervals = np.concatenate([part.intervals for part in group])
        if auction is not None and intervals["issued"].any():
            intervals = _issued_in_time(intervals, auction, inputs[0].options.issue, notes)
        # The last time of one file may be the first of another turbine's next file.
        rule = inputs[-1].options.duplicates or ("last" if is_farm and not options.turbine_column else None)
        joined[name], merged = merge_duplicates(intervals, rule)
        notes += merged

    if is_farm and not nameplate_mw:  # A turbine that stood still is judged by the size of the others.
        nameplate_mw = float(np.median([each["value"].max() for each in joined.values()]))
    suspect = next((each.suspect for each in inputs if each.suspect), options.suspect)
    doubts = []
    for name, own in joined.items():
        found = list(find_doubts(kind_of(role), own["value"], own["start"], own["end"], nameplate_mw))
        doubts += [(own, doubt) for doubt in found]
        # A stretch that is the whole series has nothing to be a gap in.
        if suspect == "gap" and found and not (rows := np.any([doubt.rows for doubt in found], axis=0)).all():
            joined[name] = own[~rows]

    long_gaps = next((each.long_gaps for each in inputs if each.long_gaps), options.long_gaps)
    if is_farm:
        rule = options.missing_turbines or ("zero" if long_gaps == "zero" else None)
        intervals, added, remedy = turbines.add_up(joined, options.max_gap_hours * HOUR, rule)
    else:
        intervals, added, remedy = joined[role], [], ""
    clocks = [part.clock for part in parts]
    clock = max(clocks, key=lambda one: (one.local_zone is not None, one.standard_offset is not None))
    report = [*_report(parts), *dict.fromkeys(notes), *added]
    return JoinedFiles(
        intervals, clock, currencies, inputs[0].shift_hours, long_gaps, remedy, report, doubts, suspect
    )


def _convert(role: str, read: Sequence[tuple[Input, Reading]], nameplate_mw: float | None) -> dict[str, str]:
    """Bring each reading to the role's unit, in place. Returns the currencies stated."""
    values = np.concatenate([part.intervals["value"] for _, part in read])
    highest = values[~find_spikes(values)].max() if role.endswith("_mw") else 0.0
    currencies = {}
    for each, part in read:
        if each.running_total == "yes":
            if role not in OUTPUTS or not (units.output_unit(part, each.unit) or "").endswith("h"):
                raise ValueError(
                    f"{part.source}: running-total is for a meter of energy, and {part.column!r} states no such "
                    "unit. Give it, as in FILE::COLUMN::running-total=yes::unit=MWh."
                )
            part.intervals = differences(part.intervals)
            part.notes.append(
                "took its differences, each row as the total when its interval ends; if rows are readings at "
                "their own time, add ::stamps=end"
            )
        if role.endswith("_mw"):
            units.to_megawatts(part, each.unit, nameplate_mw, highest, size_option(role))
        else:
            (units.to_price_per_mw_hour if role in RESERVES else units.to_price_per_mwh)(part, each.unit)
            if currency := units.currency_in(each.unit or part.unit_text):
                currencies[currency] = f"{part.column!r} of {part.source}"
    return currencies


def _issued_in_time(intervals: Intervals, auction: Auction, issue: str | None, notes: list[str]) -> Intervals:
    is_chosen = issue in ("first", "last")
    intervals = merge_duplicates(intervals, "last")[0] if is_chosen else intervals
    late = np.abs(intervals["issued"]) >= auction.gates(intervals["start"])
    if not late.any():
        return intervals
    if is_chosen:
        notes.append(f"{counted(late.sum(), 'value')} came after the gate, so agents will see the future")
        return intervals
    if late.all():
        raise ValueError(
            f"{place(intervals[0])}: this forecast was issued at {show_time(intervals['issued'][0])}, after the "
            "gate for its day, and so was every other. Give earlier issues, or a later --gate. If that time is "
            "only when the file was saved, add FILE::COLUMN::issue=last."
        )
    notes.append(f"left out {counted(late.sum(), 'value')} issued after the gate")
    return np.asarray(intervals[~late])


def _read_input(
    reader: FileReader, role: str, source: Input, options: ImportOptions, notes: list[str]
) -> list[Reading]:
    try:
        if role != "wind_mw" or not options.adds_turbines:
            issue = source.options.issue or ("gate" if role in FORECAST_OF else None)
            if issue == "gate" and role not in FORECAST_OF:
                raise ValueError(f"issue=gate is for forecasts, and {role} is none. Give first or last.")
            reading = dataclasses.replace(source.options, issue=issue)
            return reader.read(source.paths, source.column, reading, role)
        return [
            part
            for table in reader.tables(source.paths, source.column, source.options)
            for part in turbines.read_turbines(
                table, source.column, options.turbine_column, source.options, notes
            )
        ]
    except UnsettledError as question:
        if role != "wind_mw" or question.option not in ("where", "column"):
            raise
        how = "--turbine-column and that column's name"
        if question.option == "column":
            how = "--add-turbines and a pattern, like 'FILE::WTG*'"
        raise ValueError(f"{question} If they are turbines, add them up with {how}.") from None


def _report(parts: Sequence[Reading]) -> list[str]:
    reads = [f"read {part.column!r} of {part.source}; clock: {part.clock.description}" for part in parts]
    if len(set(reads)) == len(parts) <= _FILES_REPORTED_SINGLY:
        return [line for read, part in zip(reads, parts, strict=True) for line in (read, *part.notes)]
    clocks = "; ".join(dict.fromkeys(part.clock.description for part in parts))
    columns = listed(dict.fromkeys(part.column for part in parts), 3)
    others = len({part.source for part in parts}) - 1
    notes = list(dict.fromkeys(note for part in parts for note in part.notes))
    if notes[20:]:
        notes[20:] = [f"and {counted(len(notes) - 20, 'more note')}; `wpp data inspect` shows each file's"]
    files = parts[0].source + (f" and {counted(others, 'more file')}" if others else "")
    return [f"read {columns} of {files}; clock: {clocks}", *notes]
