"""Days on the market's own clock, and the ragged end of a file that is still growing."""

import numpy as np
import pandas as pd
import pytest

from wpp_gym import load_scenario
from wpp_gym.sources import episodes, folds
from wpp_gym.trace import FORWARD, WIND, WIND_FORECAST

ZONE = "Europe/Copenhagen"


def frame(first, end):
    times = pd.date_range(first, end, freq="h", tz=ZONE, inclusive="left")
    wind = np.random.default_rng(0).uniform(0, 100, len(times))
    row = np.arange(len(times), dtype=float)
    columns = {"wind_mw": wind, "forward_price": row, "buy_price": row, "sell_price": row}
    return pd.DataFrame({"time": times.tz_convert("UTC"), **columns})


def on(data, **fields):
    return load_scenario("day-ahead", data=data, episode_slots=24, **{"market_timezone": ZONE} | fields)


@pytest.mark.parametrize(
    ("first", "end", "rows", "slots"),
    [
        ("2024-03-30", "2024-04-02", [24, 25, 25, *range(26, 47)], [0, 1, *range(3, 24)]),
        ("2024-10-26", "2024-10-29", [24, 25, 26, *range(28, 49)], [0, 1, 2, *range(2, 24)]),
    ],
)
def test_a_day_on_which_the_clocks_change_plays_as_24_hours(first, end, rows, slots):
    table = frame(first, end)
    scenario = on(table)
    assert folds.day_series(scenario, range(1, 2))[FORWARD].tolist() == rows
    assert folds.dates(scenario)[0] == np.datetime64(first)
    assert list(folds.slot_times(scenario, range(1, 2))) == list(table["time"][rows])
    starts, slot_of_day = folds.real_slots(scenario, 1)
    assert (list(starts), slot_of_day.tolist()) == (list(table["time"][24 : 24 + len(slots)]), slots)
    assert folds.slot_times(scenario, range(2, 3))[0].hour == 0


def test_a_day_may_start_on_the_evening_before():
    scenario = on(frame("2024-07-01", "2024-07-04"), market_timezone="Europe/London", day_start="23:00")
    assert folds.dates(scenario)[0] == np.datetime64("2024-07-01")
    assert folds.slot_times(scenario, range(3))[0].isoformat() == "2024-06-30T23:00:00+01:00"
    assert load_scenario(scenario, battery_mwh=1).source == scenario.source


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"market_timezone": "Kopenhagen"}, "no time zone 'Kopenhagen'"),
        ({"day_start": "late"}, "day_start must be a time of day"),
        ({"day_start": "00:10"}, "no slot starts at 00:10"),
        ({"market_timezone": None, "day_start": "23:00"}, "no market_timezone"),
    ],
)
def test_a_bad_clock_is_named(fields, message):
    with pytest.raises(ValueError, match=message):
        on(frame("2024-07-01", "2024-07-04"), **fields)


def test_held_data_keeps_its_days_and_a_source_without_a_clock_its_fields():
    table = frame("2024-07-01", "2024-07-04")
    with pytest.raises(ValueError, match="together with data"):
        load_scenario(on(table), market_timezone="UTC")
    assert "market_timezone" not in on(table, market_timezone=None).to_dict()["source"]


def test_a_ragged_end_is_left_out_of_play_and_kept_for_whoever_asks():
    whole = frame("2024-07-01", "2024-07-11").assign(wind_forecast_mw=lambda table: table.index % 7 * 9.0)
    live = whole.copy()
    live.loc[8 * 24 + 12 :, "wind_mw"] = live.loc[8 * 24 + 11 :, ["buy_price", "sell_price"]] = np.nan
    live.loc[9 * 24 :, "forward_price"] = np.nan
    assert on(live).source.held() == on(whole[: 8 * 24]).source.held()

    ragged = folds.with_ragged_end(on(live))
    assert folds.split_days(ragged, "test") == folds.split_days(on(live), "test")
    series, full = (folds.day_series(each, range(10)) for each in (ragged, on(whole)))
    assert [np.isnan(series[row]).sum() for row in (WIND, FORWARD, WIND_FORECAST)] == [36, 24, 0]
    assert np.isnan(series[4:]).sum() == 0  # Tomorrow's derived price forecast needs nothing after the gate.
    np.testing.assert_array_equal(series[~np.isnan(series)], full[~np.isnan(series)])
    assert {name: list(shares[-2:]) for name, shares in folds.missing_forecasts(ragged).items()} == {
        "wind_forecast_mw": [0, 0],
        "price_forecast": [1, 1],
    }


def test_prices_alone_serve_a_battery_and_refuse_a_farm_by_name():
    prices = frame("2024-07-01", "2024-07-04").drop(columns="wind_mw")
    assert not episodes.long_series(on(prices, wind_mw=0))[[WIND, WIND_FORECAST]].any()
    with pytest.raises(ValueError, match=r"no column wind_mw.*set wind_mw=0"):
        episodes.long_series(on(prices))
    with pytest.raises(ValueError, match="solar_mw"):
        episodes.long_series(on(prices, wind_mw=0, solar_mw=5))


def test_a_derived_solar_forecast_keeps_the_nights_and_knows_nothing_after_its_gate():
    table = frame("2024-07-01", "2024-07-11")
    table["solar_mw"] = table["wind_mw"] * (np.abs(table.index % 24 - 12) < 6)

    def forecast(data):
        scenario = on(data, solar_mw=100)
        return episodes.as_trace(scenario, folds.day_series(scenario, range(10))).solar_forecast_mw

    dimmed = table.assign(solar_mw=table["solar_mw"].where(table.index < 7 * 24 + 12, 0))
    assert np.flatnonzero(forecast(table) != forecast(dimmed))[0] >= 9 * 24
    assert np.array_equal(forecast(table)[48:] > 0, table["solar_mw"][48:] > 0)
