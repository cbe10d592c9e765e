"""Whole days of real wind and prices, checked and ready for a scenario's source."""

from __future__ import annotations

import functools
import os
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from pathlib import Path

import numpy as np
import pandas as pd

from wpp_gym.data.datasets import DATASETS, Columns

REQUIRED = ("wind_mw", "forward_price", "buy_price", "sell_price")
OPTIONAL = ("wind_forecast_mw", "price_forecast")


@dataclass(frozen=True)
class History:
    name: str
    slot_hours: float
    columns: Columns
    start: datetime
    per_unit: bool
    train_days: int | None
    notes: tuple[str, ...]

    def __post_init__(self) -> None:
        for values in self.columns.values():
            values.flags.writeable = False


def load_history(data: str | os.PathLike[str] | pd.DataFrame) -> History:
    """Load a dataset by name, a file in the documented format, or a DataFrame with its columns."""
    if isinstance(data, pd.DataFrame):
        return _from_frame("the DataFrame", data if "time" in data else data.reset_index(names="time"))
    if isinstance(data, str) and data in DATASETS:
        return _named(data)
    if not Path(data).is_file():
        raise ValueError(f"data={os.fspath(data)!r} is neither a dataset ({', '.join(DATASETS)}) nor a file.")
    return _from_frame(os.fspath(data), pd.read_csv(data))


@functools.cache
def _named(name: str) -> History:
    dataset = DATASETS[name]
    return History(name, 1.0, dataset.columns(), dataset.start, True, dataset.train_days, dataset.notes)


def _from_frame(name: str, frame: pd.DataFrame) -> History:
    for column in ("time", *REQUIRED):
        if column not in frame:
            raise ValueError(f"{name} has no column {column!r}.")
    first = pd.Timestamp(frame["time"].iloc[0])
    clock = timezone((first.utcoffset() or timedelta()) - (first.dst() or timedelta()))
    times = pd.DatetimeIndex(pd.to_datetime(frame["time"], utc=True)).tz_convert(clock)
    step = times[1] - times[0]
    if (times[1:] - times[:-1] != step).any():
        raise ValueError(f"{name} has uneven steps.")
    per_day = pd.Timedelta(days=1) // step
    skip = int(np.argmax(times == times.normalize()))
    kept = slice(skip, skip + (len(times) - skip) // per_day * per_day)
    columns = {key: frame[key].to_numpy(float)[kept].copy() for key in REQUIRED + OPTIONAL if key in frame}
    finite = all(np.isfinite(values).all() for values in columns.values())
    if not finite or (columns["wind_mw"] < 0).any() or (columns["buy_price"] < columns["sell_price"]).any():
        raise ValueError(f"{name} needs finite values, wind_mw >= 0 and buy_price >= sell_price.")
    return History(name, 24 / per_day, columns, times[skip].to_pydatetime(), False, None, ())
