"""The env that a user's wrappers get. It plays the episode that is due, and notes the actions that reach it."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

from wpp_bench.evaluation.caveats import prices_come_late
from wpp_gym.env import WindStorageEnv
from wpp_gym.policies.alerts import alert
from wpp_gym.scenario import Scenario
from wpp_gym.support.arrays import Floats, Floats32
from wpp_gym.trace import Trace

if TYPE_CHECKING:
    import pandas as pd

_UNFAIR = "If any of it reaches the agent's observations or actions, the score is not a fair one."


class ScoringEnv(WindStorageEnv):
    """The score comes from `actions` and `series` alone, whatever wrappers do to rewards, infos and seeds."""

    def __init__(self, scenario: Scenario, split: str, own_traces: bool) -> None:
        super().__init__(scenario, split)
        self.spec = dataclasses.replace(
            gym.spec("WindStorage-v0"), kwargs={"scenario": scenario, "split": split}
        )
        self.actions: list[Floats] = []
        self.series = np.empty(0)  # of the episode that `actions` belong to
        self._seed: int | None = None
        self._own_traces = own_traces
        self._warns_of_trace = True

    @property
    def is_played(self) -> bool:
        return len(self.actions) == self.scenario.episode_slots

    def begin(self, seed: int) -> None:
        """The next reset starts the episode of this seed."""
        self._seed, self.actions = seed, []

    def check_played(self) -> None:
        if not self.is_played:
            raise ValueError(
                f"The wrappers ended an episode after {len(self.actions)} of {self.scenario.episode_slots} slots. "
                "Leave out what cuts it short. For shorter episodes, set the scenario's episode_slots."
            )

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        if self.actions and self._seed is not None:
            self.check_played()
        if not self._own_traces and (options or {}).get("trace") is not None:
            raise ValueError(
                "A wrapper gives reset() a trace of its own, so the agent would not play the episodes that the "
                "scenario and seed name. Only evaluate() scores that."
            )
        first = super().reset(seed=self._seed or 0, options=options)
        if not self.actions:  # A vector env resets once more as the episode ends.
            self.series = self._simulator.series[:, :, 0].T.copy()
        return first

    def step(self, action: Floats32) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        outcome = super().step(action)
        if self._seed is not None and not self.is_played:
            self.actions.append(np.array(action, dtype=np.float64))
        return outcome

    def __getstate__(self) -> object:
        if self._seed is not None and not self.is_played:
            alert(
                f"The env was copied while it was scored, and a copy holds the true future. {_UNFAIR} "
                "Plan on wpp_agents.WorldModel instead."
            )
        return super().__getstate__()

    @property
    def trace(self) -> Trace:
        if self._warns_of_trace:
            alert(f"A wrapper reads env.trace, which holds the future. {_UNFAIR}")
        return super().trace

    def ledger(self) -> pd.DataFrame:
        if prices_come_late(self.scenario) and self.actions and not self.is_played:
            alert(f"A wrapper reads env.ledger(), which holds prices that are not yet published. {_UNFAIR}")
        self._warns_of_trace = False  # A ledger reads only the slots that are played.
        try:
            return super().ledger()
        finally:
            self._warns_of_trace = True
