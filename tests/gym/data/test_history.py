import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import wpp_gym  # noqa: F401
from wpp_gym.sources.historical import load_history

COLUMNS = ["wind_mw", "forward_price", "buy_price", "sell_price"]


def frame(start="2024-01-13", hours=48, zone="Europe/Copenhagen"):
    price = np.random.default_rng(0).normal(50, 30, hours)
    times = pd.date_range(start, periods=hours, freq="h", tz=zone)
    values = [np.arange(hours) % 97 + 0.125, price, price + 5, price - 5]
    return pd.DataFrame({"time": times, **dict(zip(COLUMNS, values, strict=True))})


def start(history):
    return f"{history.first_day} {history.clock}"


def assert_holds(history, table):
    assert {name: list(values) for name, values in history.columns.items()} == table[COLUMNS].to_dict("list")


def test_a_dataframe_and_its_file_agree_exactly(write):
    table = frame()
    for data in (table, table.set_index("time"), table[::-1], write(table.to_csv(index=False))):
        history = load_history(data)
        assert_holds(history, table)
        assert start(history) == "2024-01-13 midnight in UTC+01:00"
        assert (history.slot_hours, history.per_unit, history.train_days, history.notes) == (
            1,
            False,
            None,
            (),
        )
        assert not history.columns["wind_mw"].flags.writeable


def test_a_file_saved_again_by_a_spreadsheet_works(write):
    table = frame().rename(columns=lambda name: name.replace("_", " ").title())
    text = table.to_csv(
        index=False, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M", lineterminator="\r\n"
    )
    history = load_history(write(text, encoding="utf-8-sig"))
    assert_holds(history, frame())
    assert "no offset" in history.notes[0]


def test_summer_days_start_at_midnight_in_standard_time():
    table = frame("2024-07-01")
    history = load_history(table)
    assert start(history) == "2024-07-01 midnight in UTC+01:00"
    assert_holds(history, table[1:25])
    assert "1 row at the start and 23 at the end" in history.notes[0]


def test_offsets_across_a_clock_change_give_standard_time(write):
    table = frame("2024-10-26", 73)
    history = load_history(write(table.to_csv(index=False)))
    assert start(history) == "2024-10-26 midnight in UTC+01:00"
    assert_holds(history, table[1:])


def test_a_file_is_cached_until_it_changes(write):
    text = frame().to_csv(index=False)
    first = load_history(write(text))
    assert load_history(write(text)) is first
    assert load_history(write(text.replace(",0.125,", ",0.375,"))).columns["wind_mw"][0] == 0.375


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda table: table.drop(columns="buy_price"), "no column 'buy_price'"),
        (lambda table: table.drop(columns="time"), "no column of dates"),
        (lambda table: table.drop(index=5), "row 5: .*comes 2 h after that of row 4"),
        (lambda table: pd.concat([table, table[3:4]]), "row 48: .*repeats that of row 3"),
        (lambda table: table[:20], "no whole day"),
        (lambda table: table[:0], "no rows"),
        (lambda table: table.replace(3.125, np.nan), "row 3: 'wind_mw' has no value"),
        (lambda table: table.replace(3.125, np.inf), "row 3: 'inf'"),
        (lambda table: table.replace(3.125, -1.0), "row 3: 'wind_mw' is -1"),
        (lambda table: table.assign(buy_price=-500), "row 0: buy_price -500 is below sell_price"),
        (lambda table: table.rename(columns={"buy_price": "buy_price (EUR/kWh)"}), "another unit"),
        (lambda table: "dk3", "'dk3' is neither a dataset"),
    ],
)
def test_bad_data_is_named(spoil, message):
    with pytest.raises(ValueError, match=message):
        load_history(spoil(frame()))


def test_a_built_in_scenario_takes_a_dataframe_that_fits_its_plant():
    table = frame(hours=24 * 9)
    env = gym.make("WindStorage-v0", scenario="dk1", data=table, episode_slots=48, split="test")
    env.reset(seed=0)
    assert list(env.unwrapped.trace.wind_mw) == list(table["wind_mw"][24 * 6 : 24 * 8])
    with pytest.raises(ValueError, match="wind_mw is 100"):
        gym.make("WindStorage-v0", scenario="dk1", data=table.assign(wind_mw=900), episode_slots=48).reset()


def with_cut(mark=1, left_out=range(24, 72)):
    table = frame(hours=96).drop(index=left_out)
    return table.assign(after_cut=[mark if row == left_out.stop else type(mark)() for row in table.index])


@pytest.mark.parametrize("mark", [1, 1.0, True, "1"])
def test_a_marked_cut_leaves_out_whole_days(mark, write):
    table = with_cut(mark)
    for data in (table, table[::-1], write(table.to_csv(index=False, sep=";", decimal=","))):
        history = load_history(data)
        assert_holds(history, table)
        assert (history.cuts, history.notes) == ({1: 2}, ())


def test_a_cut_after_a_partial_first_day_is_the_start():
    history = load_history(with_cut()[5:])
    assert (history.cuts, start(history)) == ({}, "2024-01-16 midnight in UTC+01:00")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (with_cut(0), "row 24: .*mark the next row with 1 in a column after_cut"),
        (with_cut(2), "row 24: 'after_cut' must be 1 or 0, not '2'"),
        (with_cut(left_out=range(30, 54)), "row 30: after_cut is 1, but .* not whole days"),
        (with_cut(left_out=range(24, 30)), "row 24: after_cut is 1, but .* not whole days"),
    ],
)
def test_a_bad_cut_is_named(table, message):
    with pytest.raises(ValueError, match=message):
        load_history(table)


def test_a_gap_in_a_markets_price_stops_only_a_scenario_that_needs_it():
    table = frame(hours=24 * 9).assign(intraday_price=lambda table: table["wind_mw"].replace(3.125, np.nan))
    gym.make("WindStorageDayAhead-v0", data=table, episode_slots=48).reset()
    with pytest.raises(ValueError, match="row 3: 'intraday_price' has no value"):
        gym.make("WindStorageDayAhead-v0", data=table, episode_slots=48, intraday_mw=5)
