import functools
import json
import os
import tomllib
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
import typer.main

import wpp_gym
from wpp_bench.cli import main
from wpp_gym.sources.episodes import unbroken_series

HOURS = pd.date_range("2024-10-20", "2024-10-29", freq="h", tz="Europe/Berlin", inclusive="left")
TEN_MINUTES = pd.date_range(HOURS[0], periods=6 * len(HOURS), freq="10min")
PRICE = np.random.default_rng(0).normal(60, 30, len(HOURS)).round(2)
WIND_MW = np.random.default_rng(1).uniform(0, 41.5, len(TEN_MINUTES)).round(3)
PRICES = (
    "--forward-price",
    "prices.csv::spot",
    "--buy-price",
    "prices.csv::up",
    "--sell-price",
    "prices.csv::down",
)


BUILT_ONCE = functools.cache(typer.main.get_command)  # Building the commands costs more than a small import.


def save(name, times, **columns):
    pd.DataFrame({"time": times, **columns}).to_csv(name, index=False)


@pytest.fixture
def wpp(tmp_path, monkeypatch, capsys):
    """Run the command in a folder with wind.csv and prices.csv. Gives its output and its notes."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(typer.main, "get_command", BUILT_ONCE)
    save("wind.csv", TEN_MINUTES, power_mw=WIND_MW)
    save("prices.csv", HOURS, spot=PRICE, up=PRICE + 4, down=PRICE - 4)

    def run(*arguments, status=0):
        monkeypatch.setattr("sys.argv", ["wpp", *arguments])
        with pytest.raises(SystemExit) as stop:
            main()
        printed = capsys.readouterr()
        assert stop.value.code == status, printed.err
        return printed

    return run


@pytest.fixture
def imported(wpp):
    """Import to out.csv. Gives the table (None after a refusal) and the report."""

    def run(*arguments, wind="wind.csv", status=0):
        report = wpp("data", "import", "out.csv", "--wind", wind, *PRICES, *arguments, status=status).err
        return None if status else pd.read_csv("out.csv"), report

    return run


def test_an_import_is_the_documented_file_and_a_scenario_that_plays(imported):
    table, report = imported()
    assert list(table) == ["time", "wind_mw", "forward_price", "buy_price", "sell_price"]
    assert list(table["time"]) == [time.isoformat() for time in HOURS.tz_convert("Etc/GMT-1")]
    assert table["wind_mw"].to_numpy() == pytest.approx(WIND_MW.reshape(-1, 6).mean(axis=1))
    assert list(table["forward_price"]) == list(PRICE)
    assert "steps of 10 min were averaged into slots of 1 h" in report

    env = gym.make("WindStorage-v0", scenario="out.toml", split="test")
    env.reset(seed=0)
    assert env.unwrapped.scenario.plant.wind_mw == np.ceil(table["wind_mw"].max())
    # The offsets show a zone, on whose clock the second of autumn's two hours is dropped.
    assert list(env.unwrapped.trace.forward_price) == list(np.delete(PRICE, 7 * 24 + 3)[6 * 24 :][:48])


@pytest.mark.parametrize("slot_hours", [0.25, 0.5, 1, 6])
def test_energy_is_conserved_at_any_slot_across_a_clock_change(imported, slot_hours):
    save("wind.csv", TEN_MINUTES.tz_localize(None), **{"Energy [kWh]": WIND_MW * 1000 / 6})
    table, _ = imported(
        "--slot-hours", str(slot_hours), "--timezone", "Europe/Berlin", "--start", "2024-10-20"
    )
    assert table["wind_mw"].sum() * slot_hours == pytest.approx(WIND_MW[6:].sum() / 6, rel=1e-10)
    market = wpp_gym.load_scenario("out.toml").market
    assert market.slot_hours == slot_hours
    assert (market.gate_slot + 1) * slot_hours == 12
    assert (market.gate_slot + market.lead_slots) * slot_hours == market.batch_slots * slot_hours == 24


@pytest.mark.parametrize(
    ("column", "per_mw", "wind"),
    [
        ("ActivePower_kW", 1000, "wind.csv"),
        ("power (W)", 1e6, "wind.csv"),
        ("ProductionMWh", 1 / 6, "wind.csv"),
        ("output MWh/h", 1, "wind.csv"),
        ("output (%)", 2, "wind.csv"),
        ("output", 1 / 50, "wind.csv"),
        ("output", 1000, "wind.csv::output::unit=kW"),
    ],
)
def test_wind_in_any_unit(imported, column, per_mw, wind):
    save("wind.csv", TEN_MINUTES, **{column: WIND_MW * per_mw})
    table, _ = imported("--nameplate-mw", "50", wind=wind)
    assert table["wind_mw"].to_numpy() == pytest.approx(WIND_MW.reshape(-1, 6).mean(axis=1))
    assert tomllib.loads(Path("out.toml").read_text())["plant"]["grid_mw"] == 50


def test_files_in_different_clocks_and_steps_make_one_series(imported):
    expected, _ = imported()
    save("wind-1.csv", HOURS[:100].tz_localize(None), mw=expected["wind_mw"][:100])
    save("wind-2.csv", HOURS[90:200].tz_localize(None), mw=expected["wind_mw"][90:200])
    save("late.csv", TEN_MINUTES[1200:].tz_convert(None), kw=WIND_MW[1200:] * 1000, site="A")
    arguments = ("--wind", "late.csv::timezone=UTC", "--timezone", "Europe/Berlin", "--where", "site=a")
    table, report = imported(*arguments, wind="wind-*.csv")
    pd.testing.assert_frame_equal(table, expected)
    assert "dropped 10 exact duplicates" in report


def test_a_step_that_changes_within_a_file_is_no_gap(imported):
    times = HOURS[:100].append(TEN_MINUTES[600:])
    save("wind.csv", times, mwh=np.where(np.arange(len(times)) < 100, 6.0, 1.0))
    table, report = imported()
    assert table["wind_mw"].to_numpy() == pytest.approx(6)
    assert "filled" not in report


def test_one_real_time_price_and_forecasts(wpp):
    save("cents.csv", HOURS, **{"Price [ct/kWh]": PRICE / 10})
    series = ("--wind", "wind.csv", "--forward-price", "cents.csv", "--realtime-price", "prices.csv::up")
    printed = wpp(
        "data",
        "import",
        "out.csv",
        *series,
        "--wind-forecast",
        "wind.csv",
        "--price-forecast",
        "prices.csv::down",
    )
    table = pd.read_csv("out.csv")
    assert table["forward_price"].to_numpy() == pytest.approx(PRICE)
    assert table["price_forecast"].to_numpy() == pytest.approx(PRICE - 4)
    assert table["buy_price"].equals(table["sell_price"])
    assert table["wind_forecast_mw"].equals(table["wind_mw"])
    assert printed.err.count("will see the future") == 1


def test_a_short_gap_is_filled_from_the_past_alone_and_a_long_one_refused(imported):
    save("wind.csv", HOURS.delete([5, 6, 7]), mw=np.delete(np.arange(len(HOURS)) % 50, [5, 6, 7]))
    table, report = imported()
    assert list(table["wind_mw"][3:10]) == [3, 4, 4, 4, 4, 8, 9]
    assert "filled 1 gap with the value before, 3 h in all" in report
    _, message = imported("--max-gap-hours", "2", status=2)
    assert "wind.csv, row 6: after this row wind_mw has a gap of 3 h" in message
    assert "--end 2024-10-20T04:00, --start 2024-10-20T07:00 or --max-gap-hours 3" in message
    assert imported("--max-gap-hours", "2", "--start", "2024-10-20T07:00")[0]["wind_mw"][0] == 8
    assert list(imported("--max-gap-hours", "2", "--end", "2024-10-20T04:00")[0]["wind_mw"]) == [
        0,
        1,
        2,
        3,
        4,
    ]


def test_the_farms_own_use_is_raised_to_zero_and_reported(imported):
    save("wind.csv", HOURS, mw=np.where(np.arange(len(HOURS)) < 2, -0.25, 30))
    table, report = imported()
    assert list(table["wind_mw"][:3]) == [0, 0, 30]
    assert "raised 2 negative slots to 0, adding 0.5 MWh" in report


def test_crossed_prices_are_refused_and_the_old_output_stays(imported):
    imported()
    before = {path: path.read_bytes() for path in Path().glob("out.*")}
    save("prices.csv", HOURS, spot=PRICE, up=np.where(np.arange(len(HOURS)) == 7, 10, 30), down=20)
    _, message = imported(status=2)
    assert "prices.csv, row 9: the buy price 10" in message
    assert "--crossed-prices" in message
    assert {path: path.read_bytes() for path in Path().glob("out.*")} == before
    for rule, prices in (("mean", [15, 15]), ("swap", [20, 10])):
        assert list(imported("--crossed-prices", rule)[0].loc[7, ["buy_price", "sell_price"]]) == prices


def test_an_edited_scenario_is_kept_and_an_unedited_one_replaced(imported):
    scenario = Path("out.toml")
    imported()
    imported("--nameplate-mw", "60")
    edited = scenario.read_text().replace("battery_mwh = 120.0", "battery_mwh = 7")
    scenario.write_text(edited, "utf-8-sig", newline="\r\n")
    _, report = imported("--nameplate-mw", "70")
    assert "kept, because you edited it" in report
    assert wpp_gym.load_scenario("out.toml").plant.battery_mwh == 7
    assert wpp_gym.load_scenario("out.suggested.toml").plant.wind_mw == 70


def test_an_odd_output_name_survives_in_the_scenario(wpp):
    wpp("data", "import", "new folder/Rød's {x} #1.csv", "--wind", "wind.csv", *PRICES)
    env = gym.make("WindStorage-v0", scenario="new folder/Rød's {x} #1.toml")
    assert env.observation_space.contains(env.reset(seed=0)[0])


@pytest.mark.parametrize(
    ("column", "values", "arguments", "message"),
    [
        ("output", WIND_MW / 50, (), "may be MW or a share of nameplate"),
        ("output", WIND_MW * 1000, ("--nameplate-mw", "50"), "unit=kW"),
        ("speed [m/s]", WIND_MW, (), "is a wind speed"),
        ("mw", WIND_MW - 30, (), "too far below zero"),
        ("mw", WIND_MW, ("--slot-hours", "5"), "divide a day"),
        ("mw", WIND_MW, ("--start", "2030-01-01"), "share no whole slot"),
        ("mw", WIND_MW, ("--where", "area=DK1"), "none of the files has"),
        ("mw", WIND_MW, ("--realtime-price", "prices.csv::up"), "either --realtime-price"),
        ("mw", WIND_MW, ("--timezone", "UTC", "--timezone", "+01:00"), "FILE::COLUMN::timezone=+01:00"),
        ("mw", WIND_MW, ("--wind", "wind.csv::mw::zone=UTC"), "is not OPTION=VALUE"),
        ("mw", WIND_MW, ("--wind", "absent.csv"), "no file absent.csv"),
    ],
)
def test_a_mistake_is_one_line_and_writes_nothing(imported, column, values, arguments, message):
    save("wind.csv", TEN_MINUTES, **{column: values})
    _, error = imported(*arguments, status=2)
    assert message in error
    assert error.count("\n") == 1
    assert not list(Path().glob("out.*"))


def test_two_currencies_are_refused(imported):
    save("prices.csv", HOURS, **{"spot (DKK)": PRICE, "up (EUR)": PRICE, "down (EUR)": PRICE})
    assert "different currencies" in imported(status=2)[1]


def test_an_input_is_never_overwritten(wpp):
    assert (
        "one of the files to read"
        in wpp("data", "import", "wind.csv", "--wind", "wind.csv", *PRICES, status=2).err
    )


def test_inspect_shows_what_it_can_and_what_is_open(wpp):
    save("wind.csv", HOURS[:24].delete([5, 6]).tz_localize(None), **{"power\x1b[2J": 4})
    shown = wpp("data", "inspect", "wind.csv").out
    for fact in (
        "clock   unknown",
        "step    1 h",
        "2024-10-20 00:00 to 2024-10-21 00:00",
        "longest 2 h",
        "--timezone",
    ):
        assert fact in shown
    assert "'power\\x1b[2J': 22 values from 4 to 4" in shown
    assert "2024-10-19 22:00 UTC to" in wpp("data", "inspect", "wind.csv", "--timezone", "Europe/Berlin").out


def test_list_and_get_without_a_download(wpp, monkeypatch, tmp_path):
    monkeypatch.setenv("WPP_GYM_DATA", str(tmp_path / "cache"))
    listing = wpp("data", "list").out
    assert all(f"not downloaded: wpp data get {name}" in listing for name in ("dk2", "gb"))
    assert "Did you mean 'dk1'?" in wpp("data", "get", "DK1", status=2).err
    assert not (tmp_path / "cache").exists()


@pytest.mark.skipif("WPP_GYM_EXPORTS" not in os.environ, reason="WPP_GYM_EXPORTS is not set")
def test_three_energinet_files_become_a_benchmark(wpp):
    folder = Path(os.environ["WPP_GYM_EXPORTS"]) / "energinet"
    series = {
        "wind": "ElectricityBalanceNonv.csv::OffshoreWindPower",
        "forward-price": "Elspotprices.csv::SpotPriceEUR",
        "buy-price": "RegulatingBalancePowerdata.csv::BalancingPowerPriceUpEUR",
        "sell-price": "RegulatingBalancePowerdata.csv::BalancingPowerPriceDownEUR",
    }
    wpp("data", "import", "dk.csv", *(f"--{option}={folder / file}" for option, file in series.items()))
    assert pd.read_csv("dk.csv")["buy_price"].mean() == pytest.approx(94.7839, abs=5e-5)
    result = json.loads(wpp("benchmark", "--scenario", "dk.toml", "--agents", "no-storage", "--json").out)
    (task,) = result["tasks"]
    profit = {row["agent"]: row["profit"] for row in task["rows"]}
    assert task["episodes"] == 3
    assert 0 < profit["no-storage"] < profit["genie"]


def test_turbines_with_an_outage_and_every_market_become_a_scenario_that_plays(wpp):
    hours = pd.date_range("2024-01-01", periods=12 * 24, freq="h", tz="UTC")
    days = np.arange(len(hours)) // 24
    for name in ("t1.csv", "t2.csv"):
        save(name, hours[days != 3], mw=days[days != 3] + 1.0)
    save("forecast.csv", hours[days != 6], mw=3)
    save("p.csv", hours, **{"da (EUR/MWh)": 50 + hours.hour, "rt": 50, "id": 40, "up": hours.hour // 4})
    prices = {"forward": "da", "realtime": "rt", "intraday": "id", "reserve-up": "up", "reserve-down": "up"}
    wpp(
        *("data", "import", "out.csv", "--wind", "t?.csv", "--add-turbines", "--long-gaps", "drop"),
        *(f"--{market}-price=p.csv::{column}" for market, column in prices.items()),
        "--wind-forecast=forecast.csv",
    )
    scenario = wpp_gym.load_scenario("out.toml")
    assert [len(series[0]) // 24 for series in unbroken_series(scenario)] == [3, 5]
    assert set(scenario.stacking_fields) == {"cash_when_published", "intraday_mw", "reserve_mw"}
    env = gym.make("WindStorage-v0", scenario=scenario)
    for seed in range(10):
        env.reset(seed=seed)
        trace = env.unwrapped.trace
        assert trace.wind_mw[-1] - trace.wind_mw[0] == 2  # Two days that follow each other.
        assert np.isfinite(trace.wind_forecast_mw).all()
        assert list(trace.reserve_down_price) == list(hours.hour[:48] // 4)


def test_slots_finer_than_a_real_time_price_are_said_to_show_the_future(imported):
    _, report = imported("--slot-hours", "0.5")
    held = [line for line in report.splitlines() if "held over" in line]
    assert ["shows agents its later ones" in line for line in held] == [False, True, True]


def test_no_benchmark_is_suggested_for_data_too_short_to_play(wpp):
    command = ("data", "import", "out.csv", "--wind", "wind.csv", *PRICES)
    assert "Next: wpp benchmark --scenario out.toml" in wpp(*command).out
    short = wpp(*command, "--end", "2024-10-25")
    assert "Next" not in short.out and "the auction needs 6" in short.err


def test_a_plot_is_drawn_also_where_the_import_stops(wpp, imported):
    wind = np.where(np.arange(len(WIND_MW)) == 300, 900, WIND_MW)
    save("wind.csv", TEN_MINUTES.delete(range(50, 60)), **{"power $^$ mw": np.delete(wind, range(50, 60))})
    assert "a spike" in imported("--plot", "stopped.png", status=2)[1]
    assert "doubt   'power $^$ mw' is 900" in wpp("data", "inspect", "wind.csv", "--plot", "seen.svg").out
    assert Path("stopped.png").read_bytes().startswith(b"\x89PNG")
    assert all(label in Path("seen.svg").read_text() for label in ("gaps: 1", "is 900 at"))
    assert ".png" in wpp("data", "inspect", "wind.csv", "--plot", "seen.csv", status=2).err
