"""A trained policy, which acts with NumPy alone."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from wpp_agents.rl.network import Network
from wpp_agents.rl.pathwise.planner import PlannerPolicy
from wpp_agents.rl.pathwise.policy import NUMPY, PathwisePolicy
from wpp_agents.rl.pathwise.thresholds import ThresholdPolicy
from wpp_gym.scenario import Scenario
from wpp_gym.support.arrays import Floats, Floats32

POLICIES: dict[str, type[PathwisePolicy]] = {"thresholds": ThresholdPolicy, "planner": PlannerPolicy}


class PathwiseActor:
    def __init__(self, scenario: Scenario, policy: str, networks: Mapping[str, Network]) -> None:
        self._policy, self._networks = POLICIES[policy](scenario), networks
        for name, shape in self._policy.shapes.items():
            if networks[name](np.zeros((1, shape.inputs))).shape != (1, len(shape.first_outputs)):
                raise ValueError(f"the network {name!r} does not fit the policy {policy!r}")

    def actions(self, observations: Floats32) -> Floats:
        actions: Floats = self._policy.actions(NUMPY, self._networks, observations)
        return actions.clip(-1, 1)

    def thresholds_mwh(self, observations: Floats32) -> tuple[Floats, Floats]:
        if not isinstance(self._policy, ThresholdPolicy):
            raise ValueError("This agent has no thresholds: its recipe's policy is not 'thresholds'.")
        return self._policy.levels_mwh(self._networks, observations)
