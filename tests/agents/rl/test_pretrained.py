import dataclasses
import json
import zlib
from pathlib import Path

import pytest

from wpp_agents import UnsupportedScenario, make_agent
from wpp_agents.rl import pretrained
from wpp_agents.rl.recipes import load_recipe
from wpp_agents.rl.training import validation_traces
from wpp_bench.suites.suite import Changes, load_suite
from wpp_gym import load_scenario
from wpp_gym.simulation.rollout import rollout


def test_each_task_of_standard_has_finished_runs_of_the_built_in_recipes():
    for task in load_suite("standard", Changes()).tasks:
        agents = pretrained.shipped_agents(task.scenario)
        assert agents and not task.notes, task.label
        for algo, agent in agents.items():
            assert agent.recipe == json.loads(
                json.dumps(dataclasses.asdict(load_recipe(algo, task.scenario)))
            )
            assert (agent.is_finished, agent.seed) == (True, 0)
            assert (agent.seen_dates is None) == task.scenario.source.simulated


def test_the_weights_add_little_to_the_wheel():
    files = [file for file in Path(pretrained.__file__).parent.iterdir() if file.is_file()]
    assert {file.suffix for file in files} == {".py", ".json"}
    assert sum(len(zlib.compress(file.read_bytes())) for file in files) < 3e6


@pytest.mark.parametrize(
    ("name", "overrides", "algo"),
    [("paper", {"battery_mwh": 600}, None), ("paper", {}, "plain-ppo"), ("markets-v1", {}, "ppo")],
)
def test_a_shipped_learner_earns_what_it_did_in_validation(name, overrides, algo):
    scenario = load_scenario(name, **overrides)
    agent = make_agent("pretrained", scenario, algo=algo)
    profit = rollout(agent, scenario, validation_traces(scenario, agent.recipe["validation_episodes"])).profit
    assert profit.mean() == pytest.approx(agent.learning_curve.profit.max(), rel=2e-4)
    assert agent.algo == (algo or "pathwise")


def test_the_shipped_tuning_was_learned_on_todays_controller(real_data):
    agent = make_agent("pretrained", "dk2", algo="tuned-mpc")
    profit = rollout(agent, agent.scenario, validation_traces(agent.scenario, 100)).profit
    assert profit.mean() == pytest.approx(agent.learning_curve.profit.max(), rel=2e-4)


def test_the_default_is_the_best_in_validation_under_any_name_and_length():
    scenario = dataclasses.replace(load_scenario("paper", episode_slots=7), name="mine")
    profits = {
        algo: own.learning_curve.profit.max() for algo, own in pretrained.shipped_agents(scenario).items()
    }
    assert len(profits) > 1
    assert make_agent("pretrained", scenario).algo == max(profits, key=profits.get)


@pytest.mark.parametrize(
    ("scenario", "algo", "message"),
    [
        (load_scenario("paper", battery_mwh=301), None, "markets-v1.*wpp train --algo pathwise"),
        (load_scenario("paper", wear_cost=1), None, "No pretrained learner"),
        ("paper-constant", None, "No pretrained learner"),
        ("paper", "sac", "It has pathwise, plain-ppo, ppo.*--algo sac"),
    ],
)
def test_elsewhere_it_says_how_to_train_one(scenario, algo, message):
    with pytest.raises(UnsupportedScenario, match=message):
        make_agent("pretrained", scenario, algo=algo)


def test_a_wrong_option_is_named():
    with pytest.raises(ValueError, match="Did you mean 'ppo'"):
        make_agent("pretrained", "paper", algo="poo")
    with pytest.raises(ValueError, match="Did you mean 'algo'"):
        make_agent("pretrained", "paper", alg="ppo")


def test_in_an_auction_the_default_is_the_tuned_mpc():
    assert make_agent("pretrained", "day-ahead").algo == "tuned-mpc"
