"""A penalty, which is weights on surprises, the genie that pays it, and the fitting of those weights."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping

import numpy as np

from wpp_agents.bounds.gates import discounts
from wpp_agents.bounds.genie import known_terms, needs_programme, planned
from wpp_agents.bounds.surprises.base import CONTRACT, LEVEL, Episode, Surprises
from wpp_agents.planning import planner
from wpp_gym.support.arrays import Floats
from wpp_gym.trace import BUY, SELL

_MOST_FITTING_EPISODES = 1_000  # In memory at once.
_STEPS = 500
_IMBALANCE = "imbalance_mw"
_FIRST_STEP = 0.012  # Of `price_scale`.
# The programme gives a true bound at any tolerance, and a gradient needs only a rough plan.
_TOLERANCE, _FITTING_TOLERANCE = 1e-6, 1e-3

#: For each decision, one for each of its surprises. Any weights give a bound; good ones give a tight one.
Weights = dict[str, Floats]


class Charges:
    """What one episode's penalty charges for each MW or MWh of each decision, discounted."""

    def __init__(self, model: Surprises, episode: Episode, weights: Weights) -> None:
        self.series, self._model = episode.series, model
        self._settled = episode.series
        if episode.expected_prices is not None:
            self._settled = np.vstack([self.series[:BUY], episode.expected_prices, self.series[SELL + 1 :]])
        self.discounts = discounts(model.scenario.discount, np.arange(episode.series.shape[1]))
        fitted = {name: self._valued(name, each @ weights[name]) for name, each in episode.surprises.items()}
        # Charging only for the distance from the usual values changes no mean, and takes out noise.
        self._refund = float(sum(price @ episode.usual[name] for name, price in fitted.items()))
        self._prices = fitted | {
            name: self._valued(name, luck) + fitted.get(name, 0.0) for name, luck in episode.luck.items()
        }

    def _valued(self, decision: str, price: Floats) -> Floats:
        return self.discounts * price * (1.0 if decision == LEVEL else self._model.market.slot_hours)

    def penalty(self, decided: Mapping[str, Floats]) -> float:
        """For these columns of a ledger. Its mean is 0 for any agent."""
        charged = sum(price @ decided[name] for name, price in self._prices.items()) - self._refund
        buy_luck, sell_luck = (self.series - self._settled)[[BUY, SELL]]
        imbalance_mw = decided[_IMBALANCE]
        return float(
            charged + self._valued(_IMBALANCE, np.where(imbalance_mw > 0, sell_luck, buy_luck)) @ imbalance_mw
        )

    def best_plan(self, tolerance: float = _TOLERANCE) -> tuple[float, dict[str, Floats]]:
        """The most that profit less penalty can be on this trace, and the plan that reaches it."""
        scenario = self._model.scenario
        if needs_programme(scenario):
            from wpp_agents.bounds.programme import episode_programme  # It imports the solver.

            programme = episode_programme(scenario, self._settled)
            for name, price in self._prices.items():
                programme.earn(programme.decisions[name], -price)
            values, most = programme.solve(tolerance=tolerance)
            return most + self._refund, programme.plan(values)
        terms = known_terms(scenario, self._settled)
        terms[:, planner.FORWARD] -= self._prices[CONTRACT] / scenario.market.slot_hours
        terms[:, planner.HOLDING] -= self._prices[LEVEL]
        most, plan = planned(scenario, terms)
        return most + self._refund, plan


def fit_weights(model: Surprises, first_seed: int, effort: float) -> Weights:
    """Fit on fresh episodes, and keep the result if it beats the prior and no penalty on further ones."""
    scenario = model.scenario
    # The programme takes far longer than the planner, so it gets shorter episodes, and each less often.
    horizons, passes, checked_share = (4, 1, 1 / 24) if needs_programme(scenario) else (16, 10, 1 / 4)
    slots = min(scenario.episode_slots, max(horizons * scenario.market.horizon_slots, 200))
    rounds, seeds = math.ceil(effort), itertools.count(first_seed)
    count = max(math.ceil(min(model.fitting_slots / slots, _MOST_FITTING_EPISODES) * effort / rounds), 2)

    def draw(episodes: int) -> list[Episode]:
        return [model.episode(next(seeds), slots) for _ in range(episodes)]

    held_out = draw(max(int(count * checked_share), 2))
    none, prior = (
        {name: np.full(each.shape[1], weight) for name, each in held_out[0].surprises.items()}
        for weight in (0.0, model.prior_weight)
    )
    weights, first_step = prior, _FIRST_STEP * model.step_share * scenario.price_scale
    for left in range(rounds, 0, -1):
        steps = first_step * left / rounds, first_step * (left - 1) / rounds
        weights = _descend(model, draw(count), weights, passes, *steps)
    return min(
        (weights, prior, none) if model.prior_weight else (weights, none),
        key=lambda candidate: sum(Charges(model, each, candidate).best_plan()[0] for each in held_out),
    )


def _descend(
    model: Surprises,
    episodes: list[Episode],
    start: Weights,
    passes: int,
    first_step: float,
    last_step: float,
) -> Weights:
    """Stochastic gradient descent: the bound is convex in the weights, and the plan gives its gradient.

    A step is the change that it makes to a typical price, so that it means the same for any surprises.
    """
    weights = {name: each.copy() for name, each in start.items()}
    whiteners = {name: _whitener([each.surprises[name] for each in episodes]) for name in weights}
    size = math.ceil(len(episodes) * passes / _STEPS)
    batches = [episodes[first : first + size] for first in range(0, len(episodes), size)] * passes
    steps = np.linspace(first_step, last_step, len(batches), endpoint=False)
    squared_norms = dict.fromkeys(start, 0.0)
    for done, (batch, step) in enumerate(zip(batches, steps, strict=True), start=1):
        gradients = [_gradient(model, each, weights) for each in batch]
        for name, whitener in whiteners.items():
            direction = whitener.T @ np.mean([gradient[name] for gradient in gradients], axis=0)
            squared_norms[name] += (direction @ direction - squared_norms[name]) / min(done, 10)
            if squared_norms[name] > 0:
                weights[name] -= step / math.sqrt(squared_norms[name]) * (whitener @ direction)
    return weights


def _gradient(model: Surprises, episode: Episode, weights: Weights) -> Weights:
    """Each decision's up to a constant factor."""
    charges = Charges(model, episode, weights)
    _, plan = charges.best_plan(_FITTING_TOLERANCE)
    return {
        name: charges.discounts * (episode.usual[name] - plan[name]) @ each
        for name, each in episode.surprises.items()
    }


def _whitener(surprises: list[Floats]) -> Floats:
    """Columns of weights that give uncorrelated prices of size 1. Surprises that are only rounding get none."""
    gram = np.sum([rows.T @ rows for rows in surprises], axis=0) / sum(len(rows) for rows in surprises)
    sizes = np.sqrt(np.diag(gram))
    scales = np.divide(1, sizes, out=np.zeros(len(sizes)), where=sizes > max(1e-7 * sizes.max(), 1e-9))
    variances, directions = np.linalg.eigh(gram * np.outer(scales, scales))
    return np.asarray(scales[:, None] * directions / np.sqrt(variances.clip(0) + 0.01))
