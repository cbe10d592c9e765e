import shutil

import numpy as np
import pandas as pd
import pytest

from wpp_gym import load_scenario
from wpp_gym.data.datasets import britain, catalogue
from wpp_gym.data.datasets.catalogue import DATASETS
from wpp_gym.sources import episodes, folds
from wpp_gym.sources.historical import load_history

pytestmark = pytest.mark.usefixtures("real_data")
TRAIN, TEST = slice(314 * 48), slice(314 * 48, None)


def slot(clock_time):
    return (pd.Timestamp(clock_time) - pd.Timestamp("2022-12-31 23:00")) // pd.Timedelta("30min")


def test_gb_has_the_means_of_an_independent_reading():
    columns = dict(load_history("gb").columns)
    columns["wind_error"] = np.abs(columns.pop("wind_forecast_mw") - columns["wind_mw"])
    assert np.isnan(columns["wind_error"]).sum() == 4704
    means = {
        name: [round(np.nanmean(values[part]), 3) for part in (TRAIN, TEST)]
        for name, values in columns.items()
    }
    assert means == {
        "wind_mw": [0.440, 0.410],
        "forward_price": [96.298, 70.888],
        "intraday_price": [96.208, 69.398],
        "buy_price": [97.259, 69.483],
        "sell_price": [97.259, 69.483],
        "reserve_up_price": [2.864, 1.895],
        "reserve_down_price": [3.475, 1.794],
        "wind_error": [0.157, 0.157],
    }


def test_gaps_are_counted_and_take_nothing_from_later():
    raw, columns = britain.raw_columns(DATASETS["gb"].get()), load_history("gb").columns
    assert raw.isna().sum().to_dict() == {
        "wind_mw": 192,
        "forward_price": 96,
        "imbalance_price": 2,
        "zone_forecast_mw": 4704,
        "intraday_price": 119,
        "reserve_up_price": 56,
        "reserve_down_price": 56,
    }
    for name, raw_name in (("wind_mw",) * 2, ("forward_price",) * 2, ("buy_price", "imbalance_price")):
        gaps = np.flatnonzero(raw[raw_name].isna())
        np.testing.assert_array_equal(columns[name][gaps], columns[name][gaps - 48])


def test_days_and_reserve_blocks_are_the_markets_own_all_year():
    columns, dates = load_history("gb").columns, folds.dates(load_scenario("gb"))
    assert dates[[0, 314, -1]].astype(str).tolist() == ["2023-01-01", "2023-11-11", "2024-11-09"]
    stamped = pd.read_csv(DATASETS["gb"].folder / "imbalance_price.csv", index_col=0)["imbalance_price"]
    for clock_time, utc in (
        ("2024-01-15 12:00", "2024-01-15T12:00"),
        ("2024-07-15 12:00", "2024-07-15T11:00"),
        ("2024-03-31 01:30", "2024-03-31T00:30"),
        ("2023-10-29 01:30", "2023-10-29T00:30"),
        ("2023-10-29 02:00", "2023-10-29T02:00"),
    ):
        assert columns["buy_price"][slot(clock_time)] == stamped[f"{utc}:00Z"]
    # One block stamped in clock time, and one in UTC, both in summer.
    for clock_time, price in (("2023-03-26 23:00", 4.99), ("2024-03-31 15:00", 2.15)):
        assert columns["reserve_up_price"][slot(clock_time) :][:8].tolist() == [price] * 8


def test_no_forecast_knows_the_wind_after_its_gate(tmp_path):
    shutil.copytree(DATASETS["gb"].get(), tmp_path, dirs_exist_ok=True, copy_function=shutil.copyfile)
    tmp_path.chmod(0o700)
    output = pd.read_csv(tmp_path / "wind_total_production.csv")
    # From the start of the day whose gate offers 11 March. The cable fault keeps true output far below this.
    output.loc[output["timestamp_utc"] >= "2024-03-09T23:00", "generation_mw"] = 1218
    output.to_csv(tmp_path / "wind_total_production.csv", index=False)
    true, changed = (
        load_history("gb").columns["wind_forecast_mw"],
        britain.read_gb(tmp_path, 24 * 314)["wind_forecast_mw"],
    )
    end = slot("2024-03-11 23:00")
    np.testing.assert_allclose(changed[:end], true[:end], rtol=1e-12)
    assert changed[end] > true[end]


def test_solar_has_the_means_of_an_independent_reading_and_scales_to_the_site():
    columns = load_history("gb").with_solar().columns
    solar, forecast = columns["solar_mw"], columns["solar_forecast_mw"]
    assert (np.isnan(solar).sum(), np.isnan(forecast).sum()) == (0, 4704)
    means = [
        round(np.nanmean(each[part]), 3)
        for each in (solar, forecast, abs(solar - forecast))
        for part in (TRAIN, TEST)
    ]
    assert means == [0.120, 0.099, 0.114, 0.113, 0.026, 0.028]
    scenario = load_scenario("gb-v1", solar_mw=50, wind_mw=0)
    trace = episodes.as_trace(scenario, folds.day_series(scenario, range(679)))
    np.testing.assert_array_equal(trace.solar_mw, 50 * solar)
    assert not (trace.wind_mw.any() or trace.wind_forecast_mw.any())


def test_a_cache_without_the_solar_file_serves_a_site_without_solar(monkeypatch):
    fetched = []
    monkeypatch.setattr(catalogue, "fetch", lambda name, files, folder: fetched.extend(files))
    assert load_scenario("gb-v1").source.has_solar()
    assert "solar_mw" not in load_scenario("gb-v1").source.held().history.columns
    DATASETS["gb"].get()
    assert fetched and "solar_total_production.csv" not in [file.name for file in fetched]
    catalogue.WITH_SOLAR["gb"].get()
    assert "solar_total_production.csv" in [file.name for file in fetched]
