import dataclasses
import functools

import numpy as np
import pytest
from hypothesis import given, settings

from strategies import farm_frame, sites
from wpp_agents import load_agent
from wpp_agents.rl.pathwise.actor import PathwiseActor
from wpp_agents.rl.pathwise.policy import NUMPY
from wpp_agents.rl.recipes import load_recipe
from wpp_agents.rl.training import train, validation_traces
from wpp_agents.rl.training_traces import batches
from wpp_gym import load_scenario
from wpp_gym.rules import SPILLED
from wpp_gym.simulation.layout import BALANCING
from wpp_gym.simulation.rollout import play, rollout
from wpp_gym.sources import folds

torch = pytest.importorskip("torch", reason="needs the rl extra")

from wpp_agents.rl.pathwise.learner import TORCH, PathwiseLearner  # noqa: E402
from wpp_agents.rl.torch_learning import isolated  # noqa: E402


def unsettled(scenario, **changes):
    """A learner whose networks all answer something."""
    recipe = load_recipe("pathwise", scenario, {"copies": 3, "layers": [5], "steps": 1, **changes})
    with isolated():
        learner = PathwiseLearner(scenario, recipe, seed=0)
        for weights in learner.weights.values():
            weights[-2].detach().normal_(0, 0.3)
    return learner


@settings(max_examples=15)
@given(sites(most_slots=16))
def test_on_any_scenario_it_learns_and_numpy_acts_as_torch_does(scenario):
    learner = unsettled(scenario)
    learner.learn(0, lambda: None)
    assert all(tensor.isfinite().all() for weights in learner.weights.values() for tensor in weights)
    actor = PathwiseActor(scenario, learner.recipe.policy, learner.network())
    observations, _ = learner.env.reset(seed=0)
    while not learner.env.finished:
        actions = learner.policy.actions(TORCH, learner.torch_networks(fixed=True), observations)
        np.testing.assert_allclose(actor.actions(observations.numpy()), actions.clip(-1, 1), atol=2e-3)
        observations, *_ = learner.env.step(actions)


@pytest.mark.parametrize("policy", ["thresholds", "planner"])
@pytest.mark.parametrize("symmetric", [False, True])
def test_a_policys_adjoint_gives_the_finite_differences_of_its_actions(policy, symmetric):
    scenario = load_scenario("markets-v1", episode_slots=96, reserve_symmetric=symmetric)
    learner, generator = unsettled(scenario, policy=policy), np.random.default_rng(0)
    actor, rows = PathwiseActor(scenario, policy, learner.network()), [learner.env.reset(seed=0)[0].numpy()]
    for _ in range(80):
        rows.append(learner.env.step(torch.from_numpy(actor.actions(rows[-1])))[0].numpy())
    observed = np.concatenate(rows[48:]).astype(np.float64)
    by_action = generator.normal(size=(len(observed), *learner.env.single_action_space.shape))
    by_action[:, learner.env.spaces.action_entries["spill_share"]] = 0  # It takes the target as given.
    answers = {}

    def play(observations):
        def answer(name, inputs):
            shape = (*inputs.shape[:-1], len(learner.policy.shapes[name].first_outputs))
            return answers.setdefault(name, generator.normal(0, 0.5, shape))

        library = NUMPY._replace(linked=lambda values, adjoint, *_: ((values * by_action).sum(), adjoint))
        networks = {name: functools.partial(answer, name) for name in learner.weights}
        return learner.policy.actions(library, networks, observations)

    before, adjoint = play(observed)
    by_observation, *by_answers = adjoint(by_action)
    for name, gradient in zip(list(answers), by_answers, strict=True):
        step = 1e-7 * generator.normal(size=gradient.shape)
        answers[name] += step
        assert play(observed)[0] - before == pytest.approx((gradient * step).sum(), rel=1e-3)
        answers[name] -= step
    step = np.zeros_like(observed)
    step[:, BALANCING] = 1e-7 * generator.normal(size=len(step))
    assert by_observation[:, BALANCING].any()
    assert play(observed + step)[0] - before == pytest.approx((by_observation * step).sum(), rel=1e-3)


def test_an_action_depends_on_its_own_row_alone():
    scenario = load_scenario("markets", episode_slots=48)
    learner = unsettled(scenario)
    actor, rows = (
        PathwiseActor(scenario, "planner", learner.network()),
        [learner.env.reset(seed=0)[0].numpy()],
    )
    for _ in range(30):
        rows.append(learner.env.step(torch.from_numpy(actor.actions(rows[-1])))[0].numpy())
    together = actor.actions(np.array(rows)[:, 0])
    np.testing.assert_allclose(together, [actor.actions(row[:1])[0] for row in rows], atol=1e-9)


def test_the_planner_holds_the_reserve_that_it_sells():
    scenario = load_scenario("markets", episode_slots=144, grid_mw=None)
    learner = unsettled(scenario)
    actor, env = PathwiseActor(scenario, "planner", learner.network()), learner.env
    observations, _ = env.reset(seed=0)
    infos = []
    while not env.finished:
        observations, *_, info = env.step(torch.from_numpy(actor.actions(observations.numpy())))
        infos.append(info)
    assert np.sum([info["reserve_cash"] for info in infos], axis=0).min() > 100
    assert np.ptp([info["battery_mwh"] for info in infos], axis=0).min() > 20
    assert np.max([info["reserve_short_mw"] for info in infos]) < 1e-3


@pytest.mark.parametrize(
    ("name", "slots", "steps", "gain"), [("paper", 64, 30_000, 0.1), ("markets", 144, 20_000, 0.003)]
)
def test_it_earns_more_after_training(tmp_path, name, slots, steps, gain):
    scenario = load_scenario(name, episode_slots=slots)
    recipe = {"copies": 16, "checkpoints": 1, "validation_episodes": 8}
    before = train(
        scenario, tmp_path / "0", algo="pathwise", steps=1, recipe=recipe | {"learning_rate": 1e-9}
    )
    train(scenario, tmp_path / "1", algo="pathwise", steps=steps, recipe=recipe)
    after = rollout(load_agent(tmp_path / "1"), scenario, validation_traces(scenario, 8)).profit.mean()
    assert after > (1 + gain) * before.learning_curve.profit[0]


def test_a_restored_learner_goes_on_as_the_original_does():
    scenario = load_scenario("day-ahead", episode_slots=48)
    learner, fresh = unsettled(scenario), unsettled(scenario)
    learner.learn(0, lambda: None)
    fresh.restore({name: array.copy() for name, array in learner.state().items()})
    for own in (learner, fresh):
        own.recipe = dataclasses.replace(own.recipe, steps=200)
        own.learn(1, lambda: None)
    np.testing.assert_equal(fresh.state(), learner.state())


@pytest.mark.parametrize(("days", "real"), [(40, 1), (9, 4)])
def test_simulated_episodes_join_real_ones_where_a_simulator_can_be_fitted(days, real, caplog):
    data = farm_frame(days).set_index("time").assign(intraday_price=lambda frame: frame.sell_price)
    data = data.assign(buy_price=data.sell_price, reserve_up_price=data.wind_mw / 20, reserve_down_price=2.0)
    scenario = load_scenario("day-ahead", data=data, episode_slots=48, intraday_mw=10, reserve_mw=10)
    traces = next(batches(scenario, 4, 0.75, 0))
    assert np.isin(traces[:, 1], data.forward_price).all(axis=1).sum() == real
    assert ("no simulator can be fitted" in caplog.text) == (real == 4)


def test_no_training_episode_crosses_a_cut_or_leaves_the_days_to_fit_on(monkeypatch):
    data = farm_frame(days=30)
    data["wind_mw"] = 60 + np.arange(len(data)) // 24  # Tells the day.
    whole = load_scenario("day-ahead", data=data.set_index("time"), episode_slots=72)
    scenario = folds.with_days(whole, train=[range(5), range(10, 25)], test=[range(5, 10)])
    learner, first_days = unsettled(scenario, copies=200), set()
    reset = learner.env.reset

    def watched(options):
        days = options["traces"][:, 0, ::24].round() - 60
        assert (np.diff(days) == 1).all()
        first_days.update(days[:, 0])
        return reset(options=options)

    monkeypatch.setattr(learner.env, "reset", watched)
    learner.learn(0, lambda: None)
    assert first_days == {0, 1, 2, *range(10, 19)}


@pytest.mark.parametrize("policy", ["thresholds", "planner"])
def test_with_a_premium_it_generates_at_a_negative_price_until_that_outweighs_it(policy):
    scenario = load_scenario("day-ahead", episode_slots=2, battery_mwh=0, premium=50)
    recipe = load_recipe("pathwise", scenario, {"policy": policy, "copies": 1})
    with isolated():
        actor = PathwiseActor(scenario, policy, PathwiseLearner(scenario, recipe, seed=0).network())
    wind_mw, price = np.full(2, 50.0), np.array([-20.0, -80])
    flows = play(
        actor.actions, scenario, np.array([[wind_mw, *[price] * 3, wind_mw, price]]), record=True
    ).flows
    assert flows[0, :, SPILLED] == pytest.approx([0, 50])
