"""The action wrappers for a vector env, native or not. Each means what its namesake for a single env does."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from wpp_gym.wrappers import maps
from wpp_gym.wrappers.base import Restating, scenario_of

__all__ = ["BatteryPower", "DiscreteActions", "ForecastOffsets", "ThresholdActions"]


class _Wrapper(Restating, VectorWrapper):
    def __init__(self, env: VectorEnv[Any, Any, Any], kind: type[maps.ActionMap], **options: Any) -> None:
        scenario = scenario_of(env, batched=True)
        VectorWrapper.__init__(self, env)
        self._restate(
            scenario, env.single_observation_space, kind(scenario, env.single_action_space, **options)
        )
        self.single_action_space = self._action_map.space
        self.action_space = batch_space(self.single_action_space, env.num_envs)


class ThresholdActions(_Wrapper):
    """A lower and an upper level in place of the target level."""

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        super().__init__(env, maps.Thresholds)


class BatteryPower(_Wrapper):
    """A power in place of the target level."""

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        super().__init__(env, maps.Power)


class ForecastOffsets(_Wrapper):
    """Contracts as offsets from the wind forecast."""

    def __init__(self, env: VectorEnv[Any, Any, Any], span_mw: float | None = None) -> None:
        super().__init__(env, maps.Offsets, span_mw=span_mw)


class DiscreteActions(_Wrapper):
    """Evenly spaced levels for each entry."""

    def __init__(
        self, env: VectorEnv[Any, Any, Any], levels: int | Sequence[int] = 7, flat: bool = True
    ) -> None:
        super().__init__(env, maps.Grid, levels=levels, flat=flat)
