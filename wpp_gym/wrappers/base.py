"""What the wrappers of single and vector envs share."""

from __future__ import annotations

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Space
from numpy.typing import ArrayLike

from wpp_gym.policies.layers import layers
from wpp_gym.scenario import Scenario
from wpp_gym.simulation.knowledge import Knowledge
from wpp_gym.support import checks
from wpp_gym.support.arrays import Floats
from wpp_gym.wrappers.maps import refuse_repeats
from wpp_gym.wrappers.quiet_reward import QuietReward
from wpp_gym.wrappers.view import View


class Restating:
    """Shows the env through a `View`. It reads only what the env returns, so it knows no more than an agent."""

    env: Any

    def _restate(
        self, view: View, observation_space: Space[Any], rows: tuple[int, ...], quiet_reward: bool
    ) -> None:
        self._view, self._rows = view, rows
        self._known: Knowledge | None = None
        self._reward = (
            QuietReward(view.scenario, max(rows, default=1))
            if checks.flag("quiet_reward", quiet_reward)
            else None
        )
        if observation_space != view.spaces.observation_space:
            raise ValueError(
                f"{type(self).__name__} reads the plain observation. Apply it before wrappers that change that."
            )
        refuse_repeats(
            [own for each in layers(self) if isinstance(each, Restating) for own in each._view.maps]
        )

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        restarted = (options or {}).get("reset_mask", True)
        observation, info = self.env.reset(seed=seed, options=options)
        self._known = self._view.spaces.decode(observation)
        if self._reward:
            self._reward.forget(restarted)
        return self._view.inputs(observation, self._known), info

    def _play(self, action: Any) -> tuple[Knowledge, Knowledge, tuple[Any, Any, Any, Any, dict[str, Any]]]:
        """What was known before and after a step, and its outcome in the wrapped env."""
        if (before := self._known) is None:
            raise ResetNeeded("No episode is running: call reset() first.")
        outcome = self.env.step(self._view.checked_actions(before, action, self._rows))
        self._known = self._view.spaces.decode(outcome[0])
        return before, self._known, outcome

    def observation(self, observation: Any) -> Any:
        """What the wrapper shows of one plain observation, or of a batch."""
        return self._view.inputs(observation, self._view.spaces.decode(observation))

    def inner_action(self, observation: ArrayLike, action: Any) -> Floats:
        """What the wrapped env gets, for one plain observation and its action or for a batch."""
        known = self._view.spaces.decode(observation)
        return np.asarray(self._view.checked_actions(known, action, np.shape(observation)[:-1]))


def scenario_of(env: Any, *, batched: bool) -> Scenario:
    core: Any = getattr(env, "unwrapped", None)
    if hasattr(core, "single_action_space") != batched:
        other = "wpp_gym.wrappers" if batched else "wpp_gym.wrappers.vector"
        raise ValueError(
            f"{env} is not a {'vector' if batched else 'single'} env. Use the wrapper in {other}."
        )
    # Gymnasium's own vector envs hold single ones.
    scenarios = core.get_attr("scenario") if hasattr(core, "get_attr") else [getattr(core, "scenario", None)]
    if not isinstance(scenarios[0], Scenario) or any(other != scenarios[0] for other in scenarios):
        raise checks.refusal("env", "a WindStorage env of one scenario", env)
    return scenarios[0]
