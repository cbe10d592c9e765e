"""`WindStorageMarkets-v1` as a user meets it."""

import re
import warnings

import gymnasium as gym
import numpy as np
import pytest

from heftcom import competition
from strategies import farm_frame, flat_trace
from wpp_gym import Spaces, load_scenario
from wpp_gym.trace import MARKET_SERIES

ID = "WindStorageMarkets-v1"


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"scenario": "markets"},
        {"wind_mw": 0, "import_fee": 5},
        {"premium": 5, "negative_hours": 6},
        {"scenario": "gb-v1", "solar_mw": 50},
        {"scenario": "be"},
    ],
)
@pytest.mark.parametrize("library", ["gymnasium.utils", "stable_baselines3.common"])
def test_both_checkers_are_silent(library, fields, request):
    checker = pytest.importorskip(f"{library}.env_checker", reason="needs the rl extra")
    if not load_scenario(fields.get("scenario", "paper")).source.simulated:
        request.getfixturevalue("real_data")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        checker.check_env(gym.make(ID, **fields))


def test_the_old_id_keeps_its_scenario_and_points_to_the_new_one():
    with pytest.warns(DeprecationWarning, match="v1"):
        assert gym.make("WindStorageMarkets-v0").scenario == load_scenario("markets")
    assert gym.make(ID).scenario == load_scenario("markets", contract_block_slots=2, cash_when_published=True)


def test_bidding_the_true_output_earns_heftcom24s_revenue():
    scenario, trace = competition()
    env, spaces = gym.make(ID, scenario=scenario), Spaces(scenario)
    env.reset(options={"trace": trace})
    cash = [env.step(spaces.encode(bid_mw, 0.0))[-1]["cash"] for bid_mw in np.append(trace.wind_mw[1:], 0.0)]
    assert len(cash) == 1 + 4318
    assert sum(cash) == pytest.approx(92_015_012, abs=1)


@pytest.mark.parametrize(
    ("field", "value"),
    [
        *(
            (field, -1)
            for field in ("purchase_mw", "price_impact", "imbalance_cost", "intraday_mw", "intraday_cost")
        ),
        *((field, -1) for field in ("reserve_mw", "reserve_gate_slot", "reserve_penalty")),
        *(
            (field, 0)
            for field in ("publication_slots", "intraday_lead_slots", "reserve_block_slots", "reserve_hours")
        ),
        ("price_floor", float("nan")),
        ("price_impact", "0.035"),
        ("publication_slots", 1.5),
        ("reserve_gate_slot", 48),
        ("reserve_block_slots", 7),
        ("reserve_symmetric", "yes"),
        ("currency", 3),
        ("price_currency", 3),
        ("auction_step_hours", 0),
        ("intraday_persistence", 1.5),
        ("reserve_directions_correlation", -2),
        ("reserve_level_share", 2),
        ("daily_intraday_gaps", []),
        ("reserve_up_quantiles", [2, 1]),
    ],
)
def test_a_bad_field_is_named_with_its_value(field, value):
    with pytest.raises(ValueError, match=f"{field} must be .*, not {re.escape(repr(value))}"):
        gym.make(ID, **{field: value})


@pytest.mark.parametrize("missing", MARKET_SERIES)
def test_data_without_a_needed_series_is_refused_by_name(missing):
    frame = farm_frame(6, step="30min").assign(**{name: 3.0 for name in MARKET_SERIES if name != missing})
    field = "intraday_mw" if missing == "intraday_price" else "reserve_mw"
    scenario = load_scenario("markets", data=frame, episode_slots=48)
    for use in (lambda: gym.make(ID, scenario=scenario), lambda: scenario.source.series(scenario, "test")):
        with pytest.raises(ValueError, match=f"no {missing}, which {field} needs"):
            use()
    gym.make(ID, scenario=scenario, **{field: 0}).reset()


def test_a_source_or_trace_without_market_prices_is_refused_by_name():
    with pytest.raises(ValueError, match="no reserve_up_price, which reserve_mw needs"):
        gym.make(ID, scenario="day-ahead", reserve_mw=10)
    with pytest.raises(ValueError, match="The trace has no intraday_price"):
        gym.make(ID).reset(options={"trace": flat_trace(672)})


def test_symmetric_reserve_needs_the_up_price_alone():
    frame = farm_frame(6, step="30min").assign(reserve_up_price=3.0)
    env = gym.make(ID, data=frame, episode_slots=48, intraday_mw=0, reserve_symmetric=True)
    env.reset()
    assert set(env.unwrapped.trace.reserve_up_price) == {3.0}
