"""A penalty, which is weights on surprises, the genie that pays it, and the fitting of those weights."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from wpp_agents import planner
from wpp_agents.bounds.genie import known_terms
from wpp_agents.bounds.surprises.base import Episode, Surprises
from wpp_gym.arrays import Floats
from wpp_gym.dynamics import Rules
from wpp_gym.scenario import Scenario

_MOST_FITTING_EPISODES = 1_000  # In memory at once.
_PASSES = 8
_STEPS_PER_PASS = 50
_FIRST_STEP = 0.02  # Of the mean spread between the buy and sell price, or of the price.


class Weights(NamedTuple):
    """One for each surprise. Any weights give a bound; good ones give a tight one."""

    contract: Floats
    level: Floats


class Charges:
    """What one episode's penalty charges for each MW of contract and each MWh of level, discounted."""

    def __init__(self, scenario: Scenario, episode: Episode, weights: Weights) -> None:
        self.series = episode.series
        self._scenario = scenario
        self._usual_contract_mw, self._usual_level_mwh = episode.usual_contract_mw, episode.usual_level_mwh
        self.discounts = scenario.discount ** np.arange(episode.series.shape[1])
        self._contract_price = self.discounts * (episode.contract @ weights.contract)
        self._level_price = self.discounts * (episode.level @ weights.level)

    def penalty(self, contract_mw: Floats, level_mwh: Floats) -> float:
        """For these contracts, by delivery slot, and these levels after each slot. Its mean is 0 for any agent.

        Charging only for the distance from the usual values changes no mean, and takes out noise.
        """
        contracts = self._contract_price @ (contract_mw - self._usual_contract_mw)
        levels = self._level_price @ (level_mwh - self._usual_level_mwh)
        return float(self._scenario.market.slot_hours * contracts + levels)

    def best_plan(self) -> tuple[float, Floats]:
        """The most that profit less penalty can be on this trace, and the plan that reaches it."""
        scenario, rules = self._scenario, Rules.of(self._scenario)
        terms = known_terms(rules, scenario.discount, *self.series[:4])
        terms[:, planner.FORWARD] -= self._contract_price
        terms[:, planner.HOLDING] -= self._level_price
        plan, nothing = np.empty((len(terms), len(planner.PLAN))), np.zeros(len(terms))
        value = planner.solve(rules, terms, scenario.plant.initial_mwh, plan)
        return value - self.penalty(nothing, nothing), plan


def fit_weights(surprises: Surprises, first_seed: int, effort: float) -> Weights:
    """Minimise the bound by stochastic gradient. It is convex in the weights, and the plan is its gradient."""
    scenario = surprises.scenario
    slots = min(scenario.episode_slots, max(16 * scenario.market.horizon_slots, 200))
    rounds = math.ceil(effort)
    count = min(surprises.fitting_slots / slots, _MOST_FITTING_EPISODES) * effort / rounds
    count = max(math.ceil(count), 2)
    episodes = [surprises.episode(first_seed + index, slots) for index in range(count)]

    prior = Weights(*(np.full(part.shape[1], surprises.prior_weight) for part in episodes[0][1:3]))
    weights = Weights(*(part.copy() for part in prior))
    whiteners = [_whitener([episode[part] for episode in episodes]) for part in (1, 2)]
    batch = math.ceil(count / _STEPS_PER_PASS)
    steps = rounds * _PASSES * math.ceil(count / batch)
    first_step = _FIRST_STEP * surprises.step_share * scenario.price_scale
    squared_norms, step = np.zeros(2), 0
    for round_ in range(rounds):
        if round_:
            episodes = [
                surprises.episode(first_seed + round_ * count + index, slots) for index in range(count)
            ]
        for start in list(range(0, count, batch)) * _PASSES:
            gradients = zip(*(_gradient(scenario, each, weights) for each in episodes[start : start + batch]))
            step += 1
            for part, (whitener, terms) in enumerate(zip(whiteners, gradients, strict=True)):
                direction = whitener.T @ np.mean(terms, axis=0)
                squared_norms[part] += (direction @ direction - squared_norms[part]) / min(step, 10)
                if squared_norms[part] > 0:
                    size = first_step * (1 - step / (steps + 1)) / math.sqrt(squared_norms[part])
                    weights[part][:] -= size * (whitener @ direction)
    none = Weights(*(np.zeros_like(part) for part in prior))
    return min(
        (weights, prior, none),
        key=lambda candidate: sum(Charges(scenario, each, candidate).best_plan()[0] for each in episodes),
    )


def _gradient(scenario: Scenario, episode: Episode, weights: Weights) -> tuple[Floats, Floats]:
    """Each part up to a constant factor."""
    charges = Charges(scenario, episode, weights)
    _, plan = charges.best_plan()
    return (
        charges.discounts * (episode.usual_contract_mw - plan[:, planner.CONTRACT]) @ episode.contract,
        charges.discounts * (episode.usual_level_mwh - plan[:, planner.LEVEL]) @ episode.level,
    )


def _whitener(surprises: list[Floats]) -> Floats:
    """Columns of weights that give uncorrelated prices of size 1. Surprises that are only rounding get none."""
    gram = sum(rows.T @ rows for rows in surprises) / sum(len(rows) for rows in surprises)
    sizes = np.sqrt(np.diag(gram))
    scales = np.divide(1, sizes, out=np.zeros(len(sizes)), where=sizes > 1e-7 * sizes.max())
    variances, directions = np.linalg.eigh(gram * np.outer(scales, scales))
    return np.asarray(scales[:, None] * directions / np.sqrt(variances.clip(0) + 0.01))
