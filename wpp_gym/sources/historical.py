"""Real wind and prices, split in time into `train` and `test`."""

from __future__ import annotations

import functools
import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from wpp_gym.scenario import Sampler, Scenario, Source
from wpp_gym.sections import Market
from wpp_gym.sources import forecasts
from wpp_gym.sources.held import HeldData
from wpp_gym.sources.shaping import realtime_prices
from wpp_gym.support import checks, limits
from wpp_gym.support.arrays import Floats
from wpp_gym.trace import MARKET_SERIES, SERIES, as_rows

if TYPE_CHECKING:
    from wpp_gym.data.history import History
    from wpp_gym.data.market_clock import MarketClock

# Meters and forecasts overshoot the nameplate a little. More than this is another farm, or another unit.
_MOST_NAMEPLATES = 1.25


@dataclass(frozen=True, kw_only=True)
class Historical(Source):
    """`data` is a dataset's name, a file's path or a DataFrame. Nothing is read or downloaded until it is needed.

    With `market_timezone`, such as "Europe/Copenhagen", days follow that clock, in summer too, and start at
    `day_start`, such as "23:00" for the evening before. Without it they start at midnight in the data's standard time.
    With `buy_factor` and `sell_factor`, the paper's rule replaces the data's real-time prices.
    """

    kind = "historical"
    simulated = False
    data: Any = None
    forecasts: bool | None = None  # None: in an auction, and not in a rolling market
    buy_factor: float | None = None
    sell_factor: float | None = None
    market_timezone: str | None = None
    day_start: str | None = None

    def __post_init__(self) -> None:
        clock = self._clock()
        if isinstance(self.data, str | os.PathLike):
            checks.store(self, data=self.located(self.data, Path()))
        elif hasattr(self.data, "columns") and hasattr(self.data, "index"):
            checks.store(self, data=self.held())  # A copy, so that later edits to it change nothing.
        elif not isinstance(self.data, HeldData):
            raise checks.refusal("data", "a dataset's name, a path or a DataFrame", self.data)
        elif clock not in (None, self.data.history.clock) and not self.data.history.per_unit:
            raise ValueError(
                f"The days of {self.data.history.name} start at {self.data.history.clock} already. "
                "Give market_timezone and day_start together with data."
            )
        buy_factor = checks.optional_number("buy_factor", self.buy_factor, least=1)
        sell_factor = checks.optional_number("sell_factor", self.sell_factor, most=1)
        has_forecasts = None if self.forecasts is None else checks.flag("forecasts", self.forecasts)
        if (buy_factor is None) != (sell_factor is None):
            raise ValueError(
                f"Give both buy_factor and sell_factor or neither, not {buy_factor} and {sell_factor}."
            )
        checks.store(self, buy_factor=buy_factor, sell_factor=sell_factor, forecasts=has_forecasts)

    @staticmethod
    def located(data: str | os.PathLike[str], folder: Path) -> str:
        """A dataset's name as it is, or a path that no longer depends on the working folder."""
        from wpp_gym.data.datasets.catalogue import DATASETS  # Loads pandas.

        if isinstance(data, str) and data in DATASETS:
            return data
        return str((folder / Path(data).expanduser()).absolute())

    def given_fields(self) -> dict[str, Any]:
        # Stored agents and results hold digests of these, from before there was a clock.
        clock = ("market_timezone", "day_start")
        return {name: value for name, value in vars(self).items() if value is not None or name not in clock}

    def held(self, solar: bool = False) -> HeldData:
        """The data itself. A scenario with `data=source.held()` can go to a machine that lacks the file.

        A dataset's solar series is in it only with `solar`.
        """
        held = self.data
        if not isinstance(held, HeldData):
            held = HeldData(load_history(held, self._clock()))
        return held.with_history(held.history.with_solar()) if solar else held

    def _clock(self) -> MarketClock | None:
        if self.market_timezone is None:
            if self.day_start is not None:
                raise ValueError(
                    f"day_start is {self.day_start!r}, but no market_timezone says on which clock."
                )
            return None
        from wpp_gym.data.market_clock import MarketClock  # Loads pandas.

        if self.day_start is not None:
            checks.store(self, day_start=str(self.day_start))  # TOML has times.
        return MarketClock.named(str(self.market_timezone), self.day_start)

    def has_solar(self) -> bool:
        return self.held().history.has_solar

    def has_forecasts(self, market: Market) -> bool:
        return market.batch_slots > 1 if self.forecasts is None else self.forecasts

    def market_series(self) -> tuple[str, ...]:
        history = self.held().history
        return tuple(name for name in MARKET_SERIES if name in (*history.columns, *history.faults))

    def currency(self) -> str | None:
        if isinstance(self.data, HeldData):
            return self.data.history.currency
        from wpp_gym.data.datasets.catalogue import DATASETS  # Loads pandas.

        return DATASETS[self.data].currency if self.data in DATASETS else None

    def all_series(self, scenario: Scenario) -> Floats:
        """Every day of the data, [series, slot], in the scenario's slots and MW."""
        series, notes = _prepared(self.held(), scenario)
        for note in notes:
            checks.tell_once(note)
        return series

    def split_days(self, scenario: Scenario, split: str) -> list[range]:
        return self.held().split_days(split, _episode_days(scenario))

    def stretches(self, scenario: Scenario, split: str) -> list[Floats]:
        """A split as its unbroken stretches [series, slot], each of whole days from midnight."""
        series, day = self.all_series(scenario), scenario.market.slots_per_day
        return [series[:, days.start * day : days.stop * day] for days in self.split_days(scenario, split)]

    def series(self, scenario: Scenario, split: str) -> Floats:
        """A whole split, [series, slot]: its stretches one after the other."""
        stretches = self.stretches(scenario, split) or [np.empty((scenario.trace_rows, 0))]
        return stretches[0] if len(stretches) == 1 else np.hstack(stretches)

    def sampler(self, scenario: Scenario, split: str) -> Sampler:
        stretches = self.stretches(scenario, split)
        longest = max((stretch.shape[1] for stretch in stretches), default=0)
        if longest < scenario.episode_slots:
            raise ValueError(
                f"episode_slots is {scenario.episode_slots}, but the {split} split of {self.held().history.name} "
                f"has only {longest} slots{' without a cut' * (len(stretches) > 1)}. "
                "Lower episode_slots, or bring more data."
            )
        return _Windows(stretches, scenario, consecutive=split in ("test", "validation"))


def load_history(data: Any, clock: MarketClock | None = None) -> History:
    """Load a dataset by name, a file in the documented format, or a DataFrame with its columns.

    Its days are those of `clock`, or else the data's own: from midnight in standard time, but for `gb` and `be`.
    """
    from wpp_gym.data import csv_format, history  # Loads pandas.
    from wpp_gym.data.datasets.catalogue import DATASETS

    if not isinstance(data, str | os.PathLike):
        return csv_format.read_frame(data, clock)
    if isinstance(data, str) and data in DATASETS:
        return history.dataset_history(DATASETS[data], DATASETS[data].folder, clock)
    if not (path := Path(data).expanduser()).is_file():
        raise ValueError(f"data={os.fspath(data)!r} is neither a dataset ({', '.join(DATASETS)}) nor a file.")
    return csv_format.read_file(path, clock)


def _episode_days(scenario: Scenario) -> int:
    return math.ceil(scenario.episode_slots / scenario.market.slots_per_day)


class _Windows(Sampler):
    """Episodes that start at midnight and cross no cut: at random, or one after the other without overlap."""

    def __init__(self, stretches: list[Floats], scenario: Scenario, consecutive: bool) -> None:
        stride = scenario.market.slots_per_day * (_episode_days(scenario) if consecutive else 1)
        self._starts = [
            (stretch, start)
            for stretch in stretches
            for start in range(0, stretch.shape[1] - scenario.episode_slots + 1, stride)
        ]
        self.episodes = len(self._starts) if consecutive else None

    def draw(self, generator: np.random.Generator, episode: int, out: Floats) -> None:
        index = episode % self.episodes if self.episodes else int(generator.integers(len(self._starts)))
        stretch, start = self._starts[index]
        out[:] = stretch[:, start : start + out.shape[1]]


def _check_nameplate(history: History, name: str, nameplate_mw: float) -> list[str]:
    if name not in history.columns:
        raise ValueError(f"{history.name} has no column {name}. Add it, or set {name}=0 for a site without.")
    peak_mw = np.nanmax(history.columns[name])
    mismatch = (
        f"The {name.removesuffix('_mw')} in {history.name} peaks at {peak_mw:g} MW, but the plant's {name} is "
        f"{nameplate_mw:g}. Set {name} and grid_mw to suit the farm, or use the scenario file that "
        "`wpp data import` wrote."
    )
    if not history.per_unit and peak_mw > _MOST_NAMEPLATES * nameplate_mw:
        raise ValueError(" ".join([*history.doubts.get(name, ()), mismatch]))
    return [mismatch] if not history.per_unit and peak_mw < nameplate_mw / 2 else []


@functools.lru_cache(maxsize=8)
def _prepared(held: HeldData, scenario: Scenario) -> tuple[Floats, list[str]]:
    source, market, plant = scenario.source, scenario.market, scenario.plant
    assert isinstance(source, Historical)
    history = held.history.with_solar() if plant.solar_mw else held.history
    slots = history.days * market.slots_per_day
    limits.check_batch_size(1, slots * len(SERIES))
    nameplates_mw = {"wind": plant.wind_mw, "solar": plant.solar_mw}
    used = [name for name in scenario.series_names if nameplates_mw.get(name.partition("_")[0]) != 0]
    for name in used:
        if name in history.faults:
            raise ValueError(history.faults[name])
    scenario.check_has_series(history.columns, history.name)
    notes = [*history.notes, *(note for name in used for note in history.doubts.get(name, ()))]
    for kind, nameplate_mw in nameplates_mw.items():
        notes += _check_nameplate(history, f"{kind}_mw", nameplate_mw) if nameplate_mw else []
    own_slots_per_day = round(24 / history.slot_hours)
    if own_slots_per_day % market.slots_per_day:
        notes.append(
            f"{history.name} has {history.slot_hours:g}-hour steps, which slots of {market.slot_hours:g} hours "
            "split. Values repeat within a step, so an agent knows more than it would on finer data."
        )
    series: dict[str, Any] = {
        name: None if name in used else np.zeros(slots) for name in scenario.series_names
    }
    for name in history.columns.keys() & used:
        scale = nameplates_mw.get(name.partition("_")[0], 1.0) if history.per_unit else 1.0
        series[name] = scale * _resampled(history.columns[name], own_slots_per_day, market.slots_per_day)
    if source.buy_factor is not None and source.sell_factor is not None:
        series["buy_price"], series["sell_price"] = realtime_prices(
            series["forward_price"], source.buy_factor, source.sell_factor
        )
    cut_slots = [day * market.slots_per_day for day in sorted(history.cuts)]
    derived = forecasts.complete(scenario, series, cut_slots)
    if not np.isnan(series["buy_price"][-1]):  # With a ragged end they would count days that are yet to come.
        notes += [f"{history.name} {note}" for note in derived]
    prepared = as_rows(series)
    prepared.flags.writeable = False
    return prepared, notes


def _resampled(values: Floats, own_slots_per_day: int, slots_per_day: int) -> Floats:
    common = math.lcm(own_slots_per_day, slots_per_day)
    return np.asarray(
        values.repeat(common // own_slots_per_day).reshape(-1, common // slots_per_day).mean(axis=1)
    )
