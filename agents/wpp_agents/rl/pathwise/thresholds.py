"""One network on the env's own observation. It serves any scenario."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from wpp_agents.rl.pathwise.policy import Array, Library, Networks, PathwisePolicy, Shape
from wpp_gym.scenario import Scenario
from wpp_gym.simulation.layout import BALANCING
from wpp_gym.support.arrays import Floats, Floats32
from wpp_gym.wrappers.auction.dispatching import spill_by_rule

# Lets an entry reach its limits, where the best action often lies.
_REACH = 1.05
_FIRST_THRESHOLDS, _FIRST_RESERVE = [-1.0, 1.0], -1.0


class ThresholdPolicy(PathwisePolicy):
    """The network gives every bid, and two levels between which the battery absorbs this slot's imbalance."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        entries = self.spaces.action_entries
        first = np.zeros(self.spaces.action_space.shape)
        for name in entries.keys() & {"reserve_up_mw", "reserve_down_mw"}:
            first[entries[name]] = _FIRST_RESERVE
        bids = self.rules.contract_blocks
        later = first[bids + 1 + self.rules.curtailment :].tolist()
        self.shapes = {"all": Shape(self.spaces.layout.size, [0.0] * bids + _FIRST_THRESHOLDS + later)}

    def actions(self, library: Library, networks: Networks, observations: Array) -> Array:
        rules, observed, answers = self.rules, library.values(observations), networks["all"](observations)
        entries = _REACH * np.tanh(library.values(answers))
        own, later = rules.contract_blocks, rules.contract_blocks + 1 + rules.curtailment
        balancing, lower, upper = observed[:, BALANCING], entries[:, own], entries[:, own + 1]
        actions = np.empty((len(entries), later + entries.shape[1] - own - 2), entries.dtype)
        actions[:, :own], actions[:, later:] = entries[:, :own], entries[:, own + 2 :]
        actions[:, own] = target = np.minimum(np.maximum(balancing, lower), upper)
        if rules.curtailment:
            actions[:, own + 1] = spill_by_rule(self.scenario, rules, self.spaces.decode(observed), target)

        def adjoint(by_action: NDArray[Any]) -> list[NDArray[Any]]:
            by_observation, by_entry = np.zeros_like(observed), np.empty_like(entries)
            by_entry[:, :own], by_entry[:, own + 2 :] = by_action[:, :own], by_action[:, later:]
            by_entry[:, own + 1] = by_upper = by_action[:, own] * (target == upper)
            by_entry[:, own] = by_lower = (by_action[:, own] - by_upper) * (target == lower)
            by_observation[:, BALANCING] = by_action[:, own] - by_upper - by_lower
            return [by_observation, by_entry * (_REACH - entries**2 / _REACH)]

        return library.linked(actions, adjoint, observations, answers)

    def levels_mwh(self, networks: Networks, observations: Floats32) -> tuple[Floats, Floats]:
        """The lower and the upper threshold. Where they cross, the upper one holds."""
        entries = _REACH * np.tanh(networks["all"](observations))[:, self.rules.contract_blocks :][:, :2]
        lower, upper = (entries.clip(-1, 1).T + 1) / 2 * self.rules.battery_mwh
        return np.minimum(lower, upper), upper
