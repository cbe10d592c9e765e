import functools
import sys

import numpy as np
import pandas as pd
import pytest

from wpp_agents import make_agent
from wpp_bench import bid
from wpp_bench.cli import main
from wpp_bench.orders.delivery import Delivery
from wpp_bench.orders.positions import read_positions
from wpp_gym import Spaces, load_scenario
from wpp_gym.simulation.rollout import rollout
from wpp_gym.sources import folds
from wpp_gym.sources.episodes import draw_traces
from wpp_gym.trace import SERIES

ZONE, DAY = "Europe/London", "2024-03-20"
AUCTION, RESERVE = "2024-03-19 10:00Z", "2024-03-19 14:30Z"


@functools.cache
def history(start="2024-03-08 23:00Z"):
    """Two weeks of every British market."""
    series = draw_traces(load_scenario("markets-v1", episode_slots=14 * 48), 1, seed=3)[0]
    time = pd.date_range(start, periods=series.shape[1], freq="30min", name="time")
    return pd.DataFrame(dict(zip(SERIES, series, strict=True)), index=time)


def farm(frame, **fields):
    clock = {"market_timezone": ZONE, "day_start": "23:00"}
    return load_scenario("gb-v1", **{"data": frame, "episode_slots": 4 * 48} | clock | fields)


def known_at(gate):
    """Whether each value was published when the gate closed."""
    frame, gate = history(), pd.Timestamp(gate)
    tonight, hour = pd.Timestamp("2024-03-19 23:00Z"), pd.Timedelta(hours=1)
    ends = dict.fromkeys(frame, gate - hour) | {"wind_mw": gate}
    ends |= dict.fromkeys(("wind_forecast_mw", "price_forecast"), tonight + 24 * hour)
    ends |= dict.fromkeys(("reserve_up_price", "reserve_down_price"), tonight)
    ends["forward_price"] = tonight + 24 * hour * int(gate > pd.Timestamp(AUCTION))
    return pd.DataFrame({name: frame.index < ends[name] for name in frame}, index=frame.index)


def live(gate):
    return history().where(known_at(gate)).dropna(how="all")


def orders_of(frame, day=DAY, fields=None, **options):
    return bid(farm(frame, **fields or {}), day, **{"level_mwh": 40, "futures": 10} | options)


@functools.cache
def usual():
    return orders_of(history())


def mw(orders, market):
    return orders.table[orders.table["market"] == market]["mw"].to_numpy()


def write_positions(path, times, by_market):
    rows = [
        (market, time.isoformat(), (time + pd.Timedelta(minutes=30)).isoformat(), value)
        for market, values in by_market.items()
        for time, value in zip(times, values, strict=False)
    ]
    pd.DataFrame(rows, columns=["market", "start", "end", "mw"]).to_csv(path, index=False)
    return path


def test_given_the_same_fit_and_state_the_orders_are_the_backtests(tmp_path):
    scenario, days = usual().scenario, range(9, 13)
    assert folds.split_days(scenario, "train") == [range(10)]
    agent, spaces, due_mw = make_agent("mpc", scenario), Spaces(scenario), []
    played = rollout(
        agent,
        scenario,
        folds.day_series(scenario, days)[None],
        record=True,
        watch=lambda slot, flows, series, due, actions: due_mw.append(due[:, 0]),
    )
    times, (forward, intraday, up, down) = folds.slot_times(scenario, days), np.array(due_mw).T
    level_mwh = played.flows[0, :, spaces.markets.flows.index("battery_mwh")]
    expected = (
        spaces.requests(played.actions[0, 48 + 21])[0][::2],
        *spaces.requests(played.actions[0, 48 + 30])[4:],
    )
    assert np.ptp(expected[0]) > 1 < np.sum(expected[1:])

    booked = {
        "forward": forward[:96],
        "intraday": intraday[: 48 + 23],
        "reserve_up": up[:96],
        "reserve_down": down[:96],
    }
    orders = orders_of(
        history(), level_mwh=level_mwh[48 + 20], positions=write_positions(tmp_path / "a.csv", times, booked)
    )
    for market, own in zip(("forward", "reserve_up", "reserve_down"), expected, strict=True):
        np.testing.assert_allclose(mw(orders, market), own, atol=2e-3)

    # Later that day, from the state at the reserve gate.
    booked |= {"forward": forward[:144], "intraday": intraday[: 48 + 32]}
    later = orders_of(
        live(RESERVE),
        level_mwh=level_mwh[48 + 29],
        positions=write_positions(tmp_path / "b.csv", times, booked),
    )
    assert list(later.gates) == ["reserve_up", "reserve_down"]
    np.testing.assert_allclose(later.table["mw"], np.concatenate(expected[1:]), atol=2e-3)


def test_nothing_after_a_gate_changes_its_orders():
    at_auction, at_reserve = orders_of(live(AUCTION)), orders_of(live(RESERVE))
    pd.testing.assert_frame_equal(at_reserve.table, usual().table)
    np.testing.assert_array_equal(at_reserve.cash, usual().cash)
    pd.testing.assert_frame_equal(at_auction.table, usual().table[:24])
    assert any(
        "No reserve_up orders yet: their gate in the slot from 2024-03-19 14:00" in note
        for note in at_auction.notes
    )
    assert not any("late" in note for note in at_auction.notes)
    changed = orders_of(history().where(known_at(AUCTION), history() / 2))
    np.testing.assert_array_equal(mw(changed, "forward"), mw(usual(), "forward"))
    assert changed.expected_cash != usual().expected_cash  # It is reckoned at the later gate.


def test_the_expected_cash_is_that_of_the_delivery_day_alone():
    frame = history().assign(wind_mw=30.0, wind_forecast_mw=30.0 + 1e-3 * (np.arange(len(history())) % 7))
    frame[["forward_price", "buy_price", "sell_price", "intraday_price"]] = 50.0
    orders = orders_of(frame, agent="forecast", level_mwh=0, fields={"payment": "signing"})
    assert orders.cash_range == pytest.approx((24 * 30 * 50,) * 2, rel=2e-3)


@pytest.mark.parametrize(
    ("start", "day", "first", "hours"),
    [
        ("2024-03-21 23:00Z", "2024-03-31", "2024-03-30T23:00:00+00:00", 23),
        ("2024-03-21 23:00Z", "2024-04-03", "2024-04-02T23:00:00+01:00", 24),
        ("2024-10-15 22:00Z", "2024-10-27", "2024-10-26T23:00:00+01:00", 25),
    ],
)
def test_orders_cover_the_real_delivery_day(tmp_path, start, day, first, hours):
    orders = orders_of(history(start), day, agent="forecast")
    orders.save(tmp_path / "orders.csv")
    table = pd.read_csv(tmp_path / "orders.csv")
    assert list(table) == ["market", "start", "end", "mw"]
    assert table["market"].value_counts().to_dict() == {"forward": hours, "reserve_up": 6, "reserve_down": 6}
    for _, own in table.groupby("market"):
        assert own["start"].iloc[0] == first
        assert list(own["start"][1:]) == list(own["end"][:-1])
        assert pd.Timestamp(own["end"].iloc[-1]) - pd.Timestamp(first) == pd.Timedelta(hours=hours)
    assert [time[11:13] for time in table["start"][-6:]] == ["23", "03", "07", "11", "15", "19"]
    # Britain's gates close at 09:50 and 14:00, so the end of a slot would be a deadline that is too late.
    assert [f"{start:%H:%M}" for start in orders.gates.values()] == ["09:30", "14:00", "14:00"]
    assert "between 09:30 and 10:00" in str(orders)
    # Each hour sells its own forecast, but the repeated one that of the hour before.
    forecast_mw = history(start)["wind_forecast_mw"][
        pd.to_datetime(table["start"][:hours], utc=True)
    ].to_numpy()
    assert (~np.isclose(table["mw"][:hours], forecast_mw, atol=2e-3)).sum() <= (hours == 25)
    delivery = Delivery(orders.scenario, day)
    booked_mw = read_positions([tmp_path / "orders.csv"], delivery)[delivery.slots, 0]
    np.testing.assert_allclose(booked_mw[-40:], table["mw"][hours - 20 : hours].repeat(2))
    assert np.isfinite(booked_mw).all()


def test_the_battery_sits_out_the_repeated_hour():
    frame = history("2024-10-15 22:00Z")
    forward_mw = mw(orders_of(frame, "2024-10-27"), "forward")
    assert forward_mw[3] == pytest.approx(frame["wind_forecast_mw"]["2024-10-27 00:00Z"], abs=1e-3)
    assert forward_mw[3] != forward_mw[2]


class Watcher:
    def __init__(self):
        self.spaces, self.seen = Spaces(usual().scenario), []

    def predict(self, observations, **_):
        self.seen.append(self.spaces.decode(observations))
        return np.zeros((len(observations), *self.spaces.action_space.shape)), None


@pytest.mark.parametrize(
    "text",
    [
        "market,start,end,mw\nforward,2024-03-19T10:00+00:00,2024-03-19T12:00+00:00,12.5\n"
        "reserve_up,2024-03-19T12:00+01:00,2024-03-19T11:45Z,8\n",
        "\ufeffMarket;Start;End;MW\r\nForward;19.03.2024 10:00;19.03.2024 12:00;12,5\r\n"
        "Reserve up;19.03.2024 11:00;19.03.2024 11:45;8\r\n;;;\r\n",
    ],
)
def test_positions_reach_the_books_and_a_sale_below_the_floor_is_void(tmp_path, text):
    (tmp_path / "positions.csv").write_bytes(text.encode())
    frame, agent = history().assign(forward_price=lambda own: own["forward_price"].abs()), Watcher()
    frame.loc["2024-03-19 11:00Z":"2024-03-19 11:30Z", "forward_price"] = -5
    orders = orders_of(frame, agent=agent, positions=tmp_path / "positions.csv")
    np.testing.assert_allclose(agent.seen[0].contracts_mw[0, :6], [0, 12.5, 12.5, 0, 0, 0], atol=1e-4)
    np.testing.assert_allclose(agent.seen[0].reserve_up_mw[0, :6], [0, 0, 0, 8, 4, 0], atol=1e-4)
    assert agent.seen[0].battery_mwh == pytest.approx(40)
    assert "The positions leave 11.5 hours of forward open, which count as 0 MW." in orders.notes


def test_a_lone_long_product_among_short_ones_keeps_its_length(tmp_path):
    delivery = Delivery(usual().scenario, DAY)
    path = write_positions(tmp_path / "positions.csv", delivery.times[:48], {"forward": np.ones(48)})
    path.write_text(path.read_text() + "reserve_up,2024-03-19T07:00Z,2024-03-19T11:00Z,7\n")
    assert np.nansum(read_positions([path], delivery), axis=0).tolist() == [48, 0, 8 * 7, 0]


def test_without_positions_the_forecast_counts_as_sold():
    agent = Watcher()
    orders = orders_of(history().abs(), agent=agent)
    known = agent.seen[0]
    np.testing.assert_allclose(known.contracts_mw[0, :27], known.wind_forecast_mw[0, :27], atol=1e-4)
    assert any("Without --positions" in note for note in orders.notes)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (
            "forwards,2024-03-19T12:00Z,2024-03-19T13:00Z,1",
            "row 2: Unknown market 'forwards'. Did you mean 'forward'",
        ),
        ("forward,2024-03-19T12:00Z,2024-03-19T13:00Z,1200", "row 2: mw must be a number from -50 to 100"),
        (
            "forward,2024-03-19T12:00Z,2024-03-19T13:00Z,1\n" * 2,
            "row 3: forward at 2024-03-19 12:00.00:00 is given twice",
        ),
        ("forward,2024-03-19T12:00Z,2024-03-19T11:00Z,1", "row 2: this position does not end after"),
        ("forward,2024-03-11T12:00Z,2024-03-11T13:00Z,1", "another day's"),
        ("reserve_up,2024-03-20T12:00Z,2024-03-20T13:00Z,1", "already hold orders for 2024-03-20"),
    ],
)
def test_bad_positions_are_refused(tmp_path, row, message):
    (tmp_path / "positions.csv").write_text(f"market,start,end,mw\n{row}\n")
    with pytest.raises(ValueError, match=message):
        orders_of(history(), positions=tmp_path / "positions.csv")


def ending(frame, name, end):
    return frame.assign(**{name: frame[name].where(frame.index < pd.Timestamp(end))})


@pytest.mark.parametrize(
    ("name", "end", "message"),
    [
        (
            "wind_mw",
            "2024-03-19 07:00Z",
            "stale.* generation up to 2024-03-19 10:00.* ends at 2024-03-19 07:00",
        ),
        ("forward_price", "2024-03-19 22:00Z", "stale.* forward_price up to 2024-03-19 23:00"),
        ("wind_forecast_mw", "2024-03-20 11:00Z", "needs wind_forecast_mw for all of 2024-03-20.* 50%"),
        ("price_forecast", "2024-03-19 23:00Z", "needs price_forecast for all of 2024-03-20"),
    ],
)
def test_data_that_falls_short_of_the_gate_is_refused(name, end, message):
    with pytest.raises(ValueError, match=message):
        orders_of(ending(live(AUCTION), name, end))


def test_a_late_meter_and_a_farm_with_no_forecast_get_notes():
    frame = ending(live(AUCTION), "wind_mw", "2024-03-19 09:00Z").drop(columns="wind_forecast_mw")
    notes = " ".join(orders_of(frame, agent="forecast").notes)
    assert "The latest values stand in" in notes
    assert "know nothing of the weather" in notes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"day": "2024-03-25"}, "stale.* last whole day is 2024-03-18"),
        ({"day": None}, "stale"),
        ({"day": "2024-03-14"}, "need 7 whole days before"),
        ({"day": "2023-03-04"}, "The data starts on 2024-03-09"),
        ({"day": "20.3.2024"}, "day must be a date like"),
        ({"level_mwh": None}, "state of charge at the gate, from 0 to 100"),
        ({"level_mwh": 101}, "level_mwh must be at most 100"),
        ({"agent": "mcp"}, "Did you mean 'mpc'"),
        ({"fields": {"lead_slots": 3}}, "need a day-ahead auction"),
    ],
)
def test_what_cannot_be_bid_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        orders_of(live(AUCTION), **options)


def test_the_command_writes_orders_and_a_picture_and_keeps_its_input(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    live(RESERVE).to_csv("farm.csv")
    (tmp_path / "farm.toml").write_text(
        f'base = "gb-v1"\n[source]\ndata = "farm.csv"\nmarket_timezone = "{ZONE}"\nday_start = "23:00"\n'
    )

    def run(arguments):
        monkeypatch.setattr(sys, "argv", ["wpp", "bid", *arguments.split()])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    asked = f"farm.toml --day {DAY} --level-mwh 40 --futures 10"
    status, out, _ = run(f"{asked} --out orders.csv --plot orders.png")
    assert status == 0
    assert f"Expected cash: {usual().expected_cash:,.0f}" in out
    np.testing.assert_allclose(pd.read_csv("orders.csv")["mw"], usual().table["mw"], atol=2e-3)
    assert (tmp_path / "orders.png").read_bytes().startswith(b"\x89PNG")
    for arguments, message in (
        (f"{asked} --out farm.csv", "one of the files to read"),
        (f"{asked} --out orders.csv --positions orders.csv", "one of the files to read"),
        ("markets-v1 --level-mwh 0", "need real data"),
    ):
        status, _, errors = run(arguments)
        assert status == 2
        assert message in errors
