"""Values that are hard to believe, by a table of rules.

Real series come close to each rule: prices at a market's cap, calms of two days, a day at full power. The limits lie
beyond all that the named datasets show.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from wpp_gym.data.cells.spelling import HOUR, counted, show_duration, show_time
from wpp_gym.data.cells.zones import Seconds
from wpp_gym.data.roles import FORECAST_OF, Columns
from wpp_gym.support.arrays import Bools, Floats

_NINES = [float(f"{'9' * whole}.{'9' * decimals}") for whole in range(3, 11) for decimals in range(5)]
_LARGEST_INTEGERS = [2.0**bits - less for bits in (15, 16, 31, 32) for less in (0, 1)]
_MARKS = [*_NINES, *_LARGEST_INTEGERS, 7777, 8888, 77777, 88888]
_HIGHEST_PRICE_CAP = 25_000  # Above Australia's, the highest in dollars, euros or pounds.
_FROZEN_HOURS, _CALM_HOURS, _FLAT_FORECAST_HOURS = 24, 60, 72


class Sample(NamedTuple):
    values: Floats
    run_hours: Floats
    """For each value, how long it stays the same; 0 where that is the series' usual way."""
    nameplate_mw: float


def find_marks(values: Floats, is_wary: bool = False) -> Bools:
    """What loggers write for "no value", like -9999 or 1e30, unless it is one among others of its size.

    -999 and 999.99 are also real floors and caps, so they count only where they recur, or the first if `is_wary`.
    """
    marks = np.zeros(len(values), bool)
    shaped = np.isin(np.abs(values), _MARKS) | (np.abs(values) >= 1e12)
    for mark in np.unique(values[shaped])[:20]:
        rows, company = values == mark, values[~shaped & (np.abs(values - mark) < 0.2 * abs(mark))]
        if abs(mark) >= 1000:
            marks |= rows & (rows.sum() > 3 * np.unique_counts(company).counts.max(initial=0))
        elif not company.size and ((is_wary and mark < 0) or (rows[1:] > rows[:-1]).sum() >= 4):
            marks |= rows
    return marks


def find_spikes(values: Floats) -> Bools:
    """Output fills its range, so a few levels far above the next are not output."""
    levels, rows = (each[::-1] for each in np.unique_counts(values[values > 0]))
    if len(levels) <= 20:
        return np.zeros(len(values), bool)
    top = levels[: len(levels) // 4 + 1]
    factors = np.where(rows[: len(top) - 1].cumsum() <= rows.sum() // 50, 2, 5)  # Many rows may be a storm.
    limit = top[1:][top[:-1] > top[1:] * factors].min(initial=np.inf)
    # Spikes of many sizes leave no such jump. But output that moves in small steps holds half its peak for two rows.
    held = np.fmax.reduce(np.minimum(values[1:], values[:-1]))
    return np.asarray(
        values > (min(limit, 2 * held) if np.nanmedian(np.abs(np.diff(values))) < held / 10 else limit)
    )


def _price_spikes(sample: Sample) -> Bools:
    sizes = np.abs(sample.values)
    limit = max(_HIGHEST_PRICE_CAP, 200 * np.nanquantile(sizes, 0.75))  # A currency may have small units.
    return np.asarray((sizes > limit) & ~find_marks(sample.values))


def _running_total(sample: Sample) -> Bools:
    """Output falls as often as it rises. A counter falls only where it starts again."""
    values = sample.values
    changes = np.diff(values)
    rises, falls = changes[changes > 0], changes < 0
    restarts = (values[1:][falls] < values[:-1][falls] / 2).sum()
    is_counter = falls.sum() <= len(rises) / (3 if restarts >= 0.8 * falls.sum() else 20)
    is_ramp = len(rises) < 20 or len(np.unique(np.round(rises / rises.max(), 4))) < 5
    is_coarse = not falls.any() and np.count_nonzero(np.diff(rises).round(6)) >= 20  # It counts in whole MWh.
    return np.full(len(values), is_counter and (is_coarse or not is_ramp))


def _peak_mw(sample: Sample) -> float:
    return float(np.nanmax(sample.values[~find_spikes(sample.values)]))


def _frozen_output(sample: Sample) -> Bools:
    """A calm lasts longer, and so does a limit: full power, or a round setpoint. One that recurs is never doubted."""
    values, run_hours = sample.values, sample.run_hours
    shares, is_round = values / (_peak_mw(sample) or 1), values * 2 % 1 == 0
    is_limit = (shares >= 0.95) | (is_round & (is_round[run_hours < 3].sum() < (run_hours < 3).sum() / 2))
    stays = np.unique_counts(values[(run_hours >= 3) & (np.diff(values, prepend=np.nan) != 0)])
    recurs = is_limit & (shares > 0.05) & np.isin(values, stays.values[stays.counts >= 3])
    return np.asarray(
        ~recurs & (run_hours >= np.where(is_limit | (shares <= 0.05), _CALM_HOURS, _FROZEN_HOURS))
    )


class Rule(NamedTuple):
    kinds: tuple[str, ...]
    finds: Callable[[Sample], Bools]
    problem: str
    stops: bool
    """Whether a result would be nonsense. Otherwise it is a warning."""
    remedy: str = "FILE::COLUMN::suspect=gap to treat it as a gap"


_OUTPUT, _PRICE = ("output", "output forecast"), ("price", "reserve")
_LONE = "is {value:,g} at {time}"
_DROP = "FILE::COLUMN::suspect=gap::long-gaps=drop to leave out its days"
_STRETCH = "stays at {value:,g} for {duration} from {time}"
MARKS = Rule(
    _OUTPUT + _PRICE,
    lambda sample: find_marks(sample.values),
    "is {value:.12g} at {time}, a common mark for a missing value",
    True,
    "--missing {value!r} to treat that as a gap, or --missing none if it is real",
)
RUNNING_TOTAL = Rule(
    ("output",),
    _running_total,
    "hardly ever falls, as a meter's running total does",
    True,
    "FILE::COLUMN::running-total=yes to take its differences",
)
RULES = (
    RUNNING_TOTAL,
    Rule(
        _OUTPUT,
        lambda sample: find_spikes(sample.values) & (sample.values > 1.1 * sample.nameplate_mw),
        f"{_LONE}, a spike far above all other output",
        True,
    ),
    Rule(
        _OUTPUT,
        lambda sample: sample.values < -0.1 * max(sample.nameplate_mw, _peak_mw(sample), 0),
        f"{_LONE}, too far below zero to be the site's own use",
        True,
    ),
    Rule(_PRICE, _price_spikes, f"{_LONE}, a spike beyond any market's cap", True),
    Rule(("output",), _frozen_output, f"{_STRETCH}, as in an outage or when a logger fails", False, _DROP),
    Rule(("output forecast",), lambda sample: sample.run_hours >= _FLAT_FORECAST_HOURS, _STRETCH, False),
    Rule(
        ("price",),
        lambda sample: sample.run_hours >= _FROZEN_HOURS,
        f"{_STRETCH}, as a filled gap does",
        False,
        _DROP,
    ),
)


@dataclass(frozen=True)
class Doubt:
    stops: bool
    rows: Bools
    first: int
    """The row that `problem` names: the start of the longest stretch."""
    problem: str
    remedy: str


def find_doubts(
    kind: str,
    values: Floats,
    starts: Seconds,
    ends: Seconds,
    nameplate_mw: float | None = None,
    rules: Sequence[Rule] = RULES,
) -> Iterator[Doubt]:
    """One doubt for each rule that finds rows which no earlier rule did. `kind` is one of the rules' `kinds`."""
    found = np.isnan(values)
    if found.all():
        return
    sample = Sample(values, _run_hours(values, ends - starts, kind in _PRICE), nameplate_mw or 0.0)
    for rule in rules:
        if kind not in rule.kinds or not (rows := rule.finds(sample) & ~found).any():
            continue
        found |= rows
        begins = rows & ((np.diff(values, prepend=np.nan) != 0) | ~np.roll(rows, 1))
        begins[rows.argmax()] = True
        first = int(np.argmax(np.where(begins, 0 if rule.stops else sample.run_hours, -1)))
        facts = {
            "value": float(values[first]),
            "time": show_time(starts[first]),
            "duration": show_duration(sample.run_hours[first] * HOUR),
        }
        others = 0 if rule is RUNNING_TOTAL else begins.sum() - 1
        problem = rule.problem.format(**facts) + f" (and in {counted(others, 'more place')})" * bool(others)
        is_hopeless = rows.all() and rule is not RUNNING_TOTAL  # Nothing would be left around the gap.
        remedy = "another column" if is_hopeless else rule.remedy.format(**facts)
        yield Doubt(rule.stops, rows, first, problem, remedy)


def _run_hours(values: Floats, seconds: Seconds, may_be_fixed: bool) -> Floats:
    run = np.cumsum(np.diff(values, prepend=values[0]) != 0)
    hours = np.bincount(run, seconds) / HOUR
    # A tariff, or a daily price repeated for each hour, is flat by nature. Zeros or one output never are.
    is_natural = values.any() if may_be_fixed else run.any()
    usual = float(np.median(hours[np.bincount(run, np.isnan(values)) == 0])) if is_natural else 0.0
    return np.asarray(np.where(hours >= 4 * usual, hours, 0.0)[run])


def too_good(role: str, columns: Columns, slot_seconds: int) -> str | None:
    """Why this column, if it is a forecast, cannot have been made a day ahead. None if it can."""
    if FORECAST_OF.get(role) not in columns:
        return None
    hour, day = max(HOUR // slot_seconds, 1), 24 * HOUR // slot_seconds
    forecast, actual = pd.Series(columns[role]), pd.Series(columns[FORECAST_OF[role]])
    error = forecast - actual
    remedy = "Give one that was issued before the gate, or none"
    is_equal = error.abs() <= 1e-9 * actual.abs()
    if actual[is_equal].any() and is_equal.sum() == error.count():
        return f"equals what it forecasts, so every agent will see the future. {remedy}"
    news, foreseen = actual.diff(day), forecast.diff(day)
    if (news + foreseen).count() < 2 * day or not news.std() > 0:
        return None
    size = f"has a mean error of {error.abs().mean():.2g}{' MW' * role.endswith('_mw')}"
    with np.errstate(invalid="ignore", divide="ignore"):
        # Changes from day to day, so that a copy is found also where it is scaled, or a little late.
        if any(foreseen.corr(news.shift(lag * hour)) > 0.99 for lag in range(-2, 3)):
            return f"{size}, and follows the outcome in a way that is too good to be true. {remedy}"
        if (copied := error.abs().rolling(day).max() < 0.03 * actual.rolling(day).std() - 1e-6).any():
            return f"is a copy of the outcome on {counted(-(-copied.sum() // day), 'day')} or more. {remedy}"
        # A real forecast that is wrong now is still wrong an hour later.
        if slot_seconds <= HOUR and foreseen.corr(news) > 0.3 and error.autocorr(hour) < 0.2:
            return (
                f"{size} that never lasts, like the outcome plus noise. That is too good to be true. {remedy}"
            )
    return None
