"""What the scenario says of the site, the auction and its clock, and the ragged end of a live file."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from wpp_gym import load_scenario
from wpp_gym.sources import episodes, folds
from wpp_gym.trace import FORWARD, WIND, by_name

QUARTERS = pd.date_range("2024-01-01", periods=8 * 96, freq="15min", tz="UTC")
STORED = Path(__file__).parents[3] / "fixtures/v3/imported.toml"


@pytest.mark.parametrize(
    ("rows_an_hour", "prices_an_hour", "block"), [(1, 1, 4), (4, 1, 4), (2, 2, 2), (4, 4, 1)]
)
def test_slots_that_share_a_forward_price_share_a_contract(farm, rows_an_hour, prices_an_hour, block):
    values = np.random.default_rng(0).uniform(10, 90, len(QUARTERS))
    farm.save("farm.csv", QUARTERS, mw=values, rt=values)
    prices = values[:: 4 // prices_an_hour].repeat(rows_an_hour // prices_an_hour)
    farm.save("da.csv", QUARTERS[:: 4 // rows_an_hour], da=prices)
    farm.run({"forward_price": "da.csv"}, slot_hours=0.25)
    market = load_scenario("out.toml").market
    assert (market.contract_block_slots, market.cash_when_published) == (block, True)


@pytest.mark.parametrize("wind", [[], "zeros.csv"])
def test_a_battery_alone(farm, wind):
    farm.save("zeros.csv", mw=0)
    _, report = farm.run({"wind_mw": wind})
    scenario = load_scenario("out.toml")
    assert (scenario.generation_mw, scenario.plant.grid_mw, scenario.market.purchase_mw) == (0, None, 50)
    assert "stands alone" in report and ("wind_mw is 0 throughout" in report) == bool(wind)
    env = gym.make("WindStorageMarkets-v1", scenario=scenario)
    assert env.observation_space.contains(env.reset(seed=0)[0])


def test_solar_beside_wind_or_alone(farm):
    shares = (farm.noise / 100 * (np.abs(farm.hours.hour - 12) < 5)).round(4)
    farm.save("pv.csv", pu=shares, **{"forecast (kW)": 20_000 * np.roll(shares, 24)})
    solar = {"solar_mw": "pv.csv::pu", "solar_forecast_mw": "pv.csv::forecast"}
    with pytest.raises(ValueError, match="--solar-nameplate-mw"):
        farm.run(solar, nameplate_mw=100)
    for wind, sizes in (
        ({}, {"nameplate_mw": 100, "solar_nameplate_mw": 20}),
        ({"wind_mw": []}, {"nameplate_mw": 20}),
    ):
        farm.run(solar | wind, **sizes)
        scenario = load_scenario("out.toml")
        assert (scenario.plant.solar_mw, scenario.plant.grid_mw) == (20, sum(sizes.values()))
        trace = episodes.as_trace(scenario, folds.day_series(scenario, range(21)))
        assert trace.solar_mw == pytest.approx(20 * shares)
        assert trace.solar_forecast_mw == pytest.approx(20 * np.roll(shares, 24))
    with pytest.raises(ValueError, match="--solar-forecast needs --solar"):
        farm.run({"solar_forecast_mw": "pv.csv::forecast"})


def test_every_guess_is_marked(farm):
    farm.run()
    marked = {line.split()[0] for line in Path("out.toml").read_text().splitlines() if "  # Assumed" in line}
    assert marked >= {
        "wind_mw",
        "grid_mw",
        "battery_mwh",
        "charge_efficiency",
        "wear_cost",
        "gate_slot",
        "day_start",
    }


def test_days_gates_and_cuts_follow_the_markets_clock_in_summer(farm):
    hours = pd.date_range("2024-06-30 23:00", periods=len(farm.hours), freq="h", tz="Europe/London")
    farm.save("farm.csv", hours.tz_localize(None), range(60, 66), mw=farm.wind, da=farm.price, rt=farm.price)
    assert "--day-start 23:00" in farm.run(timezone="Europe/London", long_gaps="drop")[1]
    farm.run(timezone="Europe/London", long_gaps="drop", day_start="23:00", gate="11:00")
    scenario = load_scenario("out.toml")
    assert folds.unbroken_days(scenario) == [range(2), range(2, 20)]
    assert list(folds.day_series(scenario, range(2, 20))[FORWARD]) == list(farm.price[72:])
    assert folds.slot_times(scenario, range(1))[scenario.market.gate_slot + 1].hour == 11
    assert len(folds.dates(load_scenario("day-ahead", data="out.csv"))) == 18  # On standard time.


@pytest.mark.parametrize("forecast", [[], "farm.csv::fc"])
def test_a_live_file_keeps_what_is_known_ahead(farm, forecast):
    row = np.arange(len(farm.hours))
    ends = {"mw": 19 * 24 + 12, "rt": 19 * 24 + 11, "da": 20 * 24, "fc": 21 * 24}
    values = {"mw": farm.wind, "rt": farm.price, "da": farm.price, "fc": farm.noise}
    farm.save("farm.csv", **{name: np.where(row < ends[name], values[name], np.nan) for name in ends})
    table, _ = farm.run({"wind_forecast_mw": forecast})
    assert list(table.count()[1:]) == [
        ends[name] for name in ("mw", "da", "rt", "rt", *["fc"] * bool(forecast))
    ]
    scenario = load_scenario("out.toml")
    assert len(folds.dates(scenario)) == 19
    today = folds.day_series(folds.with_ragged_end(scenario), range(19, 20))
    np.testing.assert_array_equal(
        today[WIND], np.where(row < ends["mw"], farm.wind, np.nan)[19 * 24 : 20 * 24]
    )


def test_prices_that_merely_go_on_are_cut_as_before(farm):
    farm.save("w.csv", farm.hours[:240], mw=farm.wind[:240])
    assert len(farm.run({"wind_mw": "w.csv"})[0]) == 240


def test_a_stored_import_with_solar_a_clock_and_a_ragged_end_opens_whole():
    scenario, stored = load_scenario(STORED), pd.read_csv(STORED.with_suffix(".csv"))
    assert (scenario.plant.solar_mw, scenario.market.contract_block_slots) == (8, 2)
    assert folds.dates(scenario)[[0, -1]].astype(str).tolist() == ["2024-10-22", "2024-10-27"]
    ragged = folds.with_ragged_end(scenario)
    rows = pd.DatetimeIndex(stored["time"]).get_indexer(folds.slot_times(ragged, range(8)))
    series = by_name(folds.day_series(ragged, range(8)), list(stored)[1:])
    np.testing.assert_allclose(pd.DataFrame(series), stored.iloc[rows, 1:])


@pytest.mark.parametrize(("first", "zone"), [("2024-10-15", "Europe/Berlin"), ("2024-07-01", "UTC+02:00")])
def test_a_local_column_beside_utc_shows_the_markets_clock(farm, first, zone):
    hours = pd.date_range(first, periods=len(farm.hours), freq="h", tz="Europe/Copenhagen")
    times = {"HourUTC": hours.tz_convert(None), "HourDK": hours.tz_localize(None)}
    pd.DataFrame(times | {"mw": farm.wind, "da": farm.price, "rt": farm.price}).to_csv(
        "farm.csv", index=False
    )
    farm.run()
    assert load_scenario("out.toml").source.market_timezone == zone
