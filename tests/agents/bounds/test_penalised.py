import dataclasses
import functools
import math
import pickle

import numpy as np
import pytest

from wpp_agents import Agent, Decision, UnsupportedScenario, genie, make_agent, penalised_bound
from wpp_agents.bounds import penalised
from wpp_agents.bounds.genie import genie_profits
from wpp_agents.bounds.penalised import profits_and_penalties
from wpp_agents.bounds.penalty import Charges
from wpp_gym import load_scenario
from wpp_gym.sources.episodes import MOST_SEED, as_trace, draw_traces

LOSSY = {"charge_efficiency": 0.9, "wear_cost": 3, "battery_mw": 30, "grid_mw": 70, "curtailment": True}
SMALL_MARKETS = {
    "slot_hours": 3,
    "episode_slots": 32,
    "gate_slot": 3,
    "lead_slots": 5,
    "batch_slots": 8,
    "reserve_gate_slot": 5,
    "reserve_block_slots": 2,
}
SCENARIOS = {
    "paper": load_scenario("paper", episode_slots=60),
    "lossy": load_scenario("paper", episode_slots=60, price_levels=[-20, 60, 120], **LOSSY),
    "blind": load_scenario("paper-independent", episode_slots=60, forward_price_known=False, batch_slots=4),
    "day-ahead": load_scenario("day-ahead", episode_slots=72),
    "site": load_scenario("markets-v1", **SMALL_MARKETS, premium=20, import_fee=4, reserve_depth_mw=300),
}


@functools.cache
def bound_of(name):
    return penalised_bound(SCENARIOS[name], effort={"day-ahead": 0.1, "site": 0.02}.get(name, 0.03))


@functools.cache
def day_ahead_slack():
    bound, scenario = bound_of("day-ahead"), SCENARIOS["day-ahead"]
    (batch,) = penalised._charges(bound._surprises, bound._weights, range(300))
    profit, penalty = profits_and_penalties(scenario, make_agent("mpc", scenario), batch)
    return [charges.best_plan()[0] for charges in batch] - (profit - penalty)


def unweighted(bound):
    return dataclasses.replace(bound, _weights={key: 0 * each for key, each in bound._weights.items()})


def z_score(values):
    return np.mean(values) / np.std(values) * np.sqrt(len(values))


@pytest.mark.parametrize("name", ["paper", "lossy", "blind"])
def test_zero_weights_give_the_genie(name):
    most = genie_profits(SCENARIOS[name], draw_traces(SCENARIOS[name], 5, seed=7))
    np.testing.assert_allclose(unweighted(bound_of(name)).values(5, seed=7), most, rtol=1e-12)


class Chaser(Agent):
    """Bets all that it can on the latest price gaps, and so would meet any surprise that they foretell."""

    def decide(self, known):
        dear = np.sign(known.buy_price - np.nan_to_num(known.forward_price[:, 0]))
        if known.intraday_price is None:
            return Decision(-1e3 * dear, -1e3 * dear)
        return Decision(
            -1e3 * dear,
            -1e3 * dear,
            0,
            1e3 * np.sign(known.intraday_price - known.buy_price),
            *[10 * known.reserve_up_price[:, 0]] * 2,
        )


@pytest.mark.parametrize("name", SCENARIOS)
def test_honest_policies_pay_nothing_on_average_and_the_genie_pays(name):
    scenario, surprises, fitted = SCENARIOS[name], bound_of(name)._surprises, bound_of(name)._weights
    episodes = [surprises.episode(seed, scenario.episode_slots) for seed in range(100)]
    generator = np.random.default_rng(1)
    random = {key: each * generator.normal(0, 3, len(each)) for key, each in fitted.items()}
    for weights in (random, fitted):
        batch = [Charges(surprises, episode, weights) for episode in episodes]
        best = np.array([charges.best_plan()[0] for charges in batch[:20]])
        for agent in (make_agent("random", scenario), make_agent("balance", scenario), Chaser(scenario)):
            profit, penalty = profits_and_penalties(scenario, agent, batch)
            assert abs(z_score(penalty)) < 3.5
            assert ((profit - penalty)[:20] <= best + 1e-3).all()
    plans = [vars(genie(scenario, as_trace(scenario, charges.series))) for charges in batch[:50]]
    paid = [
        charges.penalty(
            plan | {"imbalance_mw": plan["export_mw"] - plan["contract_mw"] - plan["intraday_mw"]}
        )
        for charges, plan in zip(batch, plans, strict=False)
    ]
    assert z_score(paid) > 3.5


def test_the_bound_meets_a_known_optimum_of_the_stacked_source():
    """A trader with no plant and no news bets the mean gap over twice the impact, and earns its square over four."""
    fields = {"wind_mw": 0, "battery_mwh": 1e-9, "intraday_mw": 0, "reserve_mw": 0, "price_floor": None}
    odds = {f"{driver}_persistence": 0 for driver in ("wind_error", "intraday", "imbalance")}
    gaps = {
        "daily_intraday_gaps": [-2],
        "intraday_gap_quantiles": [-50, 50],
        "imbalance_gap_quantiles": [-90, 90],
    }
    scenario = load_scenario("markets-v1", **SMALL_MARKETS | fields | odds | gaps)
    optimum = 3 * (scenario.episode_slots - 8) * 2**2 / (4 * 0.035)
    np.testing.assert_allclose(
        unweighted(penalised_bound(scenario, effort=0.001)).values(3), optimum, rtol=1e-4
    )


def test_the_fitted_bound_nears_the_optimum_of_a_farm_that_bids_blind():
    """With no battery and no gap in prices, it is best to bid the expected wind, and the impact takes its variance."""
    fields = {"battery_mwh": 0, "intraday_mw": 0, "reserve_mw": 0, "price_floor": None, "curtailment": False}
    gaps = {"daily_intraday_gaps": [0], "intraday_gap_quantiles": [-9, 9], "imbalance_gap_quantiles": [-9, 9]}
    odds = {"wind_error_persistence": 0, "intraday_wind_correlation": 0, "imbalance_wind_correlation": 0}
    # The wind is then 50 ± 10 MW, whatever is known.
    wind = {"wind_quantiles": [0.1, 0.9], "wind_forecast_quantiles": [0.4, 0.4], "forecast_correlation": 0}
    scenario = load_scenario("markets-v1", **SMALL_MARKETS | fields | gaps | odds | wind, price_impact=0.1)

    class Best(Agent):
        def decide(self, known):
            return Decision(np.full((len(known), 8), 50.0), np.zeros(len(known)))

    bound = penalised_bound(scenario, effort=0.04)
    fitted, free = (each.gaps({"best": Best(scenario)}, 20)["best"] for each in (bound, unweighted(bound)))
    # Foresight saves the impact on a variance of 100 MW², in 24 slots of 3 hours. Blocks of two halve that.
    assert free.mean == pytest.approx(24 * 3 * 0.1 * 100 / 2, abs=3 * free.stderr)
    assert 0 <= fitted.mean < 0.5 * free.mean


def test_on_the_stacked_markets_the_bound_is_far_below_the_genie():
    bound, scenario = bound_of("site"), SCENARIOS["site"]
    gaps = bound.gaps({name: make_agent(name, scenario) for name in ("mpc", "forecast")}, episodes=12)
    assert 0 < gaps["mpc"].at_most < min(0.1, gaps["forecast"].at_most)
    assert bound.mean < 0.75 * bound.genie_mean


@pytest.mark.parametrize("episodes", [4, 16, 32])
def test_the_certificate_holds_as_often_as_it_says(episodes):
    """On real slack, which is skewed. Student's limit fails this, from 4 episodes even at 97.5 %."""
    slack, bound = day_ahead_slack(), dataclasses.replace(bound_of("day-ahead"), stderr=0)
    samples = np.random.default_rng(0).choice(slack, size=(2000, episodes))
    covered = 1 - np.mean([bound._certify(each).at_most < slack.mean() / bound.mean for each in samples])
    assert 0.93 <= covered < 0.99


@pytest.mark.parametrize(("battery_mwh", "optimum"), [(300, 2_033_500), (600, 2_402_300)])
def test_paper_is_bounded_within_five_percent(battery_mwh, optimum):
    bound = penalised_bound(load_scenario("paper", battery_mwh=battery_mwh), effort=0.15)
    assert optimum - 2 * bound.stderr < bound.mean < 1.05 * optimum - 2 * bound.stderr


def test_the_reference_agent_is_certified_at_the_24_hour_lead():
    scenario = load_scenario("hourly", episode_slots=200)
    policies = {
        "reference": make_agent("reference", scenario, effort=0.05),
        "balance": make_agent("balance", scenario),
    }
    gaps = penalised_bound(scenario, effort=0.05).gaps(policies, episodes=6)
    assert 0 < gaps["reference"].at_most < 0.08 < gaps["balance"].at_most


def test_a_gap_is_the_bound_less_the_expected_profit():
    bound, dp = bound_of("paper"), make_agent("dp", SCENARIOS["paper"])
    gap = bound.gaps({"dp": dp}, episodes=20)["dp"]
    assert abs(bound.mean - dp.value - gap.mean) < 3 * math.hypot(bound.stderr, gap.stderr)
    assert gap.mean / bound.mean < gap.at_most < (gap.mean + 3.5 * gap.stderr) / bound.mean


def test_no_share_is_given_where_it_has_no_meaning():
    balance = {"balance": make_agent("balance", SCENARIOS["paper"])}
    bound = bound_of("paper")
    assert math.isnan(bound.gaps(balance, episodes=1)["balance"].at_most)
    for mean in (-1e6, 1.0):
        assert math.isnan(dataclasses.replace(bound, mean=mean, stderr=0).gaps(balance, 4)["balance"].at_most)


def test_fitting_and_estimating_use_reserved_traces_of_their_own(monkeypatch):
    seeds, episode = [], penalised.DiscreteSurprises.episode
    monkeypatch.setattr(
        penalised.DiscreteSurprises,
        "episode",
        lambda self, seed, slots: seeds.append(seed) or episode(self, seed, slots),
    )
    again, other = (penalised_bound(SCENARIOS["blind"], seed, effort=0.03) for seed in (0, 1))
    assert len(set(seeds)) == len(seeds) > 100 and min(seeds) > MOST_SEED
    assert again.mean == bound_of("blind").mean != other.mean


@pytest.mark.parametrize("name", ["paper", "day-ahead", "site"])
def test_a_bound_survives_pickling(name):
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(bound_of(name))).values(2), bound_of(name).values(2)
    )


@pytest.mark.parametrize(
    ("name", "fields"),
    [
        ("paper", {"episode_slots": 1}),
        ("paper", {"episode_slots": 3, "battery_mwh": 0}),
        ("paper-independent", {"episode_slots": 3, "batch_slots": 2}),
        ("paper-constant", {"episode_slots": 9, "price_levels": [0], "contract_mw": 0}),
        ("day-ahead", {"episode_slots": 1}),
        ("day-ahead", {"episode_slots": 30, "wind_mw": 0, "price_impact": 0.1, "spread_quantiles": [0, 0]}),
        ("paper", {"episode_slots": 6, "export_fee": 3}),
        ("markets", {"episode_slots": 1}),
        (
            "markets-v1",
            {
                **SMALL_MARKETS,
                "imbalance_persistence": 1,
                "intraday_persistence": 1,
                "intraday_lead_slots": 9,
            },
        ),
        ("day-ahead", {"episode_slots": 30, "wind_error_persistence": 1, "spread_wind_correlation": 1}),
    ],
)
def test_degenerate_scenarios_get_a_finite_bound(name, fields):
    bound = penalised_bound(load_scenario(name, **fields), effort=0.002)
    assert math.isfinite(bound.mean) and math.isfinite(bound.stderr)


def test_a_vast_battery_does_not_drown_the_bound_in_noise():
    bound = penalised_bound(load_scenario("paper", episode_slots=40, battery_mwh=1e7), effort=0.005)
    assert bound.stderr < 0.05 * bound.genie_mean


def test_an_episode_too_long_for_memory_is_refused():
    with pytest.raises(UnsupportedScenario, match=r"up to 100,000 slots.*2,000,000.*genie"):
        penalised_bound(load_scenario("day-ahead", episode_slots=2_000_000))


@pytest.mark.parametrize("field", ["intraday_mw", "reserve_mw", "solar_mw"])
def test_a_field_that_the_source_has_no_series_for_is_refused_by_name(field):
    with pytest.raises(ValueError, match=f"which {field} needs"):
        penalised_bound(load_scenario("day-ahead", **{field: 50}))


def test_real_data_is_refused_with_the_reason():
    with pytest.raises(UnsupportedScenario, match=r"true odds.*genie"):
        penalised_bound("dk2")


@pytest.mark.parametrize(("field", "value"), [("effort", 0), ("effort", 1e9), ("seed", -1), ("seed", "one")])
def test_bad_options_are_named(field, value):
    with pytest.raises(ValueError, match=field):
        penalised_bound("paper", **{field: value})
