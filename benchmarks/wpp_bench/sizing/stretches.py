"""Which days are counted, in which stretches, and on which other days the policy is fitted for them.

An episode starts with an empty book and battery, and ends with void contracts and worthless energy. A plant
in operation does neither. So each counted stretch is played inside a longer episode, with a run-up before
it and some days after it.
"""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wpp_gym.rules import Markets
from wpp_gym.scenario import Scenario
from wpp_gym.sources import folds
from wpp_gym.sources.episodes import draw_traces
from wpp_gym.support.arrays import Floats

DAYS_A_YEAR = 365
SPLITS = ("all", "test")
# With fewer days, what a fold and its gaps leave is too short to fit on.
FEWEST_DAYS_FOR_ALL = 30

_FOLDS = 4
# Weather and price levels last for days. A gap is this long, or this share of short data.
_GAP_DAYS, _MOST_GAP_SHARE = 14, 0.1
_STRETCH_DAYS = 14
_FEWEST_STRETCHES = 8
_LEAST_RUN_UP_DAYS, _MOST_RUN_UP_DAYS = 5, 365
# The run-up lasts at least this many times as long as the largest battery takes to fill.
_RUN_UP_FILLS = 10
_BATCH_SLOTS = 250_000


class Fold(NamedTuple):
    """Stretches of days that one fit of the policy plays, and the runs of days that it is fitted on."""

    counted: list[range]
    train: list[range]


@dataclass(frozen=True)
class Stretches:
    """Real data: every day of `split`, cut up. Simulated: independent draws, stretch i from seed + i."""

    split: str | None  # None for a simulation
    folds: list[Fold]
    gap_days: int
    run_up_days: int
    after_days: int
    seed: int

    @classmethod
    def of(
        cls, sizes: Sequence[Scenario], split: str | None, years: float, seed: int, *, plans: bool = False
    ) -> Stretches:
        """The same for all `sizes`, so that their values pair. With no `split`, all days if they are enough.

        A policy that `plans` each day's auction by its prices soon forgets how it began, and needs less run-up.
        """
        scenario, book_days = sizes[0], max(map(_book_days, sizes))
        fill_days = max(map(_fill_hours, sizes)) / 24
        settling_days = min(max(_RUN_UP_FILLS * fill_days, _LEAST_RUN_UP_DAYS), _MOST_RUN_UP_DAYS)
        run_up_days = book_days + math.ceil(settling_days)
        if plans and scenario.market.batch_slots == scenario.market.slots_per_day:
            # Until the first contracts are delivered, and the largest battery could fill.
            run_up_days = min(book_days - 1 + math.ceil(fill_days), run_up_days)
        if scenario.source.simulated:
            fold = Fold(_cut_up([range(math.ceil(years * DAYS_A_YEAR))]), [])
            return cls(None, [fold], 0, run_up_days, book_days + 1, seed)
        runs = folds.unbroken_days(scenario)
        train, test = (folds.split_days(scenario, name) for name in ("train", "test"))
        days, train_days = _day_count(runs), _day_count(train)
        if train_days <= book_days or not test:
            raise ValueError(f"The data has only {days} whole days: too few to size a battery.")
        run_up_days = min(run_up_days, train_days)
        if split == "test" or (split is None and days < FEWEST_DAYS_FOR_ALL):
            return cls("test", [Fold(_cut_up(test), train)], 0, run_up_days, book_days + 1, seed)
        if days < FEWEST_DAYS_FOR_ALL:
            raise ValueError(
                f"To value all days, the data needs {FEWEST_DAYS_FOR_ALL} of them, but it has {days}. "
                "Bring more, or value the split 'test'."
            )
        gap_days = min(_GAP_DAYS, int(_MOST_GAP_SHARE * days))
        return cls("all", _cross_fitted(runs, gap_days), gap_days, run_up_days, book_days + 1, seed)

    @property
    def counted(self) -> list[range]:
        """All stretches, in order of time. Daily figures follow this order."""
        return [days for fold in self.folds for days in fold.counted]

    @property
    def day_numbers(self) -> list[int]:
        return [day for days in self.counted for day in days]

    def yearly(self, daily: Floats) -> Floats:
        """A figure for each stretch, scaled so that their mean is the sum over a year."""
        lengths = np.array([len(days) for days in self.counted])
        sums, mean = np.add.reduceat(daily, lengths.cumsum() - lengths), daily.mean()
        # Each counts by how far it is from the mean day, so that differences in length add no spread.
        return np.asarray(DAYS_A_YEAR * (mean + (sums - mean * lengths) / lengths.mean()))

    def fitting(self, scenario: Scenario, fold: Fold) -> Scenario:
        """The scenario from which the policy for a fold is built."""
        return folds.with_days(scenario, fold.train, fold.counted) if self.split == "all" else scenario

    def episode(self, scenario: Scenario) -> Scenario:
        days = self.run_up_days + max(map(len, self.counted)) + self.after_days
        return dataclasses.replace(scenario, episode_slots=days * scenario.market.slots_per_day)

    def traces(self, scenario: Scenario, fold: Fold) -> Iterator[Floats]:
        """The episodes of a fold's stretches, in batches [stretch, series, slot]."""
        episode = self.episode(scenario)
        size = max(_BATCH_SLOTS // episode.episode_slots, 1)
        for first in range(0, len(fold.counted), size):
            batch = fold.counted[first : first + size]
            if self.split is None:
                yield draw_traces(episode, len(batch), self.seed + first, "test")
            else:
                yield self._real_traces(scenario, batch, fold.train, episode.episode_slots)

    def _real_traces(self, scenario: Scenario, batch: list[range], train: list[range], slots: int) -> Floats:
        """Nothing crosses a cut. Before the days that there are stands an average day, and after them the last."""
        day, traces = scenario.market.slots_per_day, []
        fitted = np.hstack([folds.day_series(scenario, days) for days in train])
        average_day = fitted.reshape(len(fitted), -1, day).mean(axis=1)
        for run in folds.unbroken_days(scenario):
            series = folds.day_series(scenario, run)
            before, after = np.tile(average_day, self.run_up_days), np.tile(series[:, -day:], slots // day)
            padded = np.hstack([before, series, after])
            traces += [
                padded[:, (days.start - run.start) * day :][:, :slots] for days in batch if days.start in run
            ]
        return np.array(traces)


def _book_days(scenario: Scenario) -> int:
    """For how many days ahead something can be sold."""
    slots = max(book.gate.horizon_slots for book in Markets(scenario).books)
    return math.ceil(slots / scenario.market.slots_per_day)


def _fill_hours(scenario: Scenario) -> float:
    plant = scenario.plant
    return plant.battery_mwh / min(plant.battery_mw or math.inf, scenario.scale_mw)


def _day_count(runs: Sequence[range]) -> int:
    return sum(map(len, runs))


def _cut_up(runs: Sequence[range]) -> list[range]:
    """Stretches of about the same length, each within one run."""
    total = _day_count(runs)
    wanted, stretches = max(total // _STRETCH_DAYS, min(total, _FEWEST_STRETCHES)), []
    for run in runs:
        parts = np.array_split(run, max(round(wanted * len(run) / total), 1))
        stretches += [range(days[0], days[-1] + 1) for days in parts]
    return stretches


def _cross_fitted(runs: Sequence[range], gap_days: int) -> list[Fold]:
    """Consecutive blocks of the data, each with all days beyond its gaps to fit on."""
    found, total = [], _day_count(runs)
    for _, block in itertools.groupby(_cut_up(runs), lambda days: _FOLDS * days[len(days) // 2] // total):
        counted = list(block)
        sides = range(counted[0].start - gap_days), range(counted[-1].stop + gap_days, total)
        train = (
            range(max(run.start, side.start), min(run.stop, side.stop)) for side in sides for run in runs
        )
        found.append(Fold(counted, [days for days in train if days]))
    return found
