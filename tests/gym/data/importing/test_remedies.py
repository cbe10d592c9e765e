"""The remedy that an error offers leads to the right series. Those for values, gaps and labels have their own tests."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from wpp_gym.sources.historical import load_history


def refusal(farm, series, **options):
    with pytest.raises(ValueError) as stop:
        farm.run(series, **options)
    return str(stop.value)


@pytest.mark.parametrize(
    ("per_mw", "remedy", "options", "expected_per_mw"),
    [
        (0.01, "::unit=MW", {}, 0.01),
        (0.01, "::unit=pu", {}, 1),
        (1000, "::unit=kW", {"nameplate_mw": 100}, 1),
    ],
)
def test_an_open_unit(farm, per_mw, remedy, options, expected_per_mw):
    farm.save("x.csv", x=per_mw * farm.wind)
    assert remedy in refusal(farm, {"wind_mw": "x.csv"}, **options)
    table, _ = farm.run({"wind_mw": f"x.csv::x{remedy}"}, nameplate_mw=100)
    assert table["wind_mw"].to_numpy() == pytest.approx(expected_per_mw * farm.wind)


def test_a_currency_that_misleads(farm):
    farm.save("p.csv", **{"a (DKK)": farm.price, "b (EUR)": farm.price})
    series = {"forward_price": "p.csv::a", "realtime_price": "p.csv::b"}
    remedy = re.search(r"COLUMN(::\S+)\.", refusal(farm, series))[1]
    assert list(farm.run(series | {"forward_price": f"p.csv::a{remedy}"})[0]["forward_price"]) == list(
        farm.price
    )


def test_a_file_that_replaces_another(farm):
    farm.save("v1.csv", x=farm.noise)
    farm.save("v2.csv", x=farm.price)
    assert "--duplicates last" in refusal(farm, {"forward_price": "v?.csv"})
    assert list(farm.run({"forward_price": "v?.csv"}, duplicates="last")[0]["forward_price"]) == list(
        farm.price
    )


def test_a_longer_fill(farm):
    farm.save("x.csv", without=range(30, 35), mw=farm.wind)
    hours = re.search(r"--max-gap-hours (\d+)", refusal(farm, {"wind_mw": "x.csv"}))[1]
    table, _ = farm.run({"wind_mw": "x.csv"}, max_gap_hours=float(hours))
    assert list(table["wind_mw"][29:36]) == [*[farm.wind[29]] * 6, farm.wind[35]]


def test_ranges_that_run_backwards(farm):
    farm.save("x.csv", end=farm.hours - pd.Timedelta("2h"), mw=farm.wind)
    assert "--time-column" in refusal(farm, {"wind_mw": "x.csv"})
    assert list(farm.run({"wind_mw": "x.csv::time-column=time"})[0]["wind_mw"]) == list(farm.wind)


def test_a_label_given_as_a_column(farm):
    farm.save(
        "x.csv",
        farm.hours.repeat(2),
        area=["DK1", "DK2"] * len(farm.hours),
        x=np.c_[farm.noise, farm.price].ravel(),
    )
    where = re.search(r"--where (\S+)\.", refusal(farm, {"forward_price": "x.csv::DK2"}))[1]
    assert list(farm.run({"forward_price": f"x.csv::where={where}"})[0]["forward_price"]) == list(farm.price)


def test_a_file_for_each_interval(farm):
    for row in range(3):
        farm.save(f"rt{row}.csv", farm.hours[row : row + 1], x=farm.noise[row])
    assert "name them all with a *" in refusal(farm, {"realtime_price": "rt0.csv"})
    assert list(farm.run({"realtime_price": "rt*.csv"})[0]["buy_price"]) == list(farm.noise[:3])


def test_a_meter_read_at_its_own_time(farm):
    farm.save("x.csv", farm.hours + pd.Timedelta("1h"), mwh=farm.wind.cumsum().round(2))
    message = refusal(farm, {"wind_mw": "x.csv::stamps=start"})
    assert "::running-total=yes" in message
    assert "add ::stamps=end" in farm.run({"wind_mw": "x.csv::running-total=yes::stamps=start"})[1]
    assert list(farm.run({"wind_mw": "x.csv::running-total=yes::stamps=end"})[0]["wind_mw"]) == list(
        farm.wind
    )


def test_a_forecast_issued_after_noon_and_a_later_gate(farm):
    farm.save("f.csv", issued=farm.hours.floor("D") - pd.Timedelta("10h"), mw=farm.noise)
    assert "a later --gate" in refusal(farm, {"wind_forecast_mw": "f.csv"})
    assert list(farm.run({"wind_forecast_mw": "f.csv"}, gate="14:30")[0]["wind_forecast_mw"]) == list(
        farm.noise
    )


def test_no_gap_is_offered_for_a_whole_series(farm):
    farm.save("x.csv", mw=20.3)
    report = farm.run({"wind_mw": "x.csv"})[1]
    assert "give another column" in report and "suspect" not in report


@pytest.mark.parametrize(
    ("value", "words", "options", "expected"),
    [
        (np.nan, "fill short gaps", {}, "held"),
        (9999, "--missing 9999.0", {"missing": "9999.0"}, "held"),
        (500, "suspect=gap", {"suspect": "gap"}, "held"),
        (-0.2, "raise it to 0", {}, 0),
    ],
)
def test_a_csv_that_the_env_refuses_passes_through_the_import(farm, value, words, options, expected):
    wind = np.where(np.arange(len(farm.wind)) == 30, value, farm.wind)
    farm.save(
        "own.csv", wind_mw=wind, **dict.fromkeys(("forward_price", "buy_price", "sell_price"), farm.price)
    )
    with pytest.raises(ValueError, match=f"own.csv, row 32: .*{words}"):
        load_history("own.csv")
    farm.run({"wind_mw": "own.csv"}, **options)
    wind[30] = wind[29] if expected == "held" else expected
    assert list(load_history(Path("out.csv")).columns["wind_mw"]) == list(wind)
