"""`affine` and `look-ahead`: equations 17 and 22 as agents."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from wpp_agents.agent import Decision
from wpp_agents.lq import steps
from wpp_agents.lq.costs import BUY, SELL, CostFit, stage_terms
from wpp_agents.lq.riccati import LqSolution, QuadraticValue
from wpp_agents.lq.tuning import Trials, tune
from wpp_agents.rolling import RollingAgent
from wpp_gym.scenario import Scenario
from wpp_gym.simulation.knowledge import Knowledge
from wpp_gym.support import checks
from wpp_gym.support.arrays import Floats

_LEAST_GAMMA = 1e-12


class _LinearQuadratic(RollingAgent):
    """What both controllers share: a solved LQ problem, open to inspection.

    The state is X = [wind in MW, battery level in MWh, the `lead_slots` booked contracts in MW, the one due
    now first], and the control is U = [next level in MWh, new contract in MW]. `problem` holds the
    coefficients of equations 18 to 20, and `gamma` is in money per MWh².
    """

    _looks_ahead: ClassVar[bool]

    def __init__(self, scenario: Scenario, gamma: float | None, theta: float | None) -> None:
        super().__init__(scenario)
        gamma = checks.optional_number("gamma", gamma, positive=True, least=_LEAST_GAMMA)
        theta = checks.optional_number("theta", theta, least=0)
        fit = CostFit(scenario, self._newsvendor.outlook)
        self._settings = tune(fit, Trials(scenario, self._newsvendor), self._looks_ahead, gamma, theta)
        self.gamma = self._settings.gamma
        self.problem = fit.problem(self._settings.shape, self.gamma)
        self._solution = LqSolution(self.problem)
        self._controller = steps.controller(self._solution, self._settings.theta)

    @property
    def K(self) -> Floats:
        """[slot of day, control, state]: the LQ problem's best control is K[t] @ X + k[t]."""
        return self._solution.gains[:, :, :-1].copy()

    @property
    def k(self) -> Floats:
        """[slot of day, control]."""
        return self._solution.gains[:, :, -1].copy()

    @property
    def value(self) -> QuadraticValue:
        """The paper's V̄, a cost: call it with a slot of the day and X, or read its `P`, `p` and `r`."""
        return self._solution.value

    def decide(self, known: Knowledge) -> Decision:
        states = np.column_stack([known.wind_mw, known.battery_mwh, known.contracts_mw[:, :-1]])
        terms, actions = stage_terms(self._newsvendor, known), np.empty((len(known), 2))
        start = known.slot_of_day, np.ascontiguousarray(states)
        steps.play(self.rules, self._controller, *start, terms[None], np.empty((0, 0, 0)), 1.0, 1.0, actions)
        return self._decision(known, actions[:, 1], actions[:, 0], terms[:, BUY], terms[:, SELL])


class Affine(_LinearQuadratic):
    """Equation 17, clipped to the feasible actions. Its level and its contract do not react to prices.

    `gamma` weighs the level's distance from half full. It is tuned on training traces when not given.
    """

    _name, _looks_ahead = "affine", False

    def __init__(self, scenario: Scenario, *, gamma: float | None = None) -> None:
        super().__init__(scenario, gamma, None)


class LookAhead(_LinearQuadratic):
    """Equation 22, minimised exactly: this slot's true cost plus β θ times the LQ value of the next state.

    `gamma` weighs the level's distance from half full, and `theta` the future against the present. Each is
    tuned on training traces when not given.
    """

    _name, _looks_ahead = "look-ahead", True

    def __init__(self, scenario: Scenario, *, gamma: float | None = None, theta: float | None = None) -> None:
        super().__init__(scenario, gamma, theta)

    @property
    def theta(self) -> float:
        assert self._settings.theta is not None
        return self._settings.theta
