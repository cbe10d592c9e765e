"""A score that may flatter its agent says so."""

import copy
import dataclasses
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import wpp_agents
from own_loops import EPISODES, SEED, SHORT, farm, gym_profits, make
from wpp_bench import compare, evaluate
from wpp_gym import load_scenario
from wpp_gym.rules import CASH_LABELS
from wpp_gym.sources import folds
from wpp_gym.support import checks

pytestmark = pytest.mark.filterwarnings("error")
FIXTURES = Path(__file__).parents[2] / "fixtures"


def idle(scenario):
    return lambda observation: np.zeros(make(scenario).action_space.shape)


def notes(agents, scenario=SHORT, episodes=EPISODES, **options):
    return " ".join(
        compare(agents, scenario, episodes, SEED, **{"baselines": [], "bound": "none"} | options).attrs[
            "notes"
        ]
    )


def test_a_trace_that_a_wrapper_gives_is_the_one_that_is_scored():
    class Calm(gym.Wrapper):
        def reset(self, *, seed=None, options=None):
            other = make()
            other.reset(seed=seed + 100)
            return self.env.reset(seed=seed, options={"trace": other.unwrapped.trace})

    def act(observation):
        return observation[[4, 3]]

    scored = evaluate(act, SHORT, EPISODES, SEED, wrappers=Calm).profit
    assert scored == pytest.approx(gym_profits(act, Calm(make())))
    assert scored == pytest.approx(evaluate(act, SHORT, EPISODES, SEED + 100).profit)
    with pytest.raises(ValueError, match="a trace of its own"):
        notes({"mine": act}, wrappers=Calm)


@pytest.mark.parametrize("split", ["train", "fit", "validation", "test"])
@pytest.mark.parametrize("wrappers", [None, gym.Wrapper])
def test_each_split_is_played_as_an_env_of_it_plays(split, wrappers):
    scenario = farm()
    agent = wpp_agents.make_agent("forecast", scenario)
    scored = evaluate(agent, scenario, EPISODES, SEED, split=split, wrappers=wrappers).profit
    expected = gym_profits(lambda observation: agent.predict(observation)[0], make(scenario, split=split))
    assert scored == pytest.approx(expected[: len(scored)])


def test_validation_on_a_simulated_scenario_needs_other_seeds_than_test():
    with pytest.warns(UserWarning, match="the same episodes in every split"):
        evaluate("balance", SHORT, 1, split="validation")
    evaluate("balance", SHORT, 1, 10**6, split="validation")


def test_a_saved_or_fitted_agent_is_no_fair_test_on_a_fold_of_its_training_days():
    saved = wpp_agents.load_agent(FIXTURES / "v1/auction-agent")
    scenario = dataclasses.replace(saved.scenario, source=farm().source, episode_slots=24)
    (train,), (test,) = (folds.split_days(scenario, split) for split in ("train", "test"))
    fold = folds.with_days(scenario, [train[2:], test], [train[:2]])
    for agent in (dataclasses.replace(saved, scenario=scenario), wpp_agents.make_agent("mpc", scenario)):
        evaluate(agent, scenario, 1)
        with pytest.warns(UserWarning, match="mine on .*no fair test"):
            assert "trained, fitted or chosen on 2 of the 2 days" in notes({"mine": agent}, fold)
    evaluate("mpc", fold, 1)


@pytest.mark.parametrize(
    ("name", "overrides", "leaks"),
    [
        ("markets", {}, True),
        ("day-ahead", {"publication_slots": 3}, True),
        ("markets", {"cash_when_published": True}, False),
        ("markets-v1", {}, False),
        ("day-ahead", {}, False),
    ],
)
def test_wrappers_are_warned_of_wherever_cash_tells_a_price_early(name, overrides, leaks, recwarn):
    scenario = load_scenario(name, episode_slots=4, **overrides)
    evaluate(idle(scenario), scenario, 1)
    assert not recwarn
    evaluate(idle(scenario), scenario, 1, wrappers=gym.Wrapper)
    assert ["leak" in str(each.message) for each in recwarn] == [True] * leaks


def test_an_old_scenario_gets_one_note_that_names_its_successor(caplog):
    old = load_scenario("markets", episode_slots=4)
    assert notes({}, old).count("use markets-v1") == 1 and not caplog.text
    checks.tell_once.cache_clear()
    for scenario in (old, old, load_scenario("markets-v1", episode_slots=4)):
        evaluate("forecast", scenario, 1)
    assert caplog.text.count("kept for old results") == 1


@pytest.mark.parametrize(
    ("peek", "message"),
    [(copy.deepcopy, "a copy holds the true future"), (lambda env: env.ledger(), "not yet published")],
)
def test_a_wrapper_that_looks_behind_the_observation_is_warned_of(peek, message):
    scenario = load_scenario("markets-v1", episode_slots=4)

    def wrap(env):
        return gym.wrappers.TransformReward(env, lambda reward: (peek(env), reward)[1])

    with pytest.warns(UserWarning, match=message):
        evaluate(idle(scenario), scenario, 1, wrappers=wrap)


def test_an_agent_that_knows_the_scored_episodes_is_flagged_above_the_bound():
    scenario, actions = load_scenario("paper", episode_slots=100, discount=0.9), []
    env = make(scenario)
    for seed in range(SEED, SEED + 10):
        env.reset(seed=seed)
        actions += list(wpp_agents.genie(scenario, env.unwrapped.trace).actions)
    played = iter(actions)
    found = notes({"seer": lambda _: next(played)}, scenario, 10, baselines=["dp"], bound="quick")
    assert "seer earns more than the bound dp-bound" in found
    assert found.count("the bound ") == 1


def test_every_part_of_the_cash_that_a_market_declares_is_reported():
    played = evaluate("forecast", load_scenario("markets-v1", episode_slots=60), 2)
    assert sum(dataclasses.asdict(played)[part] for part in CASH_LABELS) == pytest.approx(played.profit)
