"""The raw files of `gb` as half-hourly columns on the market's own clock. docs/data.md says why each step is there."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from wpp_gym.data.market_clock import MarketClock
from wpp_gym.support.arrays import Floats

CLOCK = MarketClock.named("Europe/London", "23:00")
FIRST_DAY = "2023-01-01"
_DAYS, _SLOTS_PER_DAY = 679, 48
_NAMEPLATE_MW = 1218
_HOUR = pd.Timedelta(hours=1)
_BLOCK = 4 * _HOUR
# The forecast for a day follows the highest wind of days that are over before its gate.
_PEAK_DAYS, _PEAK_LAG_DAYS = 14, 2
# Days read before the first, so that it has a past like any other.
_LEAD_IN_DAYS = _PEAK_DAYS + _PEAK_LAG_DAYS


def read_gb(folder: Path, train_hours: int) -> dict[str, Floats]:
    """A gap takes only what was known by then. The wind forecast keeps its gaps, for the scenario to derive."""
    table = raw_columns(folder, _LEAD_IN_DAYS)
    repeated = ["wind_mw", "forward_price", "imbalance_price"]
    table[repeated] = table[repeated].groupby(np.arange(len(table)) % _SLOTS_PER_DAY).ffill()
    daily_peak = table["wind_mw"].groupby(np.arange(len(table)) // _SLOTS_PER_DAY).max()
    peak = daily_peak.rolling(_PEAK_DAYS).max().shift(_PEAK_LAG_DAYS)
    table = table.assign(peak=peak.to_numpy().repeat(_SLOTS_PER_DAY))[_LEAD_IN_DAYS * _SLOTS_PER_DAY :]

    train = table[: 2 * train_hours].dropna(subset="zone_forecast_mw")
    slope, intercept = np.polyfit(train["zone_forecast_mw"], train["wind_mw"] / train["peak"], deg=1)
    columns = {
        "wind_mw": table["wind_mw"],
        "forward_price": table["forward_price"],
        "buy_price": table["imbalance_price"],
        "sell_price": table["imbalance_price"],
        "wind_forecast_mw": (slope * table["zone_forecast_mw"] + intercept).clip(0, 1) * table["peak"],
        "intraday_price": table["intraday_price"].fillna(table["forward_price"]),
        "reserve_up_price": table["reserve_up_price"].fillna(0.0),
        "reserve_down_price": table["reserve_down_price"].fillna(0.0),
    }
    return {name: values.to_numpy(float, copy=True) for name, values in columns.items()}


def read_gb_solar(folder: Path, train_hours: int) -> dict[str, Floats]:
    """East England's solar, as a share of its panels' peak rating. The forecast keeps its gaps."""
    clock, utc = CLOCK.clock_slots(FIRST_DAY, range(_DAYS), 30 * 60)
    output = _read(folder, "solar_total_production", utc)
    share = output["generation_mw"] / output["capacity_mwp"]
    solar = share.groupby(np.arange(len(clock)) % _SLOTS_PER_DAY).ffill().to_numpy(float, copy=True)
    national = _read(folder, "solar_wind_forecast", utc)["solar_mw"].to_numpy(float)
    train = np.flatnonzero(~np.isnan(national[: 2 * train_hours]))
    # A line through zero, so that nights stay dark.
    slope = national[train] @ solar[train] / (national[train] @ national[train])
    return {"solar_mw": solar, "solar_forecast_mw": slope * national}


def raw_columns(folder: Path, lead_in_days: int = 0) -> pd.DataFrame:
    """The series by British clock time, 48 slots to every day, with NaN in their gaps."""
    clock, utc = CLOCK.clock_slots(FIRST_DAY, range(-lead_in_days, _DAYS), 30 * 60)

    def read(name: str, stamps: pd.DatetimeIndex = utc) -> pd.DataFrame:
        return _read(folder, name, stamps).set_index(clock)

    output, index = read("wind_total_production"), read("market_index")
    reserve = _reserve_prices(folder).reindex((clock + _HOUR).floor(_BLOCK) - _HOUR).set_index(clock)
    return pd.DataFrame(
        {
            # `boa` is what the operator had the farm turn down, in MWh a half-hour.
            "wind_mw": ((output["generation_mw"] - 2 * output["boa"]) / _NAMEPLATE_MW).clip(0, 1),
            "forward_price": read("day_ahead_price", utc - _HOUR)["price"],  # Its stamps are an hour early.
            "imbalance_price": read("imbalance_price")["imbalance_price"],
            "zone_forecast_mw": read("solar_wind_forecast")["wind_offshore_mw"],
            "intraday_price": index["price"].where(index["volume"] > 0),
            "reserve_up_price": reserve["DCL"],
            "reserve_down_price": reserve["DCH"],
        }
    )


def _read(folder: Path, name: str, utc: pd.DatetimeIndex) -> pd.DataFrame:
    rows = pd.read_csv(folder / f"{name}.csv").drop_duplicates("timestamp_utc", keep="last")
    return rows.set_index(pd.to_datetime(rows["timestamp_utc"].str.removesuffix("Z"))).reindex(utc)


def _reserve_prices(folder: Path) -> pd.DataFrame:
    """A column for each service, by the clock time at which a block starts."""
    rows = pd.read_parquet(folder / "auctions.parquet")
    rows = rows[rows["Service"].isin(["DCL", "DCH"])]
    stamps = rows["Delivery Start"]
    # Rows with an `_id` are stamped in clock time, and the others in UTC.
    from_utc = stamps.dt.tz_localize("UTC").dt.tz_convert(CLOCK.zone).dt.tz_localize(None)
    rows = rows.assign(start=stamps.where(rows["_id"].notna(), from_utc))
    return rows.pivot_table("Clearing Price", index="start", columns="Service", aggfunc="last")
