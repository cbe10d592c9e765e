"""The raw files of `be` as quarter-hourly columns on the market's own clock. docs/data.md gives the reasons."""

from __future__ import annotations

import json
import zipfile
from pathlib import Path

import pandas as pd

from wpp_gym.data.market_clock import MarketClock
from wpp_gym.support.arrays import Floats

CLOCK = MarketClock.named("Europe/Brussels")
FIRST_DAY, _DAYS = "2024-05-22", 344
# Elia's plain "day-ahead" forecast is that of 18:00, which no bidder has at the gate.
_SHEET_COLUMNS = {
    "Measured & upscaled [MW]": "output",
    "Day-ahead forecast (11h00) [MW]": "forecast",
    "Monitored Capacity [MW]": "capacity",
}
_RECORD_FIELDS = {"measured": "output", "dayahead11hforecast": "forecast", "monitoredcapacity": "capacity"}
_GROUPS = 5  # Offshore, and four onshore.


def read_be(folder: Path, train_hours: int) -> dict[str, Floats]:
    """A gap takes only what was known by then."""
    table = raw_columns(folder)
    forecast = table["wind_forecast_mw"].ffill()
    columns = {
        "wind_mw": table["wind_mw"].fillna(forecast),
        "forward_price": table["forward_price"].ffill(),
        "buy_price": table["imbalance_price"],
        "sell_price": table["imbalance_price"],
        "wind_forecast_mw": forecast,
    }
    return {name: values.to_numpy(float, copy=True) for name, values in columns.items()}


def raw_columns(folder: Path) -> pd.DataFrame:
    """The series by Belgian clock time, 96 slots to every day, with NaN in their gaps."""
    clock, utc = CLOCK.clock_slots(FIRST_DAY, range(_DAYS), 15 * 60)

    def prices(name: str) -> pd.Series[float]:
        return pd.read_csv(folder / name, index_col="datetime_utc", parse_dates=True)["price_eur_mwh"]

    wind = pd.concat([_sheets(folder), _records(folder)]).reindex(utc)
    auction = prices("dam_prices.csv")
    hourly = auction.groupby(pd.DatetimeIndex(auction.index).floor("h")).first()
    columns = {
        "wind_mw": (wind["output"] / wind["capacity"]).clip(0, 1),
        "forward_price": hourly.reindex(utc.floor("h")),
        "imbalance_price": prices("imbalance_actual.csv").reindex(utc),
        "wind_forecast_mw": wind["forecast"] / wind["capacity"],
    }
    return pd.DataFrame({name: values.to_numpy(float) for name, values in columns.items()}, index=clock)


def _sheets(folder: Path) -> pd.DataFrame:
    """The months of 2024, by UTC. Their stamps are clock time, with autumn's hour twice."""
    paths = sorted(folder.glob("WindForecast_2024????-2024????.xls"))
    rows = pd.concat([pd.read_excel(path, header=5, engine="calamine") for path in paths])
    stamps = pd.DatetimeIndex(pd.to_datetime(rows["DateTime"], format="%d/%m/%Y %H:%M"))
    rows = rows.set_index(stamps.tz_localize(CLOCK.zone, ambiguous="infer").tz_convert(None))
    return rows[list(_SHEET_COLUMNS)].rename(columns=_SHEET_COLUMNS).astype(float)


def _records(folder: Path) -> pd.DataFrame:
    """The days of 2025, by UTC, as the sum of the groups."""
    with zipfile.ZipFile(folder / "WindForecast_2025.zip") as archive:
        records = [
            [record[field] for field in ("datetime", *_RECORD_FIELDS)]
            for name in archive.namelist()
            for record in json.loads(archive.read(name))
        ]
    rows = pd.DataFrame(records, columns=["time", *_RECORD_FIELDS.values()]).set_index("time").astype(float)
    rows["output"] = rows["output"].where(rows["output"] <= rows["capacity"])  # Above it is a false reading.
    sums = rows.groupby("time").sum(min_count=_GROUPS)
    return sums.set_index(pd.to_datetime(sums.index, utc=True).tz_convert(None))
