"""What the lines above a table say about its day and its clock."""

from __future__ import annotations

import re

from wpp_gym.data.cells.dates import dates_in, days_like, names_a_day, parse_stamps
from wpp_gym.data.cells.spelling import folded
from wpp_gym.data.cells.zones import label_in
from wpp_gym.data.choices import listed
from wpp_gym.data.tables.table import Table
from wpp_gym.data.times.wall_times import names_a_publication

_ISSUED = re.compile(r"emis|emit|generated|printed|erstellt")


def dates_from_titles(table: Table, column: str | None, date_order: str | None) -> list[str]:
    """For each row, the day that the name of `column` gives, or else the one that its file's title names."""
    if not table.titles:  # A DataFrame has none.
        return []
    if column is None and any(map(names_a_day, table.names)):
        raise ValueError(
            f"{table.source} has a column for each day. Name one, or transpose it, to a row for each day."
        )
    if column and (in_name := dates_in(column)):
        return [in_name[0][1]] * len(table)
    days = {}
    for origin, title in table.titles.items():
        found = dates_in(title)
        dates = {date for lead, date in found if not (names_a_publication(lead) or _ISSUED.search(lead))}
        if len(dates) != 1:
            named = f"several days: {listed(sorted(dates))}" if dates else "no day of delivery"
            raise ValueError(
                f"{origin} has times of day but no column of dates, and its title names {named}. "
                "Add a column of dates."
            )
        days[origin] = dates.pop()
        if column and names_a_day(column):
            near = parse_stamps([days[origin]], table.place, date_order).wall[0]
            if len(meant := days_like(column, int(near), date_order)) != 1:
                raise ValueError(
                    f"{origin}: the title's {days[origin]} does not show which day {column!r} is. "
                    "Write its date in full, like 2024-06-11."
                )
            days[origin] = meant[0]
    return [days[origin] for origin in table.origins]


def said_of(table: Table, name: str) -> str:
    """The word that a title gives for a column, as in "time in UTC, power in kW"."""
    pattern = rf"(?:^|[#:,;]) *{re.escape(name)} in +([^\s,;]+)"
    said = re.search(pattern, next(iter(table.titles.values()), ""), re.IGNORECASE | re.MULTILINE)
    return said[1] if said else ""


def clock_of(table: Table, name: str) -> str | None:
    """The clock that a column's name states, or that a title states for that column."""
    return label_in(name) or _bare_label(said_of(table, name))


def clock_in_titles(table: Table) -> str | None:
    stated = {}
    for origin, title in table.titles.items():
        line = re.search(r"(?:time ?zone|times? (?:are )?in)\W(.*)", title, re.IGNORECASE)
        if line and (label := _bare_label(line[1])):
            stated[label] = origin
    if len(stated) > 1:
        shown = " and ".join(f"{origin} is in {label.upper()}" for label, origin in stated.items())
        raise ValueError(f"{shown}. Read them one by one, with --member or --sheet.")
    return next(iter(stated), None)


def _bare_label(text: str) -> str | None:
    # Only a bare name: in "(UTC+01:00) Amsterdam" the offset is not the clock.
    text = folded(text).strip(":=()[]., ")
    return text if label_in(text) == text else None
