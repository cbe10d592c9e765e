"""Tables with a row for each time and zone, node or turbine."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wpp_gym.data.cells.dates import is_dated
from wpp_gym.data.cells.numerals import is_missing
from wpp_gym.data.cells.spelling import folded, is_named, words
from wpp_gym.data.choices import ReadOptions, listed, unsettled
from wpp_gym.data.tables.names import is_label
from wpp_gym.data.tables.table import Table
from wpp_gym.data.times.date_and_hour import PRODUCT
from wpp_gym.data.times.timeline import Timeline
from wpp_gym.data.times.wall_times import names_a_publication
from wpp_gym.support.arrays import Bools, Floats

_SERIES_WORDS = {"area", "pricearea", "zone", "region", "node", "bzn", "location", "hub", "turbine", "site"}
_SERIES_WORDS |= {"settlementpoint", "currency", "unit"}
_LEAD_WORDS = {"lead", "leadtime", "horizon", "ahead"}


def select_rows(table: Table, conditions: Sequence[tuple[str, str]]) -> Table:
    for wanted, value in conditions:
        name = table.find(wanted)
        codes, labels = table.labels(name)
        exact = [code for code, label in enumerate(labels) if folded(label) == folded(value)]
        picked = exact or [code for code, label in enumerate(labels) if is_label(label, value)]
        if not picked:
            raise ValueError(
                f"{table.source}: no row has {value!r} in column {name!r}, only {listed(labels)}."
            )
        table = table.take(np.isin(codes, picked))
    return table


def issue_column(table: Table, timeline: Timeline, rows: Bools) -> str | None:
    """The column that says when a row was published: by telling equal times apart, or else by its name."""
    dated = [name for name in table.names if name not in timeline.columns and table.mostly(name, is_dated)]
    instants = pd.factorize(timeline.utc[rows])[0]
    telling = [name for name in dated if _told_apart(instants, table.distinct(name)[0][rows])]
    return max(telling or filter(names_a_publication, dated), key=names_a_publication, default=None)


def check_one_series(
    table: Table, timeline: Timeline, column: str, values: Floats, options: ReadOptions
) -> list[str]:
    """Refuse the rows that have `values` if a column divides them into series: by its name, or by telling equal
    times apart. With the option `duplicates`, the latter is only noted.
    """
    rows = ~np.isnan(values)
    instants, times = pd.factorize(timeline.utc[rows])
    issue = issue_column(table, timeline, rows) if len(times) < len(instants) else None
    if issue and options.issue:
        instants, times = pd.factorize(instants * len(table) + table.distinct(issue)[0][rows])
    repeats = len(instants) - len(times)
    conflicts = repeats and _told_apart(instants, pd.factorize(values[rows])[0])
    suspects = []
    for name in table.names:
        if not (repeats or is_named(name, _SERIES_WORDS)):
            continue
        sample, numeric = table.sample(name), table.holds_numbers(name)
        is_product = bool(sample) and PRODUCT.fullmatch(sample[0]) is not None
        if name == column or not sample or is_dated(sample[0]) or "time" in words(name):
            continue
        is_measured = numeric and not all(map(str.isdigit, sample)) and len(set(sample)) > len(sample) / 3
        if (name in timeline.columns and not is_product) or is_measured:
            continue
        named_so = not numeric and is_named(name, _SERIES_WORDS)
        codes, labels = table.labels(name)
        if is_product:  # Its hours are the time, and only its first part a label.
            kinds, distinct = pd.factorize(np.array([f"{label.partition('_')[0]}_*" for label in labels]))
            codes, labels = kinds[codes], list(map(str, distinct))
        codes = codes[rows]
        used = [code for code in pd.unique(codes) if not is_missing(labels[code])]
        named_so &= len(used) > 1
        used = list(pd.unique(codes)) if conflicts else used  # A blank or a "-" is then a label too.
        told_apart = _told_apart(instants, codes)
        # Labels recur, and a row's own number or a measurement does not. A count may pass for one in a few rows.
        is_long = repeats >= len(instants) / 3 and len(used) <= np.bincount(instants).max() * (2 - numeric)
        recur = len(used) <= (len(instants) / 5 if not numeric or conflicts >= 10 else 3)
        divides = told_apart > repeats / 4 and (is_long or (conflicts and recur))
        if numeric and not is_long:
            divides = divides and told_apart == repeats
        if len(used) > 1 and (named_so or divides):
            row = int(np.flatnonzero(rows)[np.argmax(codes == used[1])])
            suspects.append(((told_apart, not numeric, named_so), name, [labels[code] for code in used], row))

    def tells_apart(name: str) -> bool:
        return bool(conflicts and _told_apart(instants, table.distinct(name)[0][rows]))

    leads = [name for name in table.names if name != column and is_named(name, _LEAD_WORDS)]
    question: ValueError
    named_so = False
    if suspects:
        (_, _, named_so), name, labels, row = max(suspects, key=lambda suspect: suspect[0])
        examples = [f"{name}={label}" for label in labels[:2] if f"{name}={label}".isprintable()]
        problem = f"column {name!r} holds several zones or series: {listed(labels)}"
        question = unsettled(table.place(row), problem, "where", *(examples or ["COLUMN=VALUE"]))
    elif issue and not options.issue and tells_apart(issue):
        problem = (
            f"column {issue!r} tells apart several issues of a time's value. Imported as a forecast, the last "
            "before the gate is taken, with no option. Otherwise they are revisions"
        )
        row = int(np.flatnonzero(rows)[pd.Index(instants).duplicated().argmax()])
        question = unsettled(table.place(row), problem, "issue", "last", "first")
    elif leads and tells_apart(leads[0]):
        question = ValueError(
            f"{table.source}: column {leads[0]!r} tells apart several issues of a time's value. Add a column "
            "with each row's time of issue: a forecast then takes the last before the gate."
        )
    else:
        return []
    if options.duplicates is None or named_so:
        raise question
    return [f"--duplicates may mix different series here. {question}".rstrip(".")] if conflicts else []


def _told_apart(instants: NDArray[np.intp], codes: NDArray[np.intp]) -> int:
    """How many more rows differ once `codes` count as well as their instants."""
    return len(pd.unique(instants * (codes.max() + 1) + codes)) - int(instants.max()) - 1
