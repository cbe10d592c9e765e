import numpy as np
import pytest

import wpp_bench
from wpp_agents.bounds.genie import perfect_forecast_profits
from wpp_bench.scoring import statistics
from wpp_bench.scoring.results import Row
from wpp_bench.scoring.yardsticks import genie_can_bet
from wpp_gym import load_scenario
from wpp_gym.rules import CASH_LABELS
from wpp_gym.sources.episodes import draw_traces

MARKETS = load_scenario("markets-v1", episode_slots=144, export_fee=1, premium=5)


@pytest.mark.parametrize(
    ("name", "fields", "can_bet"),
    [
        ("paper", {}, False),
        ("paper-independent", {}, False),
        ("day-ahead", {}, False),
        ("day-ahead", {"single_price": True}, True),
        ("day-ahead", {"single_price": True, "imbalance_fee": 1}, True),
        ("markets", {}, True),
        ("markets", {"intraday_mw": 0}, True),
    ],
)
def test_the_genie_can_bet_on_a_single_price_or_intraday(name, fields, can_bet):
    assert genie_can_bet(load_scenario(name, **fields)) is can_bet


def test_capture_runs_from_forecast_to_perfect_forecast_and_the_cash_adds_up():
    table = wpp_bench.compare({}, MARKETS, 8, seed=2, baselines=["balance"], bound="none")
    zero, balance = (wpp_bench.evaluate(agent, MARKETS, 8, 2).profit for agent in ("forecast", "balance"))
    one = perfect_forecast_profits(MARKETS, draw_traces(MARKETS, 8, 2))
    row = table.loc["balance"]
    assert (row.capture, row.capture_low, row.capture_high) == pytest.approx(
        statistics.ratio(balance - zero, one - zero)
    )
    assert (table.capture["forecast"], table.capture["perfect-forecast"]) == (0, 1)
    assert table.is_yardstick["perfect-forecast"] and not table.is_bound["perfect-forecast"]
    assert (
        table.attrs["tightest_bound"] == "genie"
        and table.score["genie"] == 1 > table.score["perfect-forecast"]
    )
    assert row[list(CASH_LABELS)].sum() == pytest.approx(row.profit)
    assert "bets on price gaps" in table.attrs["notes"][0]


def test_dual_prices_keep_their_rows():
    table = wpp_bench.compare({}, load_scenario("paper", episode_slots=24), 3, baselines=[], bound="none")
    assert list(table.index) == ["no-storage", "genie"]
    assert np.isnan(table[["capture", "intraday_cash", "reserve_cash"]].to_numpy()).all()


def test_a_row_has_each_part_of_the_cash():
    cash = {part: float(place) for place, part in enumerate(CASH_LABELS)}
    row = Row.of({"agent": ""} | cash)
    assert {part: getattr(row, part) for part in cash} == cash and cash.items() <= row.record().items()
    assert all(getattr(Row(""), part) is None for part in cash)


def test_no_agent_may_pass_for_the_yardstick():
    with pytest.raises(ValueError, match="belongs to a built-in"):
        wpp_bench.compare({"perfect-forecast": "balance"}, "paper")
