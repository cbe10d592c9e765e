"""Play one episode after another, as a user's own loop through their wrapped env would."""

from __future__ import annotations

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from operator import itemgetter
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv

from wpp_bench.evaluation.frozen import frozen_statistics
from wpp_bench.evaluation.scoring_env import ScoringEnv
from wpp_gym.policies import calling, layers
from wpp_gym.policies.alerts import alert
from wpp_gym.policies.calling import PolicyLike, Wrappers
from wpp_gym.policies.suitability import Fitted
from wpp_gym.simulation.rollout import Decider
from wpp_gym.support import checks
from wpp_gym.support.arrays import Floats


@contextmanager
def playing_in_turn(policy: PolicyLike, wrappers: Wrappers | None, core: ScoringEnv) -> Iterator[Loop]:
    env: Any = core if wrappers is None else wrappers(core)
    found = layers.layers(env)
    if not found or found[-1] is not core or getattr(env, "num_envs", 1) != 1:
        raise checks.refusal("What wrappers= returns", "one copy of the env that it was given, wrapped", env)
    with closing(env), frozen_statistics(found, calling.owner_of(policy)):
        yield (_TorchRlLoop if layers.is_a(env, "EnvBase") else _StepLoop)(policy, env, core)


class Loop(ABC):
    """Drives a wrapped env. `seconds` is the CPU time of all decisions so far."""

    seconds = 0.0

    def __init__(self, policy: PolicyLike, env: Any, core: ScoringEnv) -> None:
        self._policy: Any = policy
        self._env, self._core = env, core

    def episode(self, seed: int) -> tuple[Floats, Floats]:
        """The trace [series, slot] and the actions [slot, entry] that the plain env played for this seed."""
        self._core.begin(seed)
        self._play(seed)
        self._core.check_played()
        return self._core.series, np.array(self._core.actions)

    @abstractmethod
    def _play(self, seed: int) -> None: ...


class _StepLoop(Loop):
    """For the envs of Gymnasium and Stable-Baselines3, single or with one copy."""

    def __init__(self, policy: PolicyLike, env: Any, core: ScoringEnv) -> None:
        super().__init__(policy, env, core)
        self._is_sb3 = layers.is_a(env, "VecEnv")
        self._is_vector = self._is_sb3 or isinstance(env, VectorEnv)
        prefix = "single_" if isinstance(env, VectorEnv) else ""
        self._action_space = getattr(env, f"{prefix}action_space")
        observation_space = getattr(env, f"{prefix}observation_space")
        self._decide = Decider(Fitted(policy, observation_space, self._action_space, layers.layers(env)))
        self._as_batch: bool | None = None
        if callable(getattr(policy, "reset", None)):
            alert(
                "The agent's reset() is not called between episodes. To forget at each start, take the argument "
                "`episode_start`, or call reset() from a wrapper's."
            )

    def _play(self, seed: int) -> None:
        if self._is_sb3:
            self._env.seed(seed)
            observation = self._env.reset()
        else:
            observation = self._env.reset(seed=seed)[0]
        self._decide.start(1)
        has_ended = False
        while not (has_ended or self._core.is_played):
            action = self._action(_each_array(itemgetter(0), observation) if self._is_vector else observation)
            observation, _, *ends, _ = self._env.step(
                _each_array(_batch_of_one, action) if self._is_vector else action
            )
            has_ended = any(map(np.any, ends))
        self.seconds = self._decide.seconds

    def _action(self, observation: Any) -> Any:
        if self._as_batch is not None:
            return self._answer(observation, self._as_batch)
        # The first decision shows which form the policy takes.
        likelier = self._is_vector or calling.takes_batches(self._policy)
        try:
            action, self._as_batch = self._answer(observation, likelier), likelier
        except Exception as error:
            self._decide.start(1)
            try:
                action, self._as_batch = self._answer(observation, not likelier), not likelier
            except Exception as second:
                attempt = "Given one observation" if likelier else "Given a batch of one"
                error.add_note(f"{attempt}: {type(second).__name__}: {second}")
                raise error from error.__cause__  # The likelier form's error is the likelier cause.
        return action

    def _answer(self, observation: Any, as_batch: bool) -> Any:
        action = self._decide(_each_array(_batch_of_one, observation) if as_batch else observation)
        if (shape := self._action_space.shape) is None:
            return _each_array(itemgetter(0), action) if as_batch else action
        if np.shape(action) not in (shape, (1, *shape)):
            raise ValueError(f"The agent must return an action of shape {shape}, not {np.shape(action)}.")
        return np.asarray(action).reshape(shape)[()]


class _TorchRlLoop(Loop):
    def _play(self, seed: int) -> None:
        if not calling.is_torchrl_policy(self._policy):
            raise checks.refusal("In a TorchRL env, the agent", "a TensorDictModule", self._policy)
        self._env.set_seed(seed)
        with calling.acting(self._policy):
            self._env.rollout(self._core.scenario.episode_slots, self._timed)

    def _timed(self, tensordict: Any) -> Any:  # TorchRL goes by the argument's name.
        start = time.process_time()
        tensordict = self._policy(tensordict)
        self.seconds += time.process_time() - start
        return tensordict


def _batch_of_one(array: Any) -> Any:
    return np.asarray(array)[None]


def _each_array(change: Callable[[Any], Any], value: Any) -> Any:
    """Through the values of `Dict` and `Tuple` spaces."""
    if isinstance(value, dict):
        return {key: _each_array(change, part) for key, part in value.items()}
    return tuple(_each_array(change, part) for part in value) if isinstance(value, tuple) else change(value)
