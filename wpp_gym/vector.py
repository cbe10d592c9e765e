"""The native vector environment behind `gym.make_vec`."""

from __future__ import annotations

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from wpp_gym.env import FixedScenario
from wpp_gym.rules import CASH
from wpp_gym.scenarios.loading import ScenarioLike
from wpp_gym.simulation.feeding import Seeds, TraceFeed
from wpp_gym.simulation.simulator import Simulator
from wpp_gym.support import checks, limits
from wpp_gym.support.arrays import Bools, Floats, Floats32


class WindStorageVectorEnv(FixedScenario, VectorEnv[Floats32, Floats32, Any]):
    """`num_envs` copies of `WindStorageEnv` in one compiled step. Copy i equals the single env seeded seed + i.

    All copies start and end together. They reset on the step after the last, as Gymnasium's default is, unless
    `autoreset_mode` is "SameStep" or "Disabled". On `test` and `validation` each copy then moves on by `num_envs`
    episodes, so each episode is played once before any twice.

    A `copy.deepcopy` of it holds the true future. To plan by search, use `wpp_agents.WorldModel`.
    """

    metadata: dict[str, Any] = {"render_modes": [], "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "paper",
        split: str = "train",
        render_mode: str | None = None,
        *,
        episode_stride: int | None = None,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **overrides: Any,
    ) -> None:
        if render_mode is not None:
            raise ValueError(
                f"The native vector env has no render_mode {render_mode!r}. Add vectorization_mode='sync'."
            )
        self.num_envs = checks.whole_number("num_envs", num_envs, least=1, most=limits.MOST_COPIES)
        self._take(scenario, split, overrides)
        if not isinstance(autoreset_mode, AutoresetMode):
            checks.choice("autoreset_mode", autoreset_mode, tuple(mode.value for mode in AutoresetMode))
        self.metadata = self.metadata | {"autoreset_mode": AutoresetMode(autoreset_mode)}
        # `gym.make_vec` passes on that of a single env's spec.
        if max_episode_steps not in (None, self.scenario.episode_slots):
            raise ValueError(
                f"The native vector env has no time limit. Set episode_slots={max_episode_steps}."
            )
        self._adopt(Simulator(self.scenario, self.num_envs))
        self._feed = TraceFeed(self._simulator, split, episode_stride)

    def _adopt(self, simulator: Simulator) -> None:
        self._simulator, self._has_started = simulator, False
        self.single_observation_space = self._simulator.spaces.observation_space
        self.single_action_space = self._simulator.spaces.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._reward_scale = self.scenario.reward_scale
        self._masks = [f"_{name}" for name in self._simulator.flow_names]
        self._all_present = np.ones((len(self._masks), self.num_envs), dtype=np.bool_)

    def reset(
        self, *, seed: Seeds = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        options = dict(options or {})
        if not np.all(options.pop("reset_mask", True)):
            raise ValueError(
                "Native copies reset together. For a partial reset_mask add vectorization_mode='sync'."
            )
        given, seeds = self._feed.given(options), self._feed.seeds(seed)
        super().reset(seed=seeds[0])
        if seed is not None:
            self._note_seeds(seeds)
        self._feed.load_next(seeds, given)
        self._has_started = True
        return self._simulator.restart(), self._info(self._simulator.first_flows())

    def step(self, actions: Floats32) -> tuple[Floats32, Floats, Bools, Bools, dict[str, Any]]:
        simulator = self._simulator
        terminated, truncated = np.zeros(self.num_envs, np.bool_), np.zeros(self.num_envs, np.bool_)
        if simulator.finished and self._has_started and self._resets(AutoresetMode.NEXT_STEP):
            observations, info = self.reset()
            return observations, np.zeros(self.num_envs), terminated, truncated, info
        flows, observations = simulator.step(actions)
        info = self._info(flows)
        if simulator.finished:
            truncated[:] = True
            if self._resets(AutoresetMode.SAME_STEP):
                final = {"final_obs": np.fromiter(observations, object), "final_info": info}
                observations, info = self.reset()
                info |= final | {f"_{name}": truncated.copy() for name in final}
        return observations, flows[CASH] / self._reward_scale, terminated, truncated, info

    def _resets(self, mode: AutoresetMode) -> bool:
        return AutoresetMode(self.metadata["autoreset_mode"]) is mode

    def _info(self, flows: Floats) -> dict[str, Any]:
        info = dict(zip(self._simulator.flow_names, flows, strict=False))
        info.update(zip(self._masks, self._all_present.copy(), strict=False))
        return info
