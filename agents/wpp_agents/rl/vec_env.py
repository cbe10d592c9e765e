"""Stable-Baselines3's `VecEnv` over the native batch."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Set
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from numpy.typing import NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from wpp_gym.rules import Markets
from wpp_gym.support import checks
from wpp_gym.vector import WindStorageVectorEnv


class BatchVecEnv(VecEnv):
    """Takes `gym.make_vec("WindStorage-v0", ...)`, wrapped or not, and steps as a `DummyVecEnv` of single envs does.

    `flows=False` leaves the cash and energy out of the infos, which cost more to build than the step itself. What
    wrappers add stays, and so does `profit` at an episode's end.
    """

    def __init__(self, envs: VectorEnv[Any, Any, Any], *, flows: bool = True) -> None:
        if not isinstance(getattr(envs, "unwrapped", None), WindStorageVectorEnv):
            raise checks.refusal(
                "envs", 'a native batch, from gym.make_vec("WindStorage-v0", num_envs=...)', envs
            )
        if envs.metadata["autoreset_mode"] == AutoresetMode.SAME_STEP:
            raise ValueError("BatchVecEnv resets the copies itself. Make the batch without autoreset_mode.")
        self.envs = envs
        scenario = envs.unwrapped.scenario  # type: ignore[attr-defined]
        self._left_out = frozenset() if flows else frozenset(Markets(scenario).flows)
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> NDArray[Any]:
        options = self._options[0]
        if any(own != options for own in self._options):
            raise ValueError("Native copies reset together, so all must get the same options.")
        observations = self._reset(seed=self._seeds, options=options)
        self._reset_seeds()
        self._reset_options()
        return observations

    def _reset(self, **arguments: Any) -> NDArray[Any]:
        observations, info = self.envs.reset(**arguments)
        self.reset_infos = _by_copy(info, self.num_envs, self._left_out)
        return np.asarray(observations)

    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, _, truncated, info = self.envs.step(self._actions)
        ended = bool(truncated[0])  # Copies end together, and never terminate.
        infos = _by_copy(info, self.num_envs, self._left_out - {"profit"} if ended else self._left_out)
        for own in infos:
            own["TimeLimit.truncated"] = ended
        if ended:
            for own, last in zip(infos, observations, strict=True):
                own["terminal_observation"] = last
            observations = self._reset()
        return observations, rewards.astype(np.float32), truncated, infos

    def close(self) -> None:
        self.envs.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.envs.unwrapped, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise ValueError(f"Cannot set {attr_name} on native copies. Make a new batch, or use a DummyVecEnv.")

    def env_method(
        self, method_name: str, *arguments: Any, indices: VecEnvIndices = None, **options: Any
    ) -> list[Any]:
        raise ValueError(f"Cannot call {method_name} on native copies. Use a DummyVecEnv of single envs.")

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


def _by_copy(info: Mapping[str, Any], copies: int, left_out: Set[str] = frozenset()) -> list[dict[str, Any]]:
    """Gymnasium's info of arrays, in which `_name` marks the copies that have `name`, as an info for each copy."""
    infos: list[dict[str, Any]] = [{} for _ in range(copies)]
    for name, values in info.items():
        if name in left_out or (name.startswith("_") and name[1:] in info):
            continue
        if isinstance(values, Mapping):
            values = _by_copy(values, copies)
        elif np.shape(values)[:1] != (copies,):
            values = [values] * copies
        elif isinstance(values, np.ndarray) and values.ndim == 1:
            values = values.tolist()
        pairs: Iterable[tuple[dict[str, Any], Any]] = zip(infos, values, strict=True)
        if (mask := info.get(f"_{name}")) is not None and not np.all(mask):
            pairs = itertools.compress(pairs, mask)
        for own, value in pairs:
            own[name] = value
    return infos
