from types import SimpleNamespace

import numpy as np
import pytest

from wpp_agents.mpc.forecasts.examples import training_examples
from wpp_agents.mpc.forecasts.forecaster import Forecaster
from wpp_agents.mpc.forecasts.lattice import fitted_lattice
from wpp_agents.mpc.forecasts.regression import fit_weights
from wpp_agents.mpc.forecasts.wind import ODDS, WindCases
from wpp_gym import load_scenario
from wpp_gym.trace import BUY, FORWARD, SELL, WIND


def test_regression_finds_an_exact_rule_and_ignores_noise():
    rng = np.random.default_rng(0)
    features, groups = rng.normal(size=(400, 2, 6)), np.tile([0, 1], (400, 1))
    features[..., 0] = 1
    rule = np.array([3, 2, -1, 0, 0, 5])
    targets = np.column_stack([features[:, 0] @ rule, 7 + rng.normal(size=400)])
    exact, noisy, unused = fit_weights(features, groups, targets, np.arange(400) // 20, 3)
    np.testing.assert_allclose([exact, unused], [rule, rule], atol=1e-6)
    least_squares = np.linalg.lstsq(features[:, 1], targets[:, 1])[0]
    assert noisy[0] == pytest.approx(7, abs=0.15)
    assert np.linalg.norm(noisy[1:]) < 0.6 * np.linalg.norm(least_squares[1:])


def test_the_papers_price_rule_is_learnt():
    scenario = load_scenario("paper")
    examples = training_examples(scenario, 7)
    forecast = Forecaster(scenario, examples, has_gap=False)(examples.known)
    np.testing.assert_allclose(np.array(forecast)[1:, :, :5], examples.outcomes[1:, :, :5], rtol=1e-3)


def test_forecasts_improve_on_those_in_the_observation():
    scenario = load_scenario("day-ahead")
    examples = training_examples(scenario, 49)
    known = examples.known
    errors = examples.outcomes[:4] - np.array(Forecaster(scenario, examples, has_gap=False)(known))
    assert (
        errors[WIND, :, 1].std() < 0.75 * (examples.outcomes[WIND, :, 1] - known.wind_forecast_mw[:, 1]).std()
    )
    gate = known.slots_to_gate == 0
    given_errors = examples.outcomes[FORWARD, gate, 13] - known.price_forecast[gate, 13]
    assert errors[FORWARD, gate, 13].std() < 0.75 * given_errors.std()
    for side in (BUY, SELL):
        assert (
            errors[side, :, 0].std()
            < 0.9 * (examples.outcomes[side] - examples.outcomes[FORWARD])[:, 0].std()
        )


def test_the_cases_of_the_wind_spread_as_its_errors_do():
    rng = np.random.default_rng(0)
    expected_mw = rng.uniform(20, 60, (6000, 2))
    cases = WindCases(expected_mw, expected_mw * rng.normal(1, 0.1, expected_mw.shape), expected_mw > 0)
    now_mw, later_mw = cases(np.array([[30.0, 30.0], [50.0, 50.0]])).swapaxes(0, 1)
    np.testing.assert_array_equal(now_mw.T, [[30, 50]] * len(ODDS))
    np.testing.assert_allclose(later_mw @ ODDS, [30, 50])
    np.testing.assert_allclose(np.sqrt((later_mw - now_mw) ** 2 @ ODDS), [3, 5], rtol=0.1)


def lattice_of(scenario, winds, prices):
    """Errors of the wind that are uniform, grow with the expectation, and never change sign; prices' are fresh."""
    rng = np.random.default_rng(0)
    expected_mw = rng.uniform(10, 50, (20_000, 4))
    actual_mw = expected_mw * (1 + rng.uniform(-1, 1, (20_000, 1)))
    in_view = np.arange(4) < rng.integers(3, 5, (20_000, 1))
    actual_mw[~in_view] = 100  # These must not count.
    cases, errors = (
        WindCases(expected_mw, actual_mw, in_view),
        rng.uniform(-1, 1, (20_000, 4, 1)).repeat(2, axis=2),
    )
    fit = SimpleNamespace(
        scenario=scenario, in_view=in_view, wind_cases=cases, price_errors=errors, has_fitted_gap=False
    )
    return fitted_lattice(fit, winds, prices), cases


def test_wind_outcomes_match_a_known_law():
    lattice, cases = lattice_of(load_scenario("day-ahead"), 2, 1)
    wind_mw = np.einsum(
        "aoc,ac->ao", lattice.outcomes[..., -len(ODDS) :], cases(np.array([[20.0, 20, 30, 40]]))[0]
    )
    np.testing.assert_allclose(wind_mw[1:], [[10, 30], [15, 45], [20, 60]], atol=1)
    np.testing.assert_allclose(
        lattice.wind_odds[0, 1:], [np.full((2, 2), 0.5), np.eye(2), np.eye(2)], atol=0.04
    )


@pytest.mark.parametrize(("seen_in_slot", "shift"), [(True, 0.5), (False, 0.0)])
def test_price_outcomes_hold_only_what_will_be_known(seen_in_slot, shift):
    lattice, _ = lattice_of(load_scenario("day-ahead", realtime_price_known=seen_in_slot), 1, 2)
    np.testing.assert_allclose(lattice.outcomes[1:, :, 1], np.tile([-shift, shift], (3, 1)), atol=0.02)
