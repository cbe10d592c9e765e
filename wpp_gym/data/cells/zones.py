"""Time zones: their names in files and options, and wall-clock times turned into UTC."""

from __future__ import annotations

import difflib
import functools
import re
import zoneinfo
from datetime import UTC, datetime, timedelta, timezone, tzinfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wpp_gym.data.cells.spelling import HOUR, MINUTE, folded, words

Seconds = NDArray[np.int64]

# Standard time, summer time, the name for whichever prevails, a zone that keeps it, and its offset in hours.
_FAMILIES = (
    ("wet", "west", "wet/west", "Europe/Lisbon", 0),
    ("gmt", "bst", "gmt/bst", "Europe/London", 0),
    ("cet", "cest", "cet/cest", "Europe/Brussels", 1),
    ("mez", "mesz", "mez/mesz", "Europe/Berlin", 1),
    ("eet", "eest", "eet/eest", "Europe/Helsinki", 2),
    ("est", "edt", "ept", "America/New_York", -5),
    ("cst", "cdt", "cpt", "America/Chicago", -6),
    ("mst", "mdt", "mpt", "America/Denver", -7),
    ("pst", "pdt", "ppt", "America/Los_Angeles", -8),
)
_FIXED_HOURS = {"z": 0, "utc": 0} | {
    name: hours + summer for *names, _, _, hours in _FAMILIES for summer, name in enumerate(names)
}
_PREVAILING = {
    name: zone
    for standard, summer, either, zone, _ in _FAMILIES
    for name in (either, f"{standard}/{summer}", f"{summer}/{standard}")
}
_LOOSELY_USED = {
    name: zone for standard, summer, _, zone, _ in _FAMILIES for name in (standard, summer) if name != "gmt"
}
_OFFSET = r"(?:utc|gmt)? ?([-+])(\d\d?)(?::?(\d\d))?"
_AREA_NAME = r"(?:africa|america|asia|atlantic|australia|europe|pacific|us|etc)/[a-z_/]+(?:[-+]\d+)?"
ZONE_PATTERN = "|".join(
    [r"(?:(?:utc|gmt) ?)?[-+]\d\d?(?::?\d\d)?(?![\d/.])", _AREA_NAME, *_PREVAILING, *_FIXED_HOURS]
)


@functools.cache
def _zone_names() -> dict[str, str]:
    return {name.casefold(): name for name in zoneinfo.available_timezones()}


def fixed_offset(label: str) -> int | None:
    """Seconds east of UTC, where `label` is an offset or an abbreviation that stands for one."""
    if label in _FIXED_HOURS:
        return _FIXED_HOURS[label] * HOUR
    match = re.fullmatch(_OFFSET, label)
    if match is None or int(match[2]) > 14:
        return None
    return (-1 if match[1] == "-" else 1) * (int(match[2]) * HOUR + int(match[3] or 0) * MINUTE)


def find_zone(name: str) -> tzinfo:
    """The zone that a user names: Europe/Copenhagen, UTC or +01:00."""
    label = folded(name)
    if label in _PREVAILING:
        return zoneinfo.ZoneInfo(_PREVAILING[label])
    if label not in _LOOSELY_USED and (offset := fixed_offset(label)) is not None:
        return timezone(timedelta(seconds=offset))
    if label in _zone_names():
        return zoneinfo.ZoneInfo(_zone_names()[label])
    nearest = [zone for key, zone in _zone_names().items() if key.endswith(f"/{label}")] or [
        _zone_names()[key] for key in difflib.get_close_matches(label, _zone_names(), n=1)
    ]
    example = _LOOSELY_USED.get(label) or (nearest[0] if nearest else "Europe/Copenhagen")
    raise ValueError(
        f"There is no time zone {name!r}. Give a name like {example}, UTC, or an offset like +01:00."
    )


def meanings(label: str) -> list[tzinfo]:
    """The clocks that a file may mean by `label`. People write CET both with and without summer time."""
    if label not in _LOOSELY_USED:
        return [find_zone(label)]
    zones = [zoneinfo.ZoneInfo(_LOOSELY_USED[label]), timezone(timedelta(hours=_FIXED_HOURS[label]))]
    return [*zones, zoneinfo.ZoneInfo("Asia/Shanghai")] if label == "cst" else zones


def label_in(text: str) -> str | None:
    """The clock that a column's name states, as in `HourUTC` or `MTU (CET/CEST)`."""
    lowered = folded(text)
    if match := re.search(rf"(?:utc|gmt) ?[-+]\d\d?(?::?\d\d)?|[-+]\d\d:\d\d|{_AREA_NAME}", lowered):
        return match[0]
    present = words(text) | words(lowered)
    for label in (*_PREVAILING, *_FIXED_HOURS):
        if label != "z" and present.issuperset(label.split("/")):
            return label
    squeezed = re.search(r"(?:time|hour|date|stamp|start|end|beginning|ending)_?(utc|gmt)$", lowered)
    return squeezed[1] if squeezed else None


def standard_offset(zone: tzinfo, utc_seconds: int) -> int:
    """The zone's winter offset in that year, in either hemisphere."""
    year = datetime.fromtimestamp(int(utc_seconds), UTC).year
    offsets = (datetime(year, month, 1, tzinfo=UTC).astimezone(zone).utcoffset() for month in (1, 7))
    return min(int((offset or timedelta()).total_seconds()) for offset in offsets)


def zone_with(utc: Seconds, offsets: Seconds) -> tzinfo | None:
    """A zone whose summer time these offsets follow. Any of its neighbours would do as well."""
    name = {hours * HOUR: zone for *_, zone, hours in _FAMILIES}.get(int(offsets.min()))
    if name is None or not np.ptp(offsets):
        return None
    earlier, later, _ = to_utc(utc + offsets, zone := zoneinfo.ZoneInfo(name))
    return zone if ((earlier == utc) | (later == utc)).mean() > 0.99 else None  # Ends may be on either clock.


def to_utc(wall: Seconds, zone: tzinfo) -> tuple[Seconds, Seconds, NDArray[np.bool_]]:
    """The earlier and the later instant that each time may mean, and whether the clock ever shows it."""
    times = pd.DatetimeIndex(wall.astype("datetime64[s]"))
    readings = [
        times.tz_localize(zone, ambiguous=np.full(len(wall), summer), nonexistent="NaT")
        .tz_convert(None)
        .to_numpy("datetime64[s]")
        for summer in (True, False)
    ]
    exists = ~np.isnat(readings[0])
    one, other = (np.where(exists, reading.astype(np.int64), wall) for reading in readings)
    return np.minimum(one, other), np.maximum(one, other), exists


def sorted_distinct(seconds: Seconds) -> Seconds:
    """As `np.unique`, whose hashing is some fifty times slower on times that are nearly in order."""
    ordered = np.sort(seconds, kind="stable")
    return np.delete(ordered, np.flatnonzero(np.diff(ordered) == 0))
