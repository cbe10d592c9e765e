"""The files behind each series of an import, named as `FILE[::COLUMN][::option=value]...`."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wpp_gym.data.cells.text import HOUR, counted, show_duration
from wpp_gym.data.options import (
    ImportOptions,
    ReadOptions,
    UnsettledError,
    check_choice,
    listed,
    parse_condition,
)
from wpp_gym.data.roles import RESERVES
from wpp_gym.data.series import turbines, units
from wpp_gym.data.series.files import FileReader, Part, expand
from wpp_gym.data.series.intervals import Intervals, merge_duplicates

_OPTIONS = (*(field.name for field in dataclasses.fields(ReadOptions)), "unit", "shift_hours", "long_gaps")
_FILES_REPORTED_SINGLY = 5


@dataclass(frozen=True)
class Input:
    """Files that are read in the same way."""

    paths: tuple[Path, ...]
    column: str | None
    options: ReadOptions
    """The shared options under these files' own. `where` holds only their own."""
    unit: str | None
    shift_hours: float
    long_gaps: str | None


@dataclass(frozen=True)
class Series:
    """In MW, per MWh or per MW and hour, joined from all its files."""

    intervals: Intervals
    standard_offset: int | None
    offset_is_certain: bool
    currencies: dict[str, str]
    """Each currency that its files state, and one place that does."""
    shift_hours: float
    long_gaps: str | None
    gap_remedy: str
    """A sentence for the refusal of a gap that only some turbines have."""
    report: list[str]


def parse_inputs(texts: Sequence[str], shared: ReadOptions) -> list[Input]:
    inputs: list[Input] = []
    for text in texts:
        new = _parse_input(text, shared)
        if inputs and dataclasses.replace(inputs[-1], paths=new.paths) == new:
            new = dataclasses.replace(new, paths=tuple(dict.fromkeys(inputs.pop().paths + new.paths)))
        inputs.append(new)
    return inputs


def _parse_input(text: str, shared: ReadOptions) -> Input:
    name, *parts = text.split("::")
    column = None
    settings: dict[str, str] = {}
    where = []
    for part in parts:
        key, equals, value = part.partition("=")
        key = key.strip().lower().replace("-", "_")
        if equals and key == "where":
            where.append(parse_condition(value))
        elif equals and key in _OPTIONS:
            settings[key] = value.strip()
        elif column is None:
            column = part or None
        else:
            known = ", ".join(option.replace("_", "-") for option in _OPTIONS)
            raise ValueError(f"{part!r} in {text!r} is not OPTION=VALUE. The options are {known}.")
    unit, long_gaps = settings.pop("unit", None), settings.pop("long_gaps", None)
    check_choice("long_gaps", long_gaps)
    shift_hours = _parse_shift(settings.pop("shift_hours", "0"))
    options = ReadOptions(**{**dataclasses.asdict(shared), **settings, "where": tuple(where)})
    return Input(tuple(expand(name)), column, options, unit, shift_hours, long_gaps)


def _parse_shift(text: str) -> float:
    try:
        hours = float(text)
    except ValueError:
        hours = math.nan
    if not abs(hours) <= 48:
        raise ValueError(f"shift-hours must be a number from -48 to 48, like 1 or -0.5, not {text!r}.")
    return hours


def read_all(
    inputs: Mapping[str, Sequence[Input]], shared: ReadOptions, options: ImportOptions
) -> dict[str, Series]:
    reader = FileReader(shared.where)
    series = {role: _read_series(reader, role, files, options) for role, files in inputs.items()}
    if reader.unused_conditions:
        names = listed(name for name, _ in reader.unused_conditions)
        raise ValueError(f"--where names the column {names}, which none of the files has.")
    return series


def _read_series(reader: FileReader, role: str, inputs: Sequence[Input], options: ImportOptions) -> Series:
    is_farm = role == "wind_mw" and options.adds_turbines
    notes: list[str] = []
    read = [(each, piece) for each in inputs for piece in _read_pieces(reader, role, each, options, notes)]
    if not read:
        raise ValueError(f"No turbine in {inputs[0].paths[0]} has any values.")
    parts = [part for _, (_, part) in read]
    for each, (_, part) in read:
        for bound in ("start", "end"):
            part.reading.intervals[bound] += round(each.shift_hours * HOUR)
    groups = turbines.sort_into_turbines([piece for _, piece in read]) if is_farm else {role: parts}

    highest = max(part.reading.intervals["value"].max() for part in parts)
    nameplate_mw = options.nameplate_mw and options.nameplate_mw / len(groups)
    currencies, changes = {}, []
    for each, (_, part) in read:
        if role.endswith("_mw"):
            converted = units.to_megawatts(part.reading, each.unit, nameplate_mw, highest)
        else:
            convert = units.to_price_per_mw_hour if role in RESERVES else units.to_price_per_mwh
            converted = convert(part.reading, each.unit)
        part.reading.intervals["value"] = converted.values
        if converted.currency:
            currencies[converted.currency] = f"{part.reading.column!r} of {part.source}"
        changes.append([*part.notes, *filter(None, [converted.note])])
        if each.shift_hours:
            way = "later" if each.shift_hours > 0 else "earlier"
            changes[-1].append(f"moved it {show_duration(abs(each.shift_hours) * HOUR)} {way}")

    joined = {}
    for name, group in groups.items():
        # The last time of one file may be the first of another turbine's next file.
        rule = inputs[-1].options.duplicates or ("last" if is_farm and not options.turbine_column else None)
        joined[name], merged = merge_duplicates(
            np.concatenate([part.reading.intervals for part in group]), rule
        )
        notes += merged
    long_gaps = next((each.long_gaps for each in inputs if each.long_gaps), options.long_gaps)
    if is_farm:
        rule = options.missing_turbines or ("zero" if long_gaps == "zero" else None)
        intervals, added, remedy = turbines.add_up(joined, options.max_gap_hours * HOUR, rule)
    else:
        intervals, added, remedy = joined[role], [], ""
    if role.endswith("_mw"):
        units.check_wind(intervals, options.nameplate_mw)
    clock = max(parts, key=lambda part: (part.offset_is_certain, part.standard_offset is not None))
    return Series(
        intervals,
        clock.standard_offset,
        clock.offset_is_certain,
        currencies,
        inputs[0].shift_hours,
        long_gaps,
        remedy,
        [*_report(parts, changes), *dict.fromkeys(notes), *added],
    )


def _read_pieces(
    reader: FileReader, role: str, source: Input, options: ImportOptions, notes: list[str]
) -> list[turbines.Piece]:
    try:
        if role != "wind_mw" or not options.adds_turbines:
            return [(None, part) for part in reader.read(source.paths, source.column, source.options, role)]
        return [
            piece
            for table in reader.tables(source.paths, source.column, source.options)
            for piece in turbines.read_pieces(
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


def _report(parts: Sequence[Part], changes: Sequence[list[str]]) -> list[str]:
    reads = [
        f"read {part.reading.column!r} of {part.source}; clock: {part.clock.description}" for part in parts
    ]
    if len(set(reads)) == len(parts) <= _FILES_REPORTED_SINGLY:
        return [line for read, notes in zip(reads, changes, strict=True) for line in (read, *notes)]
    clocks = "; ".join(dict.fromkeys(part.clock.description for part in parts))
    columns = listed(dict.fromkeys(part.reading.column for part in parts), 3)
    others = len({part.source for part in parts}) - 1
    notes = list(dict.fromkeys(note for notes in changes for note in notes))
    more = [f"and {counted(len(notes) - 20, 'more note')}; `wpp data inspect` shows each file's"] * (
        len(notes) > 20
    )
    files = parts[0].source + (f" and {counted(others, 'more file')}" if others else "")
    return [f"read {columns} of {files}; clock: {clocks}", *notes[:20], *more]
