"""Real data by day, and the same scenario with other days as `train` and `test`.

Days are numbered from 0 over those that the data holds, so a day that was left out has no number.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from wpp_gym.scenario import SPLITS, Scenario
from wpp_gym.sources.held import HeldData
from wpp_gym.sources.historical import Historical
from wpp_gym.support import checks
from wpp_gym.support.arrays import Floats, Ints

if TYPE_CHECKING:
    import pandas as pd


def with_days(scenario: Scenario, train: Iterable[range], test: Iterable[range]) -> Scenario:
    """The scenario with these ranges of days as its splits. It holds its data, under a digest of its own.

    `fit` and `validation` are the earlier and later part of the new `train`. Days in neither split are not played.
    The series stay as they are, so the line that fits a dataset's wind forecast to its farm is still its own `train`'s.
    """
    source = _real_source(scenario)
    history = source.held().history
    train_days, test_days = _numbers("train", train, history.days), _numbers("test", test, history.days)
    if shared := set(train_days) & set(test_days):
        raise ValueError(f"Day {min(shared)} is in both train and test.")
    held = HeldData(history, (train_days, test_days))
    return dataclasses.replace(scenario, source=dataclasses.replace(source, data=held))


def with_ragged_end(scenario: Scenario) -> Scenario:
    """The scenario with the days after its last whole one, two at least. They are in neither split.

    A series is NaN there where the data has no value yet.
    """
    source = _real_source(scenario)
    held = source.held(solar=scenario.plant.solar_mw > 0)
    held = held.with_history(held.history.with_ragged_end())
    return dataclasses.replace(scenario, source=dataclasses.replace(source, data=held))


def split_days(scenario: Scenario, split: str) -> list[range]:
    """The days of a split, as unbroken runs in order of time."""
    return _real_source(scenario).split_days(scenario, checks.choice("split", split, SPLITS))


def unbroken_days(scenario: Scenario) -> list[range]:
    """All the days of the data, as the runs between its cuts."""
    held = _real_source(scenario).held()
    return held.unbroken(range(held.history.days))


def day_series(scenario: Scenario, days: range) -> Floats:
    """A trace [series, slot] of any unbroken days, whichever split they are in."""
    source = _real_source(scenario)
    held = source.held()
    if len(held.unbroken(_numbers("days", [days], held.history.days))) != 1:
        raise checks.refusal("days", "one or more days with no cut between them", days)
    day = scenario.market.slots_per_day
    return source.all_series(scenario)[:, days.start * day : days.stop * day]


def dates(scenario: Scenario) -> NDArray[np.datetime64]:
    """The calendar date of each day."""
    return _real_source(scenario).held().history.day_numbers.astype("datetime64[D]")


def slot_times(scenario: Scenario, days: range) -> pd.DatetimeIndex:
    """The start of each slot of `days`, on the market's clock. The hour that spring skips repeats the one before."""
    history = _real_source(scenario).held().history
    numbers, step = _numbers("days", [days], history.days), round(scenario.market.slot_hours * 3600)
    return history.clock.times(history.clock.slot_starts(history.day_numbers[numbers], step).ravel())


def real_slots(scenario: Scenario, day: int) -> tuple[pd.DatetimeIndex, Ints]:
    """The starts of the slots that a day really has, in 23 to 25 hours, and the slot of the day that each plays as."""
    history = _real_source(scenario).held().history
    clock, step, day_seconds = history.clock, round(scenario.market.slot_hours * 3600), 24 * 3600
    first, end = clock.utc((history.day_numbers[day] + np.arange(2)) * day_seconds)
    starts = np.arange(first, end, step)
    return clock.times(starts), clock.market_seconds(starts) % day_seconds // step


def missing_forecasts(scenario: Scenario) -> dict[str, Floats]:
    """For each forecast that the scenario uses, the share of each day in which the data has none, so it is derived."""
    unused = () if scenario.plant.wind_mw else ("wind_forecast_mw",)
    names = [name for name in scenario.series_names if "forecast" in name and name not in unused]
    return {name: _blank_shares(scenario, name) for name in names}


def derived_wind_forecast(scenario: Scenario) -> Floats:
    """For each day, the share of it in which the data has no wind forecast, so that a scenario derives one."""
    return _blank_shares(scenario, "wind_forecast_mw")


def _blank_shares(scenario: Scenario, name: str) -> Floats:
    history = _real_source(scenario).held(solar=name.startswith("solar")).history
    values = history.columns.get(name, np.full(history.days, np.nan))
    return np.asarray(np.isnan(values).reshape(history.days, -1).mean(axis=1))


def _real_source(scenario: Scenario) -> Historical:
    if not isinstance(scenario.source, Historical):
        raise ValueError(
            f"Only real data has days to choose, but the source of {scenario.name} is {scenario.source.kind!r}."
        )
    return scenario.source


def _numbers(field: str, runs: Iterable[range], days: int) -> list[int]:
    listed = list(runs)
    if not all(isinstance(run, range) and run.step == 1 for run in listed):
        raise checks.refusal(field, "a list of ranges of days, like [range(0, 90)]", runs)
    for run in listed:
        if run and not (run.start >= 0 and run.stop <= days):
            raise checks.refusal(field, f"within the data's range(0, {days})", run)
    return sorted({day for run in listed for day in run})
