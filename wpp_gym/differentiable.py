"""The batch env in torch, with gradients through the market. It needs the extra `rl`."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch
from gymnasium.error import ResetNeeded
from torch import Tensor
from torch.autograd import forward_ad

from wpp_gym.env import FixedScenario
from wpp_gym.rules import CASH, PROFIT
from wpp_gym.scenarios.loading import ScenarioLike
from wpp_gym.simulation.feeding import Seeds, TraceFeed
from wpp_gym.simulation.gradients import RecordedStep, state_shape
from wpp_gym.simulation.simulator import Simulator, checked_actions
from wpp_gym.support import checks, limits
from wpp_gym.support.arrays import Floats

_FIRST_ORDER_ONLY = (
    "DifferentiableEnv gives first derivatives alone, by backward() or torch.autograd.grad: no second derivatives, "
    "forward mode or torch.func. For curvature, take finite differences of its gradients."
)


class DifferentiableEnv(FixedScenario):
    """`num_envs` copies of the env whose observations, rewards and profit are tensors that autograd can follow.

    Wind and prices do not depend on actions, and cash is piecewise smooth in them, so
    `env.play(policy).mean().backward()` gives the exact gradient of the profit. It plays the same compiled rules
    as `gym.make_vec`, with the same arguments, seeds and traces. An action beyond [-1, 1] is clipped and gets no
    gradient, so end a policy with `tanh`. Nor does a spill below 0, a void bid, or a target that a limit cuts off.
    Second derivatives, forward mode and `torch.func` raise `NotImplementedError`.
    """

    def __init__(
        self, num_envs: int = 1, scenario: ScenarioLike = "paper", split: str = "train", **overrides: Any
    ) -> None:
        self.num_envs = checks.whole_number("num_envs", num_envs, least=1, most=limits.MOST_COPIES)
        self._take(scenario, split, overrides)
        self._simulator = Simulator(self.scenario, self.num_envs)
        self._feed = TraceFeed(self._simulator, split)
        self.spaces = self._simulator.spaces
        self.single_observation_space = self.spaces.observation_space
        self.single_action_space = self.spaces.action_space
        #: The discounted cash of each copy since `reset`.
        self.profit = torch.zeros(self.num_envs, dtype=torch.float64)
        #: The latest observations [copy, entry].
        self.observation = torch.zeros(self.num_envs, self.spaces.layout.size)
        # The simulator holds the state. This stands for it in the graph, so that its gradient has a way back.
        self._state = torch.zeros((), dtype=torch.float64).expand(state_shape(self._simulator))

    @property
    def slot(self) -> int:
        """The slot that the next `step` plays."""
        return self._simulator.slot

    @property
    def finished(self) -> bool:
        """Whether `reset` is due. Unlike Gymnasium's vector envs, this one never resets itself."""
        return self._simulator.finished

    def reset(
        self, *, seed: Seeds = None, options: dict[str, Any] | None = None
    ) -> tuple[Tensor, dict[str, Any]]:
        """Start new episodes. The option `trace` is one `Trace` for all copies, and `traces` a list of one each."""
        seeds, given = self._feed.seeds(seed), self._feed.given(options, ("trace", "traces"))
        self._simulator.series = np.empty_like(self._simulator.series)  # A graph may still hold the old ones.
        self._feed.load_next(seeds, given)
        self.observation = torch.from_numpy(self._simulator.restart())
        self.profit, self._state = torch.zeros_like(self.profit), self._state.detach()
        return self.observation, self._info(self._simulator.first_flows())

    def step(self, actions: Tensor) -> tuple[Tensor, Tensor, bool, bool, dict[str, Any]]:
        """Play `actions[copy, entry]`. In `info`, `cash` and `profit` carry gradients; the rest are NumPy arrays."""
        if not isinstance(actions, Tensor):
            raise checks.refusal("action", "a torch tensor", actions)
        shape = self.num_envs, *self.single_action_space.shape
        played = RecordedStep(self._simulator, checked_actions(_values(actions), shape))
        self.observation, cash, self.profit, self._state = _Step.apply(
            played, actions, self.profit, self._state
        )  # type: ignore[no-untyped-call]
        info = self._info(played.flows.copy()) | {"cash": cash}
        return self.observation, cash / self.scenario.reward_scale, False, self.finished, info

    def play(self, policy: Callable[[Tensor], Tensor], slots: int | None = None) -> Tensor:
        """Let `policy` act for `slots` slots, or to the episode's end, and return each copy's `profit`.

        It starts new episodes if none is running.
        """
        count = self.scenario.episode_slots if slots is None else checks.whole_number("slots", slots)
        if self.finished:
            self.reset()
        for _ in range(min(count, self.scenario.episode_slots - self.slot)):
            self.step(policy(self.observation))
        return self.profit

    def detach(self) -> Tensor:
        """Cut the graph and keep the state, so that an episode can be learned from in parts. Returns `observation`."""
        if not self._feed.has_started:
            raise ResetNeeded("No episode is running: call reset() first.")
        self.observation, self.profit, self._state = (
            tensor.detach() for tensor in (self.observation, self.profit, self._state)
        )
        return self.observation

    def _info(self, flows: Floats) -> dict[str, Any]:
        info = dict(zip(self._simulator.flow_names, flows, strict=True))
        return info | {"cash": torch.from_numpy(flows[CASH]), "profit": self.profit}


def _values(actions: Tensor) -> Any:
    if forward_ad.unpack_dual(actions).tangent is not None:
        raise NotImplementedError(_FIRST_ORDER_ONLY)
    try:
        return actions.numpy(force=True)
    except RuntimeError as error:  # The tensors of torch.func hold no values.
        raise NotImplementedError(_FIRST_ORDER_ONLY) from error


class _Step(torch.autograd.Function):
    @staticmethod
    def forward(
        context: Any, played: RecordedStep, actions: Tensor, profit: Tensor, state: Tensor
    ) -> tuple[Tensor, ...]:
        context.played, context.actions, context.state = played, actions, state
        context.set_materialize_grads(False)
        values = played.observations, played.flows[CASH], played.flows[PROFIT]
        return *map(torch.from_numpy, values), state.detach()

    @staticmethod
    def backward(context: Any, *by_outputs: Tensor | None) -> tuple[None, Tensor, Tensor | None, Tensor]:
        # Grad mode is on here only under create_graph=True.
        gradients: Any = _Gradients.apply if torch.is_grad_enabled() else partial(_Gradients.forward, None)
        by_action, by_state = gradients(context.played, context.actions, context.state, *by_outputs)
        return None, by_action, by_outputs[2], by_state


class _Gradients(torch.autograd.Function):
    """Ties a step's gradients to all that they depend on, so that every way to a second derivative meets the error.

    torch's `once_differentiable` does not: it lets them pass for constants.
    """

    @staticmethod
    def forward(
        context: Any, played: RecordedStep, actions: Tensor, state: Tensor, *by_outputs: Tensor | None
    ) -> tuple[Tensor, Tensor]:
        by_observation, by_cash, by_profit, by_later_state = by_outputs
        by_state = np.zeros(state.shape) if by_later_state is None else by_later_state.numpy().copy()
        by_action = played.backward(
            0.0 if by_cash is None else by_cash.numpy(),
            None if by_observation is None else by_observation.contiguous().numpy(),
            by_state,
            0.0 if by_profit is None else by_profit.numpy(),
        )
        return torch.from_numpy(by_action).to(actions), torch.from_numpy(by_state)

    @staticmethod
    def backward(context: Any, *by_gradients: Tensor) -> Any:
        raise NotImplementedError(_FIRST_ORDER_ONLY)
