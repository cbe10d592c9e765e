"""The estimator of price gaps, and the baselines' bets in single-price markets whose true gap is known."""

import numpy as np
import pytest

from price_gaps import AGENTS, PRICE, auction, fresh_traces, history
from wpp_agents import make_agent
from wpp_agents.planning.gaps import supported_by_slot_of_day, supported_weights
from wpp_gym import load_scenario
from wpp_gym.rules import EXPORT, IMBALANCE
from wpp_gym.simulation.rollout import rollout
from wpp_gym.sources.episodes import draw_traces

pytestmark = pytest.mark.usefixtures("quick_fits")
HOURLY = load_scenario("day-ahead", price_scale=PRICE)


def gap_of(frame):
    return (frame.forward_price - frame.buy_price).to_numpy()


@pytest.mark.parametrize("days", [28, 120, 480])
def test_noise_that_persists_and_spikes_is_rarely_taken_for_a_gap(days):
    gaps = [gap_of(history(days, seed)) for seed in range(40)]
    naive = [abs(gap.mean()) > 2 * gap.std() / len(gap) ** 0.5 for gap in gaps]
    supported = np.array([np.abs(supported_by_slot_of_day(gap, HOURLY)).mean() for gap in gaps])
    assert np.mean(naive) > 0.2
    assert (supported > 0).mean() <= 0.15
    assert supported.mean() < 0.005 * PRICE


def test_the_margin_of_independent_days_is_near_students_interval():
    rng, days = np.random.default_rng(0), 1000
    level = [
        supported_weights(np.ones((days, 1)), 5 + rng.normal(size=days), np.arange(days), 1e-9)[0]
        for _ in range(200)
    ]
    assert 5 - np.mean(level) == pytest.approx(2.0 / days**0.5, rel=0.1)


def test_the_garrote_takes_a_share_of_the_margin_that_falls_with_the_evidence():
    rng, days = np.random.default_rng(0), 1000
    term, noise = rng.normal(size=(2, days))
    regressors, gap = np.column_stack([np.ones(days), term]), 0.5 * term + noise
    plain = np.polyfit(term, gap, 1)[0]
    lasso, garrote = (
        supported_weights(regressors, gap, np.arange(days), 1e-9, garrote=garrote)[1]
        for garrote in (False, True)
    )
    assert 0 < lasso < garrote == pytest.approx(plain - (plain - lasso) ** 2 / plain)
    assert not supported_weights(regressors, noise, np.arange(days), 1e-9, garrote=True).any()


def test_a_daily_shape_is_found_without_a_level():
    shape = 12 * np.cos(2 * np.pi * (np.arange(24) - 7) / 24)
    supported = supported_by_slot_of_day(gap_of(history(480, 1)) + np.tile(shape, 480), HOURLY)
    np.testing.assert_allclose(supported, shape, atol=3)


def test_one_spike_is_no_evidence_for_a_regressor_that_spiked_with_it():
    rng, hours = np.random.default_rng(0), 24 * 200
    regressors, gap = np.column_stack([np.ones(hours), rng.normal(size=hours)]), rng.normal(size=hours)
    regressors[1000, 1] = gap[1000] = 3000
    assert not supported_weights(regressors, gap, np.arange(hours) // 24, 1e-9).any()


def test_an_exact_rule_is_nearly_kept_whatever_else_is_among_the_regressors():
    one, other = np.random.default_rng(0).normal(size=(2, 4000))
    regressors = np.column_stack([np.ones(4000), one + 3, 2 * one, np.zeros(4000), one + other])
    gap = regressors @ [1, 2, 0, 0, -1]
    weights = supported_weights(regressors, gap, np.arange(4000) // 20, 1e-9)
    assert (regressors @ weights - gap).std() < 0.15 * gap.std()


def play(name, scenario, traces):
    """The total profit, and the mean shortfall in MW from the first delivery on."""
    played = rollout(make_agent(name, scenario), scenario, traces, record=True)
    return played.profit.sum(), -played.flows[:, 24:, IMBALANCE].mean()


@pytest.mark.parametrize(
    ("days", "market"), [(42, {}), (730, {}), (90, {"fee": 0.1}), (182, {"dual_days": 10})], ids=str
)
def test_without_a_gap_no_baseline_bets_or_earns_less_than_the_forecast(days, market):
    # The battery charges from the wind alone, as a purchase would count as a shortfall.
    scenario, traces = auction(history(days, 0, **market), grid_charging=False), fresh_traces(3, 1, **market)
    plain_profit, plain_short_mw = play("forecast", scenario, traces)
    for name in AGENTS:
        profit, short_mw = play(name, scenario, traces)
        assert short_mw == pytest.approx(plain_short_mw, abs=4), name
        assert profit > 0.995 * plain_profit, name


@pytest.mark.parametrize("gap", [10, -10])
def test_every_baseline_finds_a_planted_gap(gap):
    scenario, traces = auction(history(182, 0, gap=gap)), fresh_traces(2, 1, gap=gap)
    for name in AGENTS:
        assert np.sign(gap) * play(name, scenario, traces)[1] > 20, name


@pytest.mark.parametrize("name", ["no-storage", "mpc"])
def test_a_gap_that_follows_the_latest_one_is_only_for_mpc_to_find(name):
    fields = {"lead_slots": 1, "batch_slots": 1, "gate_slot": 0, "forecasts": True, "battery_mwh": 0}
    scenario, traces = auction(history(400, 0), **fields), fresh_traces(2, 1)
    gain = play(name, scenario, traces)[0] / play("forecast", scenario, traces)[0] - 1
    assert gain > 0.01 if name == "mpc" else abs(gain) < 0.005


@pytest.mark.parametrize(("impact", "cost"), [(0.2, 0), (0.4, 0), (0.2, 3), (0, 20)])
def test_a_bet_is_the_supported_gap_less_its_cost_over_twice_the_impact(impact, cost):
    data = history(300, 0, gap=10).assign(wind_mw=50.0, wind_forecast_mw=50.0)
    scenario = auction(data, price_impact=impact, imbalance_cost=cost, curtailment=False, episode_slots=48)
    supported = supported_by_slot_of_day(gap_of(data)[: 200 * 24], scenario)
    flows = rollout(
        make_agent("no-storage", scenario), scenario, draw_traces(scenario, 1, 0), record=True
    ).flows
    expected_mw = (supported - cost).clip(0) / (2 * impact) if impact else 0
    np.testing.assert_allclose(-flows[0, 24:, IMBALANCE], expected_mw, atol=1e-3)
    np.testing.assert_allclose(flows[0, :, EXPORT], 50)


def test_a_steady_gap_of_a_few_weeks_is_not_bet_on():
    data = history(36, 0)
    data["buy_price"] = data["sell_price"] = data.forward_price - 2
    scenario = auction(data, episode_slots=96)
    traces = draw_traces(scenario, 2, 0)
    for name in AGENTS:
        assert abs(play(name, scenario, traces)[1]) < 5, name
