import dataclasses

import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import given, settings

from strategies import flat_trace, scenarios, seeds, sites, stacked_scenarios
from wpp_gym.differentiable import DifferentiableEnv

COPIES = 3


@given(scenarios(most_slots=14) | stacked_scenarios(14) | sites(14) | sites(14), seeds)
@settings(max_examples=100)
def test_the_gradient_of_profit_and_observations_equals_finite_differences(scenario, seed):
    rng, env = np.random.default_rng(seed), DifferentiableEnv(COPIES, scenario)
    slots = scenario.episode_slots
    actions = rng.uniform(-1.1, 1.1, (slots, COPIES, *env.single_action_space.shape))
    # Small moves too, which no limit cuts off.
    actions[:, 0, scenario.market.contract_blocks] = (
        0.05 * actions[:, 0, scenario.market.contract_blocks].cumsum()
    )
    weights = torch.tensor(rng.normal(size=(slots, COPIES, *env.single_observation_space.shape)))

    def outputs(actions):
        env.reset(seed=seed)
        observations, rewards, *_, infos = zip(*map(env.step, actions), strict=True)
        # Each step's own reward and profit count, since cash may arrive late.
        profits = torch.stack([info["profit"] for info in infos]) / scenario.reward_scale
        money = weights[..., 0] * torch.stack(rewards) + weights[..., 1] * profits
        return money.sum(0), (torch.stack(observations) * weights).sum((0, 2))

    leaf, direction = torch.tensor(actions, requires_grad=True), torch.tensor(rng.normal(size=actions.shape))
    played = outputs(leaf)
    # Observations are in single precision, so they need a long step, and may then cross a kink.
    for output, step, tolerance, agreeing in ((0, 1e-7, 1e-4, COPIES), (1, 1e-4, 2e-2, COPIES - 1)):
        (gradient,) = torch.autograd.grad(played[output].sum(), leaf, retain_graph=True)
        above, below = (outputs(leaf.detach() + sign * step * direction)[output] for sign in (1, -1))
        slopes = (gradient * direction).sum((0, 2))
        assert torch.isclose(slopes, (above - below) / (2 * step), tolerance, tolerance).sum() >= agreeing


@given(sites(most_slots=11), seeds)
@settings(max_examples=15)
def test_it_plays_as_the_native_batch_does(scenario, seed):
    env, native = (
        DifferentiableEnv(COPIES, scenario),
        gym.make_vec("WindStorage-v0", COPIES, scenario=scenario),
    )
    np.testing.assert_array_equal(env.reset(seed=seed)[0], native.reset(seed=seed)[0])
    native.action_space.seed(seed)
    while not env.finished:
        action = native.action_space.sample()
        (observation, reward, _, ended, info), expected = env.step(torch.tensor(action)), native.step(action)
        np.testing.assert_array_equal(observation, expected[0])
        np.testing.assert_allclose(reward, expected[1], rtol=1e-12)
        np.testing.assert_allclose(info["profit"], expected[4]["profit"], rtol=1e-9, atol=1e-6)
        assert ended == expected[3][0]


def test_a_users_module_learns_in_parts_of_episodes():
    torch.manual_seed(0)
    env = DifferentiableEnv(32, "paper", episode_slots=48)
    policy = torch.nn.Sequential(torch.nn.Linear(16, 2), torch.nn.Tanh())
    optimiser = torch.optim.Adam(policy.parameters(), 0.03)

    def score():
        env.reset(seed=1000)
        return env.play(policy).mean().item()

    before = score()
    for _ in range(60):
        optimiser.zero_grad()
        (-env.play(policy, slots=24).mean()).backward()
        optimiser.step()
        env.detach()
    assert score() > 1.3 * before > 0


def test_own_traces_play_and_bad_ones_are_refused():
    env = DifferentiableEnv(2, episode_slots=1)
    env.reset(options={"traces": [flat_trace(1, wind_mw=10), flat_trace(1, wind_mw=20)]})
    assert env.step(-torch.ones(2, 2))[4]["profit"].tolist() == [6 * 10 * 40, 6 * 20 * 40]
    with pytest.raises(ValueError, match="one for each copy"):
        env.reset(options={"traces": [flat_trace(1)]})
    with pytest.raises(ValueError, match="a torch tensor"):
        DifferentiableEnv(2, dataclasses.replace(env.scenario)).step(np.zeros((2, 2)))


def profit_of(weights):
    env = DifferentiableEnv(COPIES, "paper", episode_slots=8)
    env.reset(seed=0)
    return env.play(lambda observation: torch.tanh(observation[:, 2:4] * weights)).mean()


def twice(weights):
    (gradient,) = torch.autograd.grad(profit_of(weights.requires_grad_()), weights, create_graph=True)
    return torch.autograd.grad(gradient.sum(), weights)


def forward_mode(weights):
    with torch.autograd.forward_ad.dual_level():
        return profit_of(torch.autograd.forward_ad.make_dual(weights, torch.ones(2)))


@pytest.mark.filterwarnings("ignore:.*torch.jit")
@pytest.mark.parametrize(
    "derive",
    [
        twice,
        forward_mode,
        lambda weights: torch.autograd.functional.hessian(profit_of, weights),
        lambda weights: torch.autograd.functional.jvp(profit_of, weights, torch.ones(2)),
        lambda weights: torch.func.vjp(profit_of, weights),
        torch.func.vmap(profit_of),
    ],
)
def test_derivatives_that_it_cannot_give_raise(derive):
    with pytest.raises(NotImplementedError, match="first derivatives alone"):
        derive(torch.tensor([0.3, -0.2]))


def test_a_gradient_is_the_same_with_create_graph_and_after_a_reset():
    env, actions = (
        DifferentiableEnv(COPIES, episode_slots=8),
        torch.full((COPIES, 2), 0.1, requires_grad=True),
    )
    env.reset(seed=0)
    profit = env.play(lambda _: actions).sum()
    (before,) = torch.autograd.grad(profit, actions, retain_graph=True)
    env.reset(seed=5)
    env.play(lambda _: -actions, slots=3)
    assert before.abs().min() > 0
    assert torch.equal(torch.autograd.grad(profit, actions, create_graph=True)[0], before)


def test_the_scenario_cannot_be_replaced():
    env = DifferentiableEnv()
    with pytest.raises(AttributeError, match="Make another env"):
        env.scenario = dataclasses.replace(env.scenario, discount=1)
