"""The environments beside Gymnasium's own, with resets included."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

import wpp_gym  # noqa: F401
from speed.timing import alternating_cpu_seconds, report, report_within

_COPIES = 1024


def single_steps(env_id: str, steps: int, bare: bool = False) -> Callable[[], None]:
    env = gym.make(env_id).unwrapped if bare else gym.make(env_id)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(100)]
    env.reset(seed=0)

    def run() -> None:
        for action in itertools.islice(itertools.cycle(actions), steps):
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return run


bare_steps = functools.partial(single_steps, bare=True)


def vector_steps(env_id: str, steps: int, copies: int = _COPIES, **overrides: Any) -> Callable[[], None]:
    envs = gym.make_vec(env_id, copies, vectorization_mode="vector_entry_point", **overrides)
    envs.action_space.seed(0)
    actions = [envs.action_space.sample() for _ in range(16)]
    envs.reset(seed=0)

    def run() -> None:
        for action in itertools.islice(itertools.cycle(actions), steps):
            envs.step(action)

    return run


def output_copies(env_id: str, steps: int) -> Callable[[], None]:
    """Copy the arrays that a step returns, and compute nothing: no env can be faster."""
    envs = gym.make_vec(env_id, _COPIES)
    envs.reset(seed=0)
    outputs = envs.step(envs.action_space.sample())
    arrays = [*outputs[:4], *outputs[4].values()]

    def run() -> None:
        for _ in range(steps):
            for array in arrays:
                np.copy(array)

    return run


def main() -> None:
    # Step counts are whole episodes, so that every run pays for its share of resets.
    for env_id, slots, targets in (
        ("WindStorage-v0", 1000, (1.5, 1.5, None)),
        ("WindStorageDayAhead-v0", 336, (None, None, None)),
        ("WindStorageMarkets-v1", 672, (1.3, None, 6)),
    ):
        steps = 5 * slots
        ours, peer = alternating_cpu_seconds(single_steps(env_id, steps), single_steps("Pendulum-v1", steps))
        report(f"{env_id}, a step", ours / steps, "Pendulum-v1", peer / steps, targets[0])

        steps = slots + 1
        ours, peer, limit = alternating_cpu_seconds(
            vector_steps(env_id, steps),
            vector_steps("CartPole-v1", steps),
            output_copies(env_id, steps),
            repeats=5,
        )
        name = f"{env_id}, {_COPIES:,} native copies"
        report(name, ours / steps, "CartPole-v1", peer / steps, targets[1])
        report_within(name, ours / steps, "a plain copy of its outputs", limit / steps, targets[2])

    for what, prepare, steps in (
        ("a step", single_steps, 3360),
        (f"{_COPIES:,} native copies", vector_steps, 673),
    ):
        new, old = alternating_cpu_seconds(
            *(prepare(f"WindStorageMarkets-v{n}", steps) for n in (1, 0)), repeats=15
        )
        report_within(f"WindStorageMarkets-v1, {what}", new / steps, "the same of -v0", old / steps, 1.1)


if __name__ == "__main__":
    main()
