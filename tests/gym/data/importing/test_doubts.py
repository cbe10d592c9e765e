"""Impossible values stop an import, doubtful ones warn, real ones pass, and each remedy leads to the right series."""

import re

import numpy as np
import pandas as pd
import pytest

from wpp_gym import load_scenario
from wpp_gym.data.datasets.catalogue import DATASETS
from wpp_gym.data.doubts import MARKS, RULES, find_doubts, find_marks, too_good
from wpp_gym.data.roles import kind_of
from wpp_gym.sources.episodes import long_series
from wpp_gym.sources.historical import load_history


def spoiled(values, rows, value):
    values = values.copy()
    values[rows] = value
    return values


def offered(message):
    """The per-file options of a message's first remedy."""
    return re.search(r"FILE::COLUMN(::\S+)", str(message))[1]


@pytest.mark.parametrize("mark", [99999.99, 9999, -9999, -999, 1e30, 3.4028235e38, 65535, -9999.9, -8888])
@pytest.mark.parametrize("role", ["wind_mw", "forward_price"])
def test_a_mark_stops_and_its_remedy_makes_it_a_gap(farm, role, mark):
    farm.save("x.csv", x=spoiled(farm.wind, [41, 200], mark))
    with pytest.raises(ValueError, match=r"x.csv, row 43: .*--missing") as refusal:
        farm.run({role: "x.csv"})
    table, _ = farm.run({role: "x.csv"}, missing=re.search(r"--missing (\S+)", str(refusal.value))[1])
    assert list(table[role]) == list(spoiled(farm.wind, [41, 200], farm.wind[[40, 199]]))


def test_naming_one_mark_does_not_let_another_pass(farm):
    farm.save("x.csv", x=spoiled(farm.price, [5, 6, 7], [-9999, 99999, -999]))
    with pytest.raises(ValueError, match=r"row 8: '99999.0'"):
        farm.run({"forward_price": "x.csv"}, missing="-9999")
    assert list(farm.run({"forward_price": "x.csv"}, missing="-9999|none")[0]["forward_price"][6:8]) == [
        99999,
        -999,
    ]


@pytest.mark.parametrize(
    ("role", "value"),
    [("wind_mw", 1369.2), ("wind_mw", 200), ("wind_mw", -60), ("solar_mw", 999), ("forward_price", -1e6)],
)
def test_a_lone_spike_stops_and_becomes_a_gap_or_stays(farm, role, value):
    farm.save("x.csv", x=spoiled(farm.wind, 30, value))
    with pytest.raises(
        ValueError, match=rf"row 32: {role} is {re.escape(f'{value:,g}')} at 2024-01-02 06:00"
    ) as stop:
        farm.run({role: "x.csv"})
    assert list(farm.run({role: "x.csv" + offered(stop.value)})[0][role]) == list(
        spoiled(farm.wind, 30, farm.wind[29])
    )
    assert "kept as it is" in farm.run({role: "x.csv::suspect=keep"})[1]
    load_history("out.csv")
    assert "x.csv, row" not in farm.run({role: "x.csv"}, start="2024-01-03")[1]


@pytest.mark.parametrize(
    ("role", "value"), [("wind_mw", 27.16), ("wind_mw", 0), ("forward_price", 0), ("solar_mw", 0)]
)
def test_a_frozen_stretch_is_named_and_its_days_can_go(farm, role, value):
    farm.save("x.csv", x=spoiled(farm.wind, slice(48, 120), value))
    _, report = farm.run({role: "x.csv"})
    assert f"{role}: warning: it stays at {value} for 72 h from 2024-01-03 00:00 UTC" in report
    table, _ = farm.run({role: "x.csv" + offered(report[report.index("warning") :])})
    assert list(table[role]) == list(np.delete(farm.wind, slice(48, 120)))


def test_a_cap_is_a_mark_only_where_it_recurs_alone():
    prices = 50 + 40 * weather(0)
    assert not find_marks(spoiled(prices, [5, 6, 7, 8, 90], 999)).any()
    assert list(np.flatnonzero(find_marks(spoiled(prices, [5, 50, 70, 90], -999)))) == [5, 50, 70, 90]
    assert not find_marks(spoiled(prices, [5, 50, 70, 90, 91], [999] * 4 + [940])).any()


@pytest.mark.parametrize(
    ("rows", "values", "words"),
    [
        ([3, 100, 200, 300], [130, 230, 400, 700], "is 130 .* a spike .* 3 more"),
        (slice(100, 300), 777, "is 777 .* a spike"),
        (slice(None), 20.3, "stays at 20.3 for 504 h"),
        (slice(100, 130), 21.3, "stays at 21.3 for 30 h"),
        (slice(100, 130), 20, None),  # Curtailed to a setpoint.
        (slice(100, 200), 20, "stays at 20 for 100 h"),
        (np.r_[10:20, 50:60, 100:200], 20, None),  # The same limit again and again.
    ],
)
def test_faults_of_output_are_told_from_curtailment(rows, values, words):
    output, starts = spoiled((25 + 30 * weather(0)).round(2), rows, values), 3600 * np.arange(21 * 24)
    problems = [doubt.problem for doubt in find_doubts("output", output, starts, starts + 3600)]
    assert re.match(words, problems[0]) if words else not problems


def totals(energy, kind):
    days = energy.reshape(-1, 24).cumsum(axis=1).ravel()
    return {
        "daily": days,
        "endless": energy.cumsum() + 123456,
        "rolling over": (energy.cumsum() + 9000) % 10_000,
    }[kind]


@pytest.mark.parametrize("kind", ["daily", "endless", "rolling over"])
def test_a_running_total_stops_and_its_differences_are_the_output(farm, kind):
    energy = spoiled(farm.wind, slice(48, 72), 0.5)  # After so calm a day, a daily counter does not fall.
    farm.save("x.csv", **{"production (MWh)": totals(energy, kind).round(2)})
    with pytest.raises(ValueError, match="running total") as stop:
        farm.run({"wind_mw": "x.csv"}, suspect="gap")
    table, _ = farm.run({"wind_mw": "x.csv" + offered(stop.value)})
    assert list(table["wind_mw"]) == list(energy[kind != "daily" :])


def test_a_counter_of_whole_mwh_stops_too(farm):
    farm.save("x.csv", mwh=(farm.wind.cumsum() / 40).round())
    with pytest.raises(ValueError, match="running total"):
        farm.run({"wind_mw": "x.csv"})


def test_a_running_total_needs_a_unit_of_energy_and_invents_nothing_in_a_gap(farm):
    farm.save("x.csv", without=range(100, 110), count=farm.wind.cumsum() * 1000)
    with pytest.raises(ValueError, match="unit=MWh"):
        farm.run({"wind_mw": "x.csv::running-total=yes"})
    table, _ = farm.run({"wind_mw": "x.csv::running-total=yes::unit=kWh"}, long_gaps="zero")
    assert table["wind_mw"].to_numpy() == pytest.approx(spoiled(farm.wind, slice(100, 111), 0))


def weather(seed, hours=21 * 24):
    return pd.Series(np.random.default_rng(seed).normal(size=hours)).ewm(halflife=6).mean().to_numpy()


@pytest.mark.parametrize(
    ("forecast", "words"),
    [
        (lambda truth: truth.round(1), "too good to be true"),
        (lambda truth: 0.8 * truth + 3, "too good to be true"),
        (lambda truth: np.roll(truth, 1), "too good to be true"),
        (lambda truth: truth + np.random.default_rng(2).normal(0, 3, len(truth)), "plus noise"),
        (
            lambda truth: np.append(truth[:48].round(1), (truth + 20 * weather(1))[48:]),
            "a copy of the outcome",
        ),
        (lambda truth: truth + 10 * weather(1), None),
    ],
)
def test_a_forecast_that_is_too_good(forecast, words):
    truth = 50 + 40 * weather(0)
    problem = too_good("wind_forecast_mw", {"wind_forecast_mw": forecast(truth), "wind_mw": truth}, 3600)
    assert words in problem if words else problem is None


def test_a_forecast_of_nights_alone_is_not_too_good():
    columns = {"solar_mw": np.array([0, 5, 0.0]), "solar_forecast_mw": np.array([0, np.nan, 0])}
    assert too_good("solar_forecast_mw", columns, 3600) is None


def test_real_extremes_pass(farm):
    wind = spoiled(spoiled(farm.wind, slice(100, 148), 0), slice(200, 240), 90)
    price = spoiled(spoiled(farm.price, [3, 50, 90, 91], [4000, 5000, 17500, 999.99]), slice(300, 316), 0)
    realtime = spoiled(farm.price, [7, 9], [-999, -980])
    solar = farm.noise * (np.abs(farm.hours.hour - 12) < 4)
    reserve = spoiled(farm.noise[::24].repeat(24), slice(200), 0)
    farm.save("farm.csv", mw=wind, da=price, rt=realtime, pv=solar, up=reserve)
    _, report = farm.run({"solar_mw": "farm.csv::pv", "reserve_up_price": "farm.csv::up"})
    assert "warning" not in report
    assert not any(load_history("out.csv").doubts.values())


@pytest.mark.usefixtures("real_data")
@pytest.mark.parametrize("name", DATASETS)
def test_no_named_dataset_is_doubted(name):
    history = load_history(name).with_solar()
    step = round(3600 * history.slot_hours)
    for role, values in history.columns.items():
        starts = step * np.arange(len(values))
        assert not list(find_doubts(kind_of(role), values, starts, starts + step, rules=(MARKS, *RULES))), (
            role
        )
        assert not too_good(role, history.columns, step)


def test_a_dataframe_is_checked_too_and_what_an_import_wrote_still_opens(farm, caplog):
    table, _ = farm.run()
    table.loc[41, "buy_price"] = 99999.99
    table.to_csv("out.csv", index=False)
    long_series(load_scenario("out.toml"))
    assert "out.csv, row 43: buy_price is 99999.99" in caplog.text
    table["time"] = farm.hours
    with pytest.raises(ValueError, match=r"DataFrame, row 41: buy_price is 99999.99 .*--missing 99999.99"):
        load_history(table)
    table.loc[41, "buy_price"], table.loc[48:119, "wind_mw"] = 500, 27.16
    long_series(
        load_scenario("out.toml", data=table.assign(wind_forecast_mw=table["wind_mw"], intraday_price=1e30))
    )
    assert "wind_mw stays at 27.16 for 72 h" in caplog.text and "will see the future" in caplog.text
    assert "intraday_price" not in caplog.text
