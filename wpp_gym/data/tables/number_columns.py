"""A table's column as numbers. One decimal mark holds for the whole column."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wpp_gym.data.cells.numerals import SIMPLE, is_missing, marks_shown, read_numeral
from wpp_gym.data.cells.spelling import folded
from wpp_gym.data.choices import ReadOptions, listed, unsettled
from wpp_gym.data.doubts import find_marks
from wpp_gym.data.tables.table import Table


@dataclass(frozen=True)
class Values:
    numbers: NDArray[np.float64]
    """One a row; NaN where the value is missing."""
    unit: str
    """The unit typed beside the numbers, if any."""
    notes: tuple[str, ...]


def read_values(table: Table, name: str, options: ReadOptions) -> Values:
    codes, cells = table.distinct(name)
    declared = {folded(mark) for mark in (options.missing or "").split("|")}
    with_point, with_comma = [math.nan] * len(cells), [math.nan] * len(cells)
    units: dict[str, int] = {}
    for index, cell in enumerate(cells):
        if options.missing and folded(cell) in declared:
            continue
        if simple := SIMPLE.fullmatch(cell):
            (with_point if simple[1] == "." else with_comma)[index] = float(cell.replace(",", "."))
        elif (numeral := read_numeral(cell)) is not None:
            with_point[index], with_comma[index] = numeral.point, numeral.comma
            if numeral.unit:
                units.setdefault(folded(numeral.unit), index)
        elif not is_missing(cell):
            problem = (
                f"{cell[:100]!r} in column {name!r} is not a number. Correct it, unless it means no value"
            )
            word = folded(cell[:100]) if cell.isprintable() else "MARK"
            raise unsettled(table.place(codes == index), problem, "missing", word)
    if len(units) > 1:
        raise ValueError(
            f"{table.place(codes == max(units.values()))}: column {name!r} mixes the units {listed(units)}. "
            "Convert them to one."
        )

    point, comma = np.array(with_point), np.array(with_comma)
    mark = options.decimal
    notes: tuple[str, ...] = ()
    only = {"point": np.isnan(comma) & ~np.isnan(point), "comma": np.isnan(point) & ~np.isnan(comma)}
    if mark is None and any(proof.any() for proof in only.values()):
        mark = max(only, key=lambda candidate: int(only[candidate].sum()))
    either = np.flatnonzero((point != comma) & ~np.isnan(point) & ~np.isnan(comma))
    if mark is None and either.size:
        place = table.place(codes == either[0])
        mark, notes = _mark_from_context(table, name, [cells[i] for i in either], place, point)
    numbers, contrary = (comma, only["point"]) if mark == "comma" else (point, only["comma"])
    if contrary.any():
        index = int(contrary.argmax())
        raise ValueError(
            f"{table.place(codes == index)}: {cells[index]!r} does not fit the decimal {mark} of column {name!r}. "
            "Write the whole column with one decimal mark."
        )

    numerals = filter(None, map(read_numeral, declared))
    declared_numbers = [each.comma if math.isnan(each.point) else each.point for each in numerals]
    numbers = np.where(np.isin(numbers, declared_numbers), math.nan, numbers)[codes]
    # A price can really be -999, so whoever has named the file's marks is not asked about a lone one.
    if "none" not in declared and (marks := find_marks(numbers, is_wary=not options.missing)).any():
        cell = cells[codes[marks.argmax()]]
        problem = f"{cell!r} in column {name!r} may be a real value or a mark for a missing one"
        raise unsettled(table.place(marks), problem, "missing", cell.strip(), "none")
    return Values(numbers, next(iter(units), ""), notes)


def _mark_from_context(
    table: Table, name: str, doubtful: list[str], place: str, values: NDArray[np.float64]
) -> tuple[str, tuple[str, ...]]:
    """The decimal mark of a column that has only numbers like 1.234 or 1,234."""
    only_points = not any("," in cell for cell in doubtful)
    if only_points and table.separator == ",":
        return "point", ()
    shown = marks_shown(cell for other in table.names for cell in table.sample(other))
    if len(shown) == 1:
        return shown.pop(), ()
    # Numbers with a thousands point would hardly all lie above a thousand.
    if only_points and table.separator != ";" and len(doubtful) == np.isfinite(values).sum():
        return "point", (f"read {doubtful[0]!r} in {name!r} with a decimal point; --decimal changes that",)
    problem = f"the mark in {doubtful[0]!r} (column {name!r}) may be a decimal mark or a thousands mark"
    raise unsettled(place, problem, "decimal", "point", "comma")
