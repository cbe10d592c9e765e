"""Known answers for the fields of a real site."""

import numpy as np
import pytest

from strategies import farm_frame
from wpp_agents import make_agent
from wpp_gym import load_scenario
from wpp_gym.rules import EXPORT, LEVEL, SPILLED
from wpp_gym.simulation.rollout import rollout
from wpp_gym.sources.episodes import tuning_traces
from wpp_gym.trace import BUY, FORWARD, PRICE_FORECAST, SELL, WIND, WIND_FORECAST

pytestmark = [
    pytest.mark.parametrize("name", ["mpc", "stochastic-mpc"]),
    pytest.mark.usefixtures("quick_fits"),
]


def auction(**fields):
    return load_scenario("day-ahead", episode_slots=72, **fields)


def play(name, scenario, traces):
    return rollout(make_agent(name, scenario), scenario, traces, record=True)


@pytest.mark.parametrize(
    ("price", "negative_hours", "spills"),
    [(-20, None, False), (-80, None, True), (-20, 6, True), (-20, 7, False)],
)
def test_a_premium_is_earned_down_to_minus_itself_and_while_it_is_paid(name, price, negative_hours, spills):
    scenario = auction(battery_mwh=0, premium=50, negative_hours=negative_hours, realtime_price_known=True)
    traces, run = tuning_traces(scenario, 1), slice(54, 60)
    traces[:, [WIND, WIND_FORECAST]], traces[:, [FORWARD, BUY, SELL, PRICE_FORECAST]] = 60, 40
    traces[:, [FORWARD, BUY, SELL, PRICE_FORECAST], run] = price
    expected_mw = np.zeros(72)
    expected_mw[run] = 60 * spills
    np.testing.assert_allclose(play(name, scenario, traces).flows[0, :, SPILLED], expected_mw, atol=0.01)


def test_a_strike_price_is_earned_at_any_price_above_minus_itself(name):
    scenario = auction(battery_mwh=0, strike_price=70, realtime_price_known=True)
    traces = tuning_traces(scenario, 2)
    traces[:, [WIND, WIND_FORECAST]] = 60
    traces[:, [FORWARD, BUY, SELL, PRICE_FORECAST]] = np.array([-60, -80])[:, None, None]
    np.testing.assert_allclose(
        play(name, scenario, traces).flows[..., SPILLED].mean(axis=1), [0, 60], atol=0.01
    )


def test_a_fee_above_every_spread_ends_charging_from_the_grid(name):
    free, dear = (auction(import_fee=fee) for fee in (0, 1000))
    traces = tuning_traces(free, 4)
    traces[:, [WIND, WIND_FORECAST]] *= 0.1
    assert play(name, free, traces).flows[..., EXPORT].min() < -20
    assert play(name, dear, traces).flows[..., EXPORT].min() > -1e-3


def test_an_export_fee_above_the_price_ends_export(name):
    scenario = auction(export_fee=1000)
    assert play(name, scenario, tuning_traces(scenario, 2)).flows[..., EXPORT].max() < 1e-3


def test_a_battery_alone_earns_and_earns_less_through_a_narrow_import(name):
    wide, narrow = (
        load_scenario("markets-v1", episode_slots=144, wind_mw=0, import_mw=mw) for mw in (None, 5)
    )
    traces = tuning_traces(wide, 2)
    assert play(name, wide, traces).profit.sum() > play(name, narrow, traces).profit.sum() > 0


def test_solar_is_stored_at_a_cheap_noon_and_sold_in_a_dear_evening(name):
    frame, hour = farm_frame(12), np.arange(12 * 24) % 24
    frame["solar_mw"] = frame["solar_forecast_mw"] = 40.0 * ((hour >= 9) & (hour < 15))
    price = np.where((hour >= 18) & (hour < 22), 100.0, 20.0)
    frame = frame.assign(forward_price=price, buy_price=price + 5, sell_price=price - 5)
    scenario = auction(data=frame, wind_mw=0, solar_mw=50, battery_mwh=100, grid_charging=False)
    day = play(name, scenario, tuning_traces(scenario, 1)).flows[0, 48:]
    plant = scenario.plant
    assert day[15, LEVEL] == pytest.approx(100, abs=1)
    assert day[18:22, EXPORT].sum() == pytest.approx(100 * plant.discharge_efficiency, abs=1)
    assert day[:, EXPORT].sum() - day[18:22, EXPORT].sum() == pytest.approx(
        240 - 100 / plant.charge_efficiency, abs=1
    )


def test_a_shallow_reserve_market_is_offered_at_most_half_its_depth(name):
    scenario = load_scenario("markets-v1", episode_slots=48, reserve_depth_mw=20)
    actions = play(name, scenario, tuning_traces(scenario, 2)).actions[:, scenario.reserve.reserve_gate_slot]
    assert 5 < np.max(make_agent(name, scenario).spaces.requests(actions)[4:]) <= 10.001
