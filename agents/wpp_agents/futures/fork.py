"""A native vector env that starts in the middle of an episode."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from wpp_agents.futures.errors import ErrorFutures
from wpp_agents.futures.levels import LevelFutures
from wpp_agents.futures.start import Start
from wpp_gym.rules import LEVEL
from wpp_gym.scenario import Scenario
from wpp_gym.simulation.feeding import Seeds
from wpp_gym.simulation.simulator import Simulator
from wpp_gym.support import checks
from wpp_gym.support.arrays import Floats32
from wpp_gym.vector import WindStorageVectorEnv


class Fork(WindStorageVectorEnv):
    """Copies that stand at one observation, each with its own future. `WorldModel.fork` makes it, ready to step.

    It owes no cash for earlier slots, and `info["profit"]` counts and discounts from its start. It ends as an
    episode does, at a midnight: orders for later slots are void, and the last step pays all that is left.
    """

    #: The observations [copy, entry] at its start.
    observations: Floats32
    #: The steps from its start to its end.
    reach_slots: int
    _start: Start

    def __init__(
        self, scenario: Scenario, futures: ErrorFutures | LevelFutures, slots: int, copies: int
    ) -> None:
        self._take(scenario, "train", {})
        self.num_envs, self._futures = copies, futures
        self._adopt(Simulator(dataclasses.replace(scenario, episode_slots=slots), copies))

    def _at(self, start: Start, seed: int | None) -> Fork:
        """Another like it. That spares building spaces and rules, which takes longer than playing a day."""
        fork, reach_slots = object.__new__(Fork), len(start.shown) - start.slot
        own = {"_simulator": self._simulator.twin(), "_start": start, "_has_started": True}
        vars(fork).update(vars(self), reach_slots=reach_slots, **own)
        fork._draw(seed)
        fork.observations = fork._restart()
        return fork

    def reset(
        self, *, seed: Seeds = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        """Go back to the start: with the same futures, so that plans can be compared, or with those of `seed`."""
        if options:
            raise checks.refusal("options", "empty for a fork", options)
        if seed is not None:
            self._draw(seed)
        observations, flows = self._restart(), self._simulator.first_flows()
        flows[LEVEL] = self._simulator.level_mwh
        return observations, self._info(flows)

    def _draw(self, seed: Seeds) -> None:
        generator = np.random.default_rng(None if seed is None else checks.whole_number("seed", seed))
        self._futures.draw(self._start, generator, self._simulator.series)

    def _restart(self) -> Floats32:
        return self._simulator.restart(self._start.slot, self._start.level_mwh, self._start.booked_mw)
