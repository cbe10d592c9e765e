"""Checks of a user's values. Each error names the field and the value."""

from __future__ import annotations

import difflib
import functools
import logging
import math
import numbers
import reprlib
from collections.abc import Iterable
from typing import Any

import numpy as np

# Far above any plant or price, and far enough below overflow that products of values stay finite.
LARGEST_VALUE = 1e12


def refusal(field: str, requirement: str, value: object) -> ValueError:
    shown = repr(value) if isinstance(value, str) else reprlib.repr(value)
    return ValueError(f"{field} must be {requirement}, not {shown}.")


def unknown_name(kind: str, name: object, known: Iterable[str]) -> ValueError:
    """An error that suggests the nearest known name and lists them all."""
    names = list(known)
    nearest = difflib.get_close_matches(str(name).lower(), names, n=1, cutoff=0.5)
    suggestion = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return ValueError(f"Unknown {kind} {name!r}.{suggestion} Choose from: {', '.join(names)}.")


@functools.cache
def tell_once(note: str) -> None:
    """For what is allowed, but may not be meant."""
    logging.getLogger("wpp_gym").warning("note: %s", note)


def number(
    field: str,
    value: Any,
    *,
    least: float = -LARGEST_VALUE,
    most: float = LARGEST_VALUE,
    positive: bool = False,
) -> float:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and abs(value) < math.inf):
        raise refusal(field, "a finite number", value)
    if positive and value <= 0:
        raise refusal(field, "above 0", value)
    if value < least:
        raise refusal(field, f"at least {least:g}", value)
    if value > most:
        raise refusal(field, f"at most {most:g}", value)
    return float(value)


def optional_number(field: str, value: Any, **limits: Any) -> float | None:
    return None if value is None else number(field, value, **limits)


def whole_number(field: str, value: Any, *, least: int = 0, most: int | None = None) -> int:
    is_whole = isinstance(value, numbers.Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not is_whole:
        raise refusal(field, "a whole number", value)
    if value < least:
        raise refusal(field, f"at least {least:,}", value)
    if most is not None and value > most:
        raise refusal(field, f"at most {most:,}", value)
    return int(value)


def flag(field: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise refusal(field, "true or false", value)
    return bool(value)


def choice(field: str, value: Any, options: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in options:
        raise refusal(field, " or ".join(map(repr, options)), value)
    return value


def listed(field: str, values: Any, what: str) -> list[Any]:
    items = values.tolist() if isinstance(values, np.ndarray) else values
    if not isinstance(items, list | tuple) or not items:
        raise refusal(field, f"a list of {what}", values)
    return list(items)


def number_list(field: str, values: Any, **limits: Any) -> tuple[float, ...]:
    items = listed(field, values, "numbers")
    return tuple(number(f"{field}[{index}]", item, **limits) for index, item in enumerate(items))


def store(frozen: object, **values: object) -> None:
    """Put checked values back into a frozen dataclass."""
    for field, value in values.items():
        object.__setattr__(frozen, field, value)
