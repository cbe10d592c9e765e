import numpy as np
import pytest

from wpp_agents import UnsupportedScenario, make_agent
from wpp_agents.planning import planner
from wpp_agents.reference.battery import backward, forward
from wpp_agents.reference.model import unfitted_model, window_for
from wpp_agents.reference.policy import set_prices, set_wind
from wpp_gym import load_scenario
from wpp_gym.rules import Rules
from wpp_gym.simulation.rollout import rollout
from wpp_gym.sources.episodes import draw_traces
from wpp_gym.support.compiling import in_place

PLANTS = [
    {},
    {"charge_efficiency": 0.8, "discharge_efficiency": 0.9, "wear_cost": 7},
    {"battery_mw": 13},
    {"grid_mw": 60, "grid_charging": False, "curtailment": True},
]


@in_place
def solve_window(rules, window, terms, position):
    for stage in range(len(terms)):
        set_wind(window, stage, terms[stage, planner.WIND])
        set_prices(rules, window, stage, terms[stage, planner.BUY], terms[stage, planner.SELL])
    backward(rules, window, planner.FIRST, len(terms))
    forward(rules, window, position, planner.FIRST, len(terms))


@pytest.mark.parametrize("plant", PLANTS)
def test_marginal_values_of_a_known_future_are_the_planner_s(plant):
    """Away from kinks, which the bands blur, they are the slopes of its value in the level and in a contract."""
    rules, generator = Rules.of(load_scenario("paper", **plant)), np.random.default_rng(0)
    stages, bands, agree = 5, 2_000, []
    certain = {"wind": np.zeros((1, 1, 2)), "prices": np.zeros((1, 1, 3)), "discount": 1.0}
    model = unfitted_model(load_scenario("paper"))._replace(
        bands=bands, band_mwh=rules.battery_mwh / bands, **certain
    )
    window = window_for(model, stages - 1)

    def value(terms, level_mwh):
        return planner.solve(rules, terms, level_mwh, np.empty((stages, len(planner.PLAN))))

    for _ in range(100):
        terms = np.zeros((stages, len(planner.TERMS)))
        terms[:, planner.WIND], terms[:, planner.WEAR] = generator.uniform(0, 80, stages), rules.wear_cost
        terms[:, [planner.SELL, planner.BUY]] = np.sort(generator.uniform(10, 200, (stages, 2)))
        window.contract_mw[:] = terms[:, planner.LEAST] = terms[:, planner.MOST] = generator.uniform(
            1, 59, stages
        )
        band = generator.integers(bands)
        level_mwh = (band + 0.5) * window.band_mwh
        solve_window(rules, window, terms, float(band))
        more = terms.copy()
        more[0, [planner.LEAST, planner.MOST]] += 0.001
        slopes = (
            (value(terms, level_mwh + 0.001) - value(terms, level_mwh)) / 0.001,
            (value(terms, level_mwh) - value(more, level_mwh)) / 0.001 / rules.slot_hours,
        )
        agree.append(np.allclose((window.marginal[0, band], window.contract_cost[0]), slopes, atol=0.01))
        np.testing.assert_allclose(window.band_odds.sum(axis=1), 1)
    assert np.mean(agree) > 0.95


@pytest.mark.parametrize(
    ("name", "fields"),
    [("paper", plant) for plant in PLANTS]
    + [("paper", {"battery_mwh": 0}), ("paper-independent", {}), ("hourly", {"lead_slots": 1})],
)
def test_it_is_close_to_dp(name, fields):
    scenario = load_scenario(name, **{"episode_slots": 200, "lead_slots": 2, **fields})
    traces = draw_traces(scenario, 20, seed=0)
    agents = make_agent("reference", scenario, effort=0.07), make_agent("dp", scenario)
    reference, dp = (rollout(agent, scenario, traces).profit.mean() for agent in agents)
    assert reference > 0.985 * dp


@pytest.mark.parametrize(
    ("name", "fields", "cause"),
    [
        ("day-ahead", {"batch_slots": 1, "gate_slot": 0}, "periodic or joint"),
        ("paper-real", {}, "periodic or joint"),
        ("paper", {"batch_slots": 4}, "auction"),
        ("paper", {"forward_price_known": False}, "forward price"),
        ("paper-independent", {"realtime_price_known": False}, "buy and sell"),
        ("paper", {"battery_mwh": 1e7}, "at most 240,000 MWh"),
        ("hourly", {"lead_slots": 1_000}, "shorter lead"),
    ],
)
def test_it_refuses_what_it_cannot_serve(name, fields, cause):
    with pytest.raises(UnsupportedScenario, match=f"{cause}.*mpc"):
        make_agent("reference", load_scenario(name, **fields))
