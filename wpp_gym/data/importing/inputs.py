"""The files behind each series of an import, named as `FILE[::COLUMN][::option=value]...`."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from wpp_gym.data.choices import ReadOptions, check_choice, parse_condition
from wpp_gym.data.series.file_reader import expand

_SERIES_OPTIONS = ("unit", "long_gaps", "suspect", "running_total")
_OPTIONS = (*(field.name for field in dataclasses.fields(ReadOptions)), "shift_hours", *_SERIES_OPTIONS)


@dataclass(frozen=True)
class Input:
    """Files that are read in the same way."""

    paths: tuple[Path, ...]
    column: str | None
    options: ReadOptions
    """The shared options under these files' own. `where` holds only their own."""
    shift_hours: float
    unit: str | None = None
    long_gaps: str | None = None
    suspect: str | None = None
    running_total: str | None = None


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
    of_series = {name: settings.pop(name, None) for name in _SERIES_OPTIONS}
    for key, setting in of_series.items():
        check_choice(key, setting)
    shift_hours = _parse_shift(settings.pop("shift_hours", "0"))
    options = ReadOptions(**{**dataclasses.asdict(shared), **settings, "where": tuple(where)})
    return Input(tuple(expand(name)), column, options, shift_hours, **of_series)


def _parse_shift(text: str) -> float:
    try:
        hours = float(text)
    except ValueError:
        hours = math.nan
    if not abs(hours) <= 48:
        raise ValueError(f"shift-hours must be a number from -48 to 48, like 1 or -0.5, not {text!r}.")
    return hours
