"""Dates, times, ranges and periods as text, turned into seconds on the clock that they were written in."""

from __future__ import annotations

import contextlib
import functools
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wpp_gym.data.cells.spelling import DAY, HOUR, MINUTE, SAMPLE_CELLS, folded
from wpp_gym.data.cells.zones import ZONE_PATTERN, Seconds
from wpp_gym.data.choices import unsettled

Place = Callable[[int], str]

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_MONTH_NUMBERS = {name: number for number, name in enumerate(_MONTHS, 1)}
_MONTH_NUMBERS |= {"mär": 3, "mrt": 3, "mai": 5, "maj": 5, "mei": 5, "okt": 10, "dez": 12, "des": 12}
_MONTH = rf"(?:{'|'.join(_MONTH_NUMBERS)})[a-z]*\.?"
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?(?:[-/]\d\d?[-/]|\. ?\d\d?\. ?)(?:\d{4}|\d\d)"
    r"|\d\d? \d\d? (?:19|20)\d\d|(?:19|20)\d\d \d\d? \d\d?"
    rf"|\d\d?(?:st|nd|rd|th|\.)?[-/ ]?{_MONTH}[-/, ]*(?:\d{{4}}|\d\d)|\d{{4}}[-/ ]{_MONTH}[-/ ]\d\d?"
    rf"|{_MONTH}[-/ ]\d\d?(?:st|nd|rd|th)?[-/, ]+\d{{4}}|\d{{4}}年\d\d?月\d\d?日"
    r"|(?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d(?=$|[t :_])"
)
_TIME = r"(?:\d{6}|\d{4}|\d\d?(?:[:.h]\d\d(?:[:.]\d\d(?:[.,]\d+)?)?)?)(?: ?[ap]\.?m\.?| uhr)?"
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_WEEKDAY = rf"(?:(?:{'|'.join(_WEEKDAYS)})[a-z]*[.,]? )?"
_DAY_WITHOUT_YEAR = re.compile(
    rf"\b(?P<day>\d\d?/\d\d?|\d\d[.-]\d\d|\d\d?[-. ]*{_MONTH}|{_MONTH} \d\d?)(?![\d:])"
    r"|^(?:mon|tues?|wed|wednes|thu|thurs|fri|sat|satur)(?:day)?$|^sunday$"
)
_UNTIL = r" ?(?:->|→|-|/|to|bis) ?"


def _moment(prefix: str) -> str:
    return rf"(?P<{prefix}time>{_TIME})[x*]? ?\(?(?P<{prefix}zone>{ZONE_PATTERN})?\)?"


_STAMP = re.compile(
    rf"'?{_WEEKDAY}(?P<date>{_DATE})(?:(?:t|,? |[_:]| - ){_moment('')}"
    rf"(?:{_UNTIL}(?:{_WEEKDAY}(?P<end_date>{_DATE})(?:t|,? ))?{_moment('end_')})?)?"
)
_TIME_OF_DAY = re.compile(
    rf"(?=\d\d?(?::\d\d| ?[ap]\.?m|{_UNTIL}\d)){_moment('')}(?:{_UNTIL}{_moment('end_')})?"
)
_DATE_IN_TEXT = re.compile(rf"(?<![\d/.])({_DATE})(?!\d)(?:(?:t|,? | - | at )(\d\d?:\d\d))?")
_MIDNIGHT = re.compile(r"[ T](0?0:00(:00(\.0+)?)?|12:00(:00)? AM)(Z|[-+]\d\d:?\d\d)?$")
_PERIOD = re.compile(
    r"(?:(?:hour ending|hour|hora|period|he|hr|h|sp|p)[ _.]?)?(\d{1,3})(?:[.,]0+|q([1-4]))? ?(?:[ah]|([bx*]))?"
)
_EPOCH = date(1970, 1, 1).toordinal()


@dataclass
class Stamps:
    """One entry a row. Seconds count from 1970 on the wall clock."""

    wall: Seconds
    zone: NDArray[np.object_]
    """The offset or the zone's name as written beside the time, or an empty string."""
    end_wall: Seconds | None = None
    end_zone: NDArray[np.object_] | None = None
    has_hour_24: bool = False
    notes: list[str] = field(default_factory=list)


@functools.lru_cache(SAMPLE_CELLS)
def is_dated(cell: str) -> bool:
    return _STAMP.fullmatch(folded(cell)) is not None


def has_time(cell: str) -> bool:
    match = _STAMP.fullmatch(folded(cell))
    return match is not None and match["time"] is not None


@functools.lru_cache(SAMPLE_CELLS)
def is_time_of_day(cell: str) -> bool:
    return _TIME_OF_DAY.fullmatch(folded(cell)) is not None


@functools.lru_cache(SAMPLE_CELLS)
def read_period(cell: str) -> tuple[int, bool] | None:
    """Its number, from text like 7, HE07 or H2Q3 (the seventh quarter), and whether it is repeated, like 02X or 3B."""
    if (match := _PERIOD.fullmatch(folded(cell))) is None:
        return None
    number, quarter, repeat = match.groups()
    return int(number) if quarter is None else 4 * (int(number) - 1) + int(quarter), repeat is not None


def without_midnight(cell: str) -> str:
    return _MIDNIGHT.sub("", cell)


def dates_in(text: str) -> list[tuple[str, str]]:
    """Each date in a title that has no time of day, after the words that lead up to it."""
    found = []
    for line in map(folded, text.splitlines()):
        start = 0
        for match in _DATE_IN_TEXT.finditer(line):
            if match[2] in (None, "0:00", "00:00"):
                found.append((line[start : match.start()], match[1]))
            start = match.end()
    return found


def names_a_day(name: str) -> bool:
    """Whether a column's name holds a day, with or without its year."""
    return bool(dates_in(name) or _DAY_WITHOUT_YEAR.search(folded(name)))


def days_like(name: str, near: int, date_order: str | None) -> list[str]:
    """The dates that a name like "Tue 11/06" can mean, within a month of the midnight `near`."""
    match = _DAY_WITHOUT_YEAR.search(folded(name))
    if match is None or not match["day"]:
        return []
    weekday = re.search(rf"\b({'|'.join(_WEEKDAYS)})", folded(name))
    first = date.fromordinal(_EPOCH + near // DAY)
    written = re.sub(r"^(\D+) (\d+)$", r"\2 \1", match["day"])
    readings = {
        _day_seconds(f"{written} {year}", order)
        for year in range(first.year - 1, first.year + 2)
        for order in ([date_order] if date_order in ("dmy", "mdy") else ["dmy", "mdy"])
    }
    days = [
        date.fromordinal(_EPOCH + each // DAY) for each in readings if each and abs(each - near) <= 31 * DAY
    ]
    return [str(day) for day in days if not weekday or weekday[1] == _WEEKDAYS[day.weekday()]]


def parse_stamps(cells: list[str], place: Place, date_order: str | None) -> Stamps:
    codes, distinct = pd.factorize(np.array(cells, dtype=object))

    def first_place(index: int) -> str:
        return place(int(np.argmax(codes == index)))

    parts = np.empty((len(distinct), 6), dtype=object)
    shared = functools.cache(lambda text: text)  # A decade holds few distinct dates and times.
    for index, cell in enumerate(distinct):
        match = _STAMP.fullmatch(folded(cell))
        if match is None:
            raise ValueError(
                f"{first_place(index)}: {cell[:100]!r} is not a date and time. Write it like "
                "2024-01-31 13:00, or delete the row."
            )
        parts[index] = tuple(map(shared, match.groups("")))
    dates, times, zones, end_dates, end_times, end_zones = parts.T
    # In "00:00-01:00" the second part is an offset, unless it moves with the hour.
    if not end_times.any() and len({zone for zone in set(zones) if zone.startswith("-")}) > 2:
        end_times, zones = np.array([zone[1:] for zone in zones], dtype=object), end_zones
    if not zones.any():  # A zone written once, after a range, holds for both ends.
        zones, end_zones = end_zones, zones

    order, notes = _settle_order(dates, first_place, date_order)
    read_date = functools.partial(_day_seconds, order=order)
    days = _convert(dates, read_date, first_place, "date")
    clock = _convert(times, _clock_seconds, first_place, "time of day")
    wall = days + clock
    has_hour_24 = bool((clock == DAY).any() and not (clock == 0).any())
    if not end_times.any():
        return Stamps(wall[codes], zones[codes], has_hour_24=has_hour_24, notes=notes)
    if not end_times.all():
        raise ValueError(f"{first_place(int(np.argmax(end_times == '')))}: this time range has no end.")
    end_wall = _convert(np.where(end_dates == "", dates, end_dates), read_date, first_place, "date")
    end_wall += _convert(end_times, _clock_seconds, first_place, "time of day")
    # A range may run back by up to an hour when the clocks do. Beyond that it ends on the next day.
    end_wall[(end_dates == "") & (end_wall <= wall - HOUR)] += DAY
    return Stamps(wall[codes], zones[codes], end_wall[codes], end_zones[codes], notes=notes)


def _convert(
    texts: NDArray[np.object_], read: Callable[[str], int | None], place: Place, kind: str
) -> Seconds:
    codes, distinct = pd.factorize(texts)
    seconds = [read(text) for text in distinct]
    if None in seconds:
        bad = seconds.index(None)
        raise ValueError(f"{place(int(np.argmax(codes == bad)))}: {distinct[bad]!r} is not a valid {kind}.")
    return np.array(seconds, dtype=np.int64)[codes]


def _settle_order(dates: NDArray[np.object_], place: Place, given: str | None) -> tuple[str, list[str]]:
    """Which field is the day, in dates like 01/02/2024."""
    open_dates = [text for text in pd.unique(dates) if re.fullmatch(r"\d\d?\D{1,2}\d\d?\D{1,2}\d+", text)]
    if given or not open_dates:
        return given or "ymd", []
    orders = ["dmy", "mdy", *(["ymd"] if re.fullmatch(r"\d\d-\d\d-\d\d", open_dates[0]) else [])]
    readings = {order: [_day_seconds(text, order) for text in open_dates] for order in orders}
    valid = {order: np.array(days) for order, days in readings.items() if None not in days}
    if not valid:  # The caller names the first date that the likeliest order cannot read.
        return min(orders, key=lambda order: readings[order].count(None)), []
    first = next(iter(valid))
    differs = np.any([days != valid[first] for days in valid.values()], axis=0)
    if not differs.any():
        return first, []
    example = open_dates[int(differs.argmax())]
    steps = {order: np.diff(np.unique(days)) for order, days in valid.items()}
    unbroken = [order for order in valid if (steps[order] == DAY).sum() > len(steps[order]) / 2]
    if len(unbroken) == 1:
        note = f"read dates like {example!r} as {unbroken[0]}, the only order in which the days follow each other"
        return unbroken[0], [f"{note}; --date-order changes that"]
    problem = f"the date {example!r} is ambiguous: no row shows whether the day or the month comes first"
    raise unsettled(place(int(np.argmax(dates == example))), problem, "date-order", *valid)


def _day_seconds(text: str, order: str) -> int | None:
    fields = re.findall(r"\d+", text)
    if month_name := re.search(_MONTH, text):
        fields.insert(1, str(_MONTH_NUMBERS[month_name[0][:3]]))
        order = "dmy"
    if len(fields) == 1:
        fields = [text[:4], text[4:6], text[6:]]
    if len(fields[0]) == 4:
        order = "ymd"
    year, month, day = (int(fields[order.index(letter)]) for letter in "ymd")
    if len(fields[order.index("y")]) <= 2:
        year += 2000 if year < 70 else 1900
    with contextlib.suppress(ValueError):
        if 1900 <= year <= 2200:
            return (date(year, month, day).toordinal() - _EPOCH) * DAY
    return None


def _clock_seconds(text: str) -> int | None:
    fields = re.findall(r"\d+", text)
    if fields and len(fields[0]) > 2:
        fields = re.findall(r"\d\d", fields[0])
    hour, minute, second, fraction = [*fields, "0", "0", "0", "0"][:4]
    hours = int(hour)
    if "m" in text:
        if hours > 12:
            return None
        hours = hours % 12 + (12 if "p" in text else 0)
    seconds = hours * HOUR + int(minute) * MINUTE + round(float(f"{second}.{fraction}"))
    return seconds if int(minute) < 60 and int(second) < 60 and seconds <= DAY else None
