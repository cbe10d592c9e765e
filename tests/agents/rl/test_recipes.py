import pytest

from wpp_agents.rl.recipes import ALGOS, load_recipe
from wpp_gym import load_scenario
from wpp_gym.scenarios.loading import BUILT_IN
from wpp_gym.wrappers.view import View


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.parametrize("algo", ALGOS)
def test_every_built_in_scenario_has_recipes_that_fit(algo, name):
    scenario = load_scenario(name)
    if algo == "dqn" and scenario.market_series:
        with pytest.raises(ValueError, match="no built-in actions for intraday_mw or reserve_mw"):
            load_recipe(algo, scenario)
        return
    recipe = load_recipe(algo, scenario)
    if algo == "pathwise":
        assert recipe.policy == ("planner" if scenario.has_forecasts else "thresholds")
    elif algo != "tuned-mpc":
        assert (View(scenario, recipe.wrappers, recipe.inputs).action_space.shape == ()) == (algo == "dqn")


@pytest.mark.parametrize("slot_hours", [0.25, 1, 6])
@pytest.mark.parametrize("lead_slots", [1, 4, 24, 97, 700])
def test_credit_reaches_across_any_lead(slot_hours, lead_slots):
    scenario = load_scenario("paper", slot_hours=slot_hours, lead_slots=lead_slots)
    for algo in ("ppo", "plain-ppo"):
        recipe = load_recipe(algo, scenario)
        gamma, options = recipe.daily_gamma ** (slot_hours / 24), recipe.options
        assert (gamma * options["gae_lambda"]) ** lead_slots > 0.05
        assert options["n_steps"] >= 2 * lead_slots
        assert options["n_steps"] * recipe.copies % options["batch_size"] == 0
        assert 500 < options["batch_size"] < 5000
    recipe = load_recipe("pathwise", scenario)
    assert lead_slots < recipe.tail_slots < recipe.window_slots / 2


def test_a_users_values_are_taken_as_they_are():
    recipe = load_recipe("ppo", load_scenario("hourly"), {"copies": 3, "options": {"gae_lambda": 0.5}})
    assert (recipe.copies, recipe.options["gae_lambda"]) == (3, 0.5)
