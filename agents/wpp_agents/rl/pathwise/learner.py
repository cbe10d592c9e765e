"""Adam on the profit's gradient, through windows of a batch of episodes."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from wpp_agents.rl.network import Layer, Network
from wpp_agents.rl.pathwise.actor import POLICIES
from wpp_agents.rl.pathwise.policy import Adjoint, Library, Shape
from wpp_agents.rl.recipes import PathwiseRecipe
from wpp_agents.rl.torch_learning import TorchLearner, check_memory, shortest, weight_count
from wpp_agents.rl.training_traces import batches, training_scenario
from wpp_gym.differentiable import DifferentiableEnv
from wpp_gym.scenario import Scenario
from wpp_gym.support.arrays import Floats
from wpp_gym.trace import FORWARD

_ACTIVATIONS = {"relu": torch.relu, "tanh": torch.tanh}
_UNCLIPPED = 1e9
_WARM_UP_SHARE = 0.03
_SAMPLE_STRIDE = 5
_GRAPH_VALUES = 100  # What the env and a policy keep for each step, beside observations and activations.


def _constant(array: NDArray[Any]) -> Tensor:
    return torch.from_numpy(array.astype(np.float32, copy=False))


class _Linked(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, values: NDArray[Any], adjoint: Adjoint, *inputs: Tensor) -> Tensor:
        context.adjoint = adjoint
        return _constant(values)

    @staticmethod
    def backward(context: Any, by_values: Tensor) -> tuple[Tensor | None, ...]:
        return None, None, *map(_constant, context.adjoint(by_values.numpy()))


TORCH = Library(_constant, lambda tensor: tensor.detach().numpy(), _Linked.apply)


class PathwiseLearner(TorchLearner):
    def __init__(self, scenario: Scenario, recipe: PathwiseRecipe, seed: int) -> None:
        self.recipe = recipe
        self.policy = POLICIES[recipe.policy](scenario)
        self._scenario = training_scenario(scenario, recipe)
        shapes, observed = self.policy.shapes.values(), self.policy.spaces.layout.size
        played = recipe.copies * min(recipe.window_slots, scenario.episode_slots)
        per_step = 2 * observed + 3 * sum(recipe.layers) + _GRAPH_VALUES
        weights = sum(weight_count(shape.inputs, recipe.layers) for shape in shapes)
        check_memory({"copies, window_slots or layers": played * per_step, "layers": 4 * weights})
        self.env = DifferentiableEnv(recipe.copies, self._scenario, "fit")
        torch.manual_seed(seed)
        self.weights = {
            name: _first_weights(shape, recipe.layers) for name, shape in self.policy.shapes.items()
        }
        # Each network's inputs in the latest window.
        self._asked: dict[str, list[Tensor]] = {name: [] for name in self.weights}
        tensors = list(self._tensors().values())
        self._optimiser = torch.optim.AdamW(
            [
                {"params": tensors[0::2], "weight_decay": recipe.weight_decay},
                {"params": tensors[1::2], "weight_decay": 0.0},
            ],
            betas=(0.9, 0.99),
            fused=True,
        )

    def learn(self, env_seed: int, between_updates: Callable[[], None]) -> None:
        recipe, windows = self.recipe, self._windows(env_seed)
        while self.steps < recipe.steps:
            between_updates()
            slots, forward_price = next(windows)
            done = (self.steps + slots * recipe.copies / 2) / recipe.steps
            for group in self._optimiser.param_groups:
                group["lr"] = recipe.learning_rate * max(min(done / _WARM_UP_SHARE, 1 - done), 0.01)
            self._optimiser.zero_grad()
            self._asked = {name: [] for name in self.weights}
            reward = self._mean_reward(slots, forward_price)
            cost = recipe.answer_cost * max(1 - done, 0) ** 2
            (cost * self._mean_square_answer() - reward if cost else -reward).backward()
            self._optimiser.step()
            self.steps += slots * recipe.copies
            self.log("train/reward", reward.item())

    def _mean_reward(self, slots: int, forward_price: Floats) -> Tensor:
        """Play a window. Its last slots only show what earlier actions lead to, and teach nothing themselves."""
        env, scenario = self.env, self._scenario
        observations, rewards = env.detach(), []
        learning, fixed = self.torch_networks(), self.torch_networks(fixed=True)
        # An episode that is shorter than a window still teaches.
        taught = max(slots - self.recipe.tail_slots, math.ceil(slots / 2))
        for slot in range(slots):
            actions = self.policy.actions(TORCH, learning if slot < taught else fixed, observations)
            observations, reward, *_ = env.step(actions)
            rewards.append(reward)
        weights = torch.from_numpy(scenario.discount ** np.arange(slots + 1))
        left = self._energy_left_mwh(observations) * torch.from_numpy(forward_price) / scenario.reward_scale
        return (weights @ torch.stack([*rewards, left])).mean() / slots

    def _energy_left_mwh(self, observations: Tensor) -> Tensor:
        """What is stored, less what has been paid for and is still to deliver."""
        scenario, spaces = self._scenario, self.policy.spaces
        shares = (observations + 1) / 2
        left_mwh = shares[:, spaces.observation_entries["battery_mwh"].start] * scenario.plant.battery_mwh
        if scenario.market.payment == "delivery":
            return left_mwh
        book = spaces.markets.books[0]
        booked_mw = shares[:, spaces.observation_entries[book.name]] * book.span_mw + book.least_mw
        return left_mwh - booked_mw.sum(1) * scenario.market.slot_hours

    def _windows(self, env_seed: int) -> Iterator[tuple[int, Floats]]:
        """Start episodes when they are due. Yields each window's slots, and each copy's mean price in it."""
        scenario, recipe = self._scenario, self.recipe
        count = max(scenario.episode_slots // recipe.window_slots, 1)
        slots = min(recipe.window_slots, scenario.episode_slots)
        for traces in batches(scenario, recipe.copies, recipe.simulated_share, env_seed):
            self.env.reset(options={"traces": traces})
            for end in range(slots, (count + 1) * slots, slots):
                yield slots, traces[:, FORWARD, end - slots : end].mean(axis=1)

    def torch_networks(self, fixed: bool = False) -> dict[str, Callable[[Tensor], Tensor]]:
        return {
            name: functools.partial(
                self._answer, name, [own.detach() for own in weights] if fixed else weights
            )
            for name, weights in self.weights.items()
        }

    def _answer(self, name: str, weights: Sequence[Tensor], inputs: Tensor) -> Tensor:
        self._asked[name].append(inputs)
        return _forward(weights, self.recipe.activation, inputs)

    def _mean_square_answer(self) -> Tensor:
        """Over a sample of the window's inputs."""
        total = torch.zeros(())
        for name, asked in self._asked.items():
            if asked:
                inputs = torch.cat(asked[::_SAMPLE_STRIDE]).detach()
                total = total + _forward(self.weights[name], self.recipe.activation, inputs).square().mean()
        return total

    def network(self) -> dict[str, Network]:
        networks = {}
        for name, weights in self.weights.items():
            activations = [self.recipe.activation] * len(self.recipe.layers) + ["none"]
            layers = zip(map(shortest, weights[0::2]), map(shortest, weights[1::2]), activations, strict=True)
            inputs = self.policy.shapes[name].inputs
            networks[name] = Network(
                np.zeros(inputs), np.ones(inputs), _UNCLIPPED, tuple(Layer(*layer) for layer in layers)
            )
        return networks

    def _optimisers(self) -> dict[str, torch.optim.Optimizer]:
        return {"optimiser": self._optimiser}

    def _tensors(self) -> dict[str, Tensor]:
        """Weights and biases in turn."""
        return {
            f"policy/{name}/{index}": tensor
            for name, weights in self.weights.items()
            for index, tensor in enumerate(weights)
        }


def _first_weights(shape: Shape, widths: Sequence[int]) -> list[Tensor]:
    tensors = []
    for inputs, outputs in itertools.pairwise([shape.inputs, *widths]):
        tensors += [torch.randn(inputs, outputs) / math.sqrt(inputs), torch.zeros(outputs)]
    last = [shape.inputs, *widths][-1]
    tensors += [torch.zeros(last, len(shape.first_outputs)), torch.tensor(shape.first_outputs)]
    return [tensor.requires_grad_() for tensor in tensors]


def _forward(weights: Sequence[Tensor], activation: str, inputs: Tensor) -> Tensor:
    values = inputs if inputs.ndim == 2 else inputs.flatten(end_dim=-2)
    for index in range(0, len(weights), 2):
        values = torch.addmm(
            weights[index + 1], _ACTIVATIONS[activation](values) if index else values, weights[index]
        )
    return values if inputs.ndim == 2 else values.unflatten(0, inputs.shape[:-1])
