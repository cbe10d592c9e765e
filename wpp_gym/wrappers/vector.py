"""The wrappers for a vector env, native or not. Each means what its namesake for a single env does."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from wpp_gym.simulation.knowledge import Knowledge
from wpp_gym.wrappers.base import Restating, scenario_of
from wpp_gym.wrappers.quiet_reward import QuietReward
from wpp_gym.wrappers.view import View, auction_view

__all__ = ["BatteryPower", "DiscreteActions", "ForecastOffsets", "SimpleAuction", "ThresholdActions"]


class Viewed(Restating, VectorWrapper):
    """The env through any view, such as a recipe's."""

    def __init__(self, env: VectorEnv[Any, Any, Any], view: View, quiet_reward: bool = False) -> None:
        VectorWrapper.__init__(self, env)
        self._restate(view, env.single_observation_space, (env.num_envs,), quiet_reward)
        self.single_observation_space, self.single_action_space = view.input_space, view.action_space
        self.observation_space = batch_space(view.input_space, env.num_envs)
        self.action_space = batch_space(view.action_space, env.num_envs)
        self._resets_next = np.zeros(env.num_envs, dtype=bool)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        self._resets_next[(options or {}).get("reset_mask", True)] = False
        return super().reset(seed=seed, options=options)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        before, after, (observations, rewards, terminated, truncated, info) = self._play(actions)
        shown, has_reset = self._view.inputs(observations, after), info.get("_final_obs", False)
        if self._reward:
            last, flows = self._before_autoreset(observations, info) if np.any(has_reset) else (after, info)
            rewards = np.where(self._resets_next, 0.0, self._reward(before, last, flows, truncated))
            self._reward.forget(self._resets_next | truncated)
            self._resets_next = truncated & np.logical_not(has_reset)
        for row in np.flatnonzero(has_reset):
            info["final_obs"][row] = self.observation(info["final_obs"][row])
        return shown, rewards, terminated, truncated, info

    def _before_autoreset(self, observations: Any, info: dict[str, Any]) -> tuple[Knowledge, dict[str, Any]]:
        """What a step ended with, where some copies were reset in that same step."""
        last = [
            own if final is None else final
            for own, final in zip(observations, info["final_obs"], strict=True)
        ]
        flows = {
            name: np.where(info["_final_obs"], info["final_info"][name], info[name])
            for name in QuietReward.FLOWS
        }
        return self._view.spaces.decode(last), flows


class _Wrapper(Viewed):
    def __init__(self, env: VectorEnv[Any, Any, Any], name: str, **options: Any) -> None:
        scenario = scenario_of(env, batched=True)
        super().__init__(env, View(scenario, [{"name": name, **options}], inner=env.single_action_space))


class ThresholdActions(_Wrapper):
    """A lower and an upper level in place of the target level."""

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        super().__init__(env, "thresholds")


class BatteryPower(_Wrapper):
    """A power in place of the target level."""

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        super().__init__(env, "battery-power")


class ForecastOffsets(_Wrapper):
    """Contracts as offsets from the wind forecast."""

    def __init__(self, env: VectorEnv[Any, Any, Any], span_mw: float | None = None) -> None:
        super().__init__(env, "forecast-offsets", span_mw=span_mw)


class DiscreteActions(_Wrapper):
    """Evenly spaced levels for each entry."""

    def __init__(
        self, env: VectorEnv[Any, Any, Any], levels: int | Sequence[int] = 7, flat: bool = True
    ) -> None:
        super().__init__(env, "discrete", levels=levels, flat=flat)


class SimpleAuction(Viewed):
    """An auction with few observations, few actions and a quieter reward."""

    def __init__(self, env: VectorEnv[Any, Any, Any], quiet_reward: bool = True) -> None:
        view = auction_view(scenario_of(env, batched=True), env.single_action_space)
        super().__init__(env, view, quiet_reward)
