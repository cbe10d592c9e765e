"""Choose what the paper leaves open by playing the true market on training traces.

Every candidate plays the same traces, in compiled code. A fixed design of starting points is screened, and
the best are refined by Nelder and Mead's method, so the same scenario always gives the same result.
"""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from wpp_agents.heuristics import NoStorage
from wpp_agents.lq import steps
from wpp_agents.lq.costs import CostFit, CostShape, forward_weight, stage_terms
from wpp_agents.lq.riccati import LEVEL_NOW, WIND_NOW, LqSolution
from wpp_agents.lq.steps import Controller, controller
from wpp_gym.scenario import Scenario
from wpp_gym.simulation.rollout import play
from wpp_gym.sources.episodes import tuning_traces
from wpp_gym.support.arrays import Floats, Floats32
from wpp_gym.trace import WIND

# A trial ends where the discount has fallen to this weight, and all its episodes together have about so many
# slots.
_LAST_WEIGHT = 0.05
_TRIAL_SLOTS = 16_000
_EPISODES = (8, 128)
_LONGEST_SLOTS = 2_000

# The search runs over the four numbers of `CostShape`, the first two as logarithms, then log(γ / typical)
# and log(θ).
_BOUNDS = np.array([[-5, 2], [-5, 6], [-4, 4], [-3, 3], [-7, 5], [-2, 2]], dtype=np.float64)
_STEPS = np.array([1, 1.5, 0.4, 0.3, 1, 0.2])
_GAMMA, _THETA = 4, 5
_STARTS = np.array(list(itertools.product((-3, -0.5), (-2, 1, 4), (-0.7, 0, 0.7), (-0.8, 0), (-3, 0), (0,))))
_REFINEMENTS, _TRIALS_PER_REFINEMENT = 3, 130
_LINE_POINTS = 200


class Tuned(NamedTuple):
    shape: CostShape
    gamma: float
    theta: float | None  # None for the affine policy


class Trials:
    """The training episodes of one scenario, ready to be played many times."""

    def __init__(self, scenario: Scenario, newsvendor: NoStorage) -> None:
        felt_slots = (
            math.log(_LAST_WEIGHT) / math.log(scenario.discount) if scenario.discount < 1 else math.inf
        )
        slots = max(math.ceil(min(felt_slots, _LONGEST_SLOTS)), 4 * scenario.market.horizon_slots)
        self.scenario = dataclasses.replace(scenario, episode_slots=min(slots, scenario.episode_slots))
        episodes = int(np.clip(_TRIAL_SLOTS // self.scenario.episode_slots, *_EPISODES))
        self.traces = tuning_traces(self.scenario, episodes)
        # No action moves a price, so one pass gives what every candidate would expect.
        self._rules, spaces, seen = newsvendor.rules, newsvendor.spaces, []

        def idle(observations: Floats32) -> Floats:
            seen.append(stage_terms(newsvendor, spaces.decode(observations)))
            return np.zeros((episodes, *spaces.action_space.shape))

        play(idle, self.scenario, self.traces)
        self._terms = np.array(seen)
        self._series = np.ascontiguousarray(self.traces.transpose(2, 1, 0))

    def mean_profit(self, policy: Controller) -> float:
        scenario, episodes = self.scenario, len(self.traces)
        states = np.zeros((episodes, self._rules.lead_slots + 2))
        states[:, WIND_NOW], states[:, LEVEL_NOW] = self.traces[:, WIND, 0], scenario.plant.initial_mwh
        start, actions = np.zeros(episodes, dtype=np.int64), np.empty((episodes, 2))
        market = self._terms, self._series, scenario.discount, forward_weight(scenario)
        return steps.play(self._rules, policy, start, states, *market, actions)


def tune(fit: CostFit, trials: Trials, looks_ahead: bool, gamma: float | None, theta: float | None) -> Tuned:
    """The best settings found. The shape ignores a given γ or θ, so that each shows its own effect."""

    def settings(point: Floats) -> Tuned:
        shape = CostShape(math.exp(point[0]), math.exp(point[1]), float(point[2]), float(point[3]))
        tuned_theta = math.exp(point[_THETA]) if looks_ahead else None
        return Tuned(shape, fit.typical_gamma * math.exp(point[_GAMMA]), tuned_theta)

    def loss(candidate: Tuned) -> float:
        solution = LqSolution(fit.problem(candidate.shape, candidate.gamma))
        return -trials.mean_profit(controller(solution, candidate.theta)) / trials.scenario.reward_scale

    best = settings(_search(lambda point: loss(settings(point)), _THETA + looks_ahead))
    given = best._replace(
        gamma=best.gamma if gamma is None else gamma, theta=best.theta if theta is None else theta
    )
    if given == best or not looks_ahead or (gamma is None) == (theta is None):
        return given
    # The other of the two is then tuned again, on a grid.
    least, most = _BOUNDS[_GAMMA if gamma is None else _THETA]
    factors = np.exp(np.linspace(least, most, _LINE_POINTS)).tolist()
    if gamma is None:
        return min((given._replace(gamma=fit.typical_gamma * factor) for factor in factors), key=loss)
    return min((given._replace(theta=factor) for factor in factors), key=loss)


def _search(loss: Callable[[Floats], float], size: int) -> Floats:
    """Refine the best starting points, then the best result once more with a fresh simplex."""

    def refined(start: Floats) -> tuple[float, Floats]:
        inward = np.where(start > _BOUNDS[:size].mean(axis=1), -1, 1)
        simplex = np.vstack([start, start + np.diag(inward * _STEPS[:size])])
        options = {"initial_simplex": simplex, "maxfev": _TRIALS_PER_REFINEMENT, "xatol": 0.1, "fatol": 1e-3}
        result = minimize(loss, start, method="Nelder-Mead", bounds=_BOUNDS[:size], options=options)
        return result.fun, result.x

    starts = sorted(_STARTS[:, :size], key=loss)[: _REFINEMENTS - 1]
    return refined(min(map(refined, starts), key=lambda result: result[0])[1])[1]
