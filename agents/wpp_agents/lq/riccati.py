"""The periodic, discounted LQ problem of equations 18 to 21, solved for any lead.

The state is X = [wind in MW, battery level in MWh, the D booked contracts in MW, the one due now first], and
the control is U = [next level in MWh, new contract in MW]. With h hours in a slot, the shortfall in MW is x =
(U₀ − X₁) / h − X₀ + X₂, and slot t of the day costs

    h_f1[t] (U₁ + h_f2[t])²  +  h_r1[t] (x + h_r2[t])²  +  γ (U₀ − B / 2)².

Only the mean of future wind moves the policy, and only the battery links one slot to the next. So the matrix
Riccati equation reduces to a scalar one. If the next level b costs a (b − B/2 − μ)² from the next slot on,
and getting there costs ρ (b − level + d)², then this slot's level costs a' (level − B/2 − μ')² + γ φ μ², with

    φ = β a / (γ + β a),    1 / a' = 1 / ρ + 1 / (γ + β a),    μ' = φ μ + d.

Beyond the book, where contracts are still free, this has a periodic fixed point. From there D more steps lead
back through the booked slots, whose contracts enter d. That gives the value as a sum of squares, and the
policy in O(D) for each slot of the day.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wpp_gym.support import limits
from wpp_gym.support.arrays import Floats

WIND_NOW, LEVEL_NOW, DUE_NOW = range(3)


class LqProblem(NamedTuple):
    """The arrays are by the slot of the day in which the decision is made. Costs are money."""

    h_f1: Floats
    h_f2: Floats
    h_r1: Floats
    h_r2: Floats
    wind_mean_mw: Floats
    wind_variance: Floats
    gamma: float
    battery_mwh: float
    slot_hours: float
    lead_slots: int
    discount: float


@dataclass(frozen=True, eq=False)
class QuadraticValue:
    """The least expected LQ cost from state X in slot t of the day: Xᵀ P[t] X + 2 p[t]ᵀ X + r[t].

    Without a discount that cost is infinite, so r is then 0 and only differences within a slot have meaning.
    """

    P: Floats
    p: Floats
    r: Floats

    def __call__(self, slot_of_day: ArrayLike, state: ArrayLike) -> Floats:
        """The value of one state, or of states [..., entry]."""
        slot, x = np.asarray(slot_of_day), np.asarray(state, dtype=np.float64)
        slopes = np.einsum("...ij,...j->...i", self.P[slot], x) + 2 * self.p[slot]
        return np.asarray((slopes * x).sum(axis=-1) + self.r[slot])


class LqSolution:
    """A solved problem. Each part is computed when it is first asked for."""

    def __init__(self, problem: LqProblem) -> None:
        self.problem = problem
        self._links, self._diagonal, self._linear = _through_the_book(problem, *_beyond_the_book(problem))

    @functools.cached_property
    def cost_to_go(self) -> tuple[Floats, Floats]:
        """β V̄(f(X, U, E z)) of equation 22, as far as U moves it: ½ Uᵀ curvature[t] U + Uᵀ slopes[t] [X, 1]."""
        problem, ones = self.problem, np.ones((len(self._links), 1))
        following = (np.arange(len(ones)) + 1) % len(ones)
        links, diagonal, linear = self._links[following], self._diagonal[following], self._linear[following]
        first = diagonal[:, :1] * np.hstack([ones, links]).cumprod(axis=1)
        last = diagonal * np.hstack([links, ones])[:, ::-1].cumprod(axis=1)[:, ::-1]
        rows = self._by_state(np.stack([-first, problem.slot_hours * last], axis=1))
        slopes = np.zeros((len(ones), 2, problem.lead_slots + 3))
        slopes[:, :, DUE_NOW + 1 : -1] = rows[:, :, DUE_NOW:-1]
        slopes[:, :, -1] = self._by_state(linear)[:, [LEVEL_NOW, -1]]
        slopes[:, :, -1] += rows[:, :, WIND_NOW] * problem.wind_mean_mw[following, None]
        return 2 * problem.discount * rows[:, :, [LEVEL_NOW, -1]], 2 * problem.discount * slopes

    @functools.cached_property
    def gains(self) -> Floats:
        """[K, k] of equation 17, side by side: the best control is gains[t] @ [X, 1]."""
        problem, hours = self.problem, self.problem.slot_hours
        curvature, slopes = (part.copy() for part in self.cost_to_go)
        curvature[:, 0, 0] += 2 * (problem.h_r1 / hours**2 + problem.gamma)
        curvature[:, 1, 1] += 2 * problem.h_f1
        slopes[:, 0, : DUE_NOW + 1] += np.outer(2 * problem.h_r1 / hours, [-1, -1 / hours, 1])
        slopes[:, 0, -1] += 2 * problem.h_r1 * problem.h_r2 / hours - problem.gamma * problem.battery_mwh
        slopes[:, 1, -1] += 2 * problem.h_f1 * problem.h_f2
        return np.asarray(-np.linalg.solve(curvature, slopes), dtype=np.float64)

    @functools.cached_property
    def value(self) -> QuadraticValue:
        day, lead = self._diagonal.shape
        if (size_bytes := 8 * day * (lead + 2) ** 2) > limits.MOST_BATCH_BYTES / 4:
            raise ValueError(
                f"The value's matrices would take {size_bytes / 2**30:,.1f} GiB at {day} slots a day and "
                f"lead_slots={lead}. Inspect K and k, or shorten the lead. The agent plays without them."
            )
        by_need = np.empty((day, lead, lead))
        for ahead in range(lead):
            row = np.hstack([self._diagonal[:, ahead, None], self._links[:, ahead:]]).cumprod(axis=1)
            by_need[:, ahead, ahead:] = by_need[:, ahead:, ahead] = row
        P, p = self._by_state(self._by_state(by_need).swapaxes(1, 2)), self._by_state(self._linear)
        return QuadraticValue(P, p, self._constants(QuadraticValue(P, p, np.zeros(day))))

    def _constants(self, varying: QuadraticValue) -> Floats:
        """Solve Bellman's equation at X = 0: r[t] = cost[t] + β r[t + 1]."""
        problem, day = self.problem, len(varying.r)
        if problem.discount == 1:
            return varying.r
        level_mwh, contract_mw = self.gains[:, :, -1].T
        following, states = (np.arange(day) + 1) % day, np.zeros(varying.p.shape)
        states[:, WIND_NOW] = problem.wind_mean_mw[following]
        states[:, LEVEL_NOW], states[:, -1] = level_mwh, contract_mw
        noise = (varying.P[:, WIND_NOW, WIND_NOW] * problem.wind_variance)[following]
        costs = (
            problem.h_f1 * (contract_mw + problem.h_f2) ** 2
            + problem.h_r1 * (level_mwh / problem.slot_hours + problem.h_r2) ** 2
            + problem.gamma * (level_mwh - problem.battery_mwh / 2) ** 2
            + problem.discount * (varying(following, states) + noise)
        )
        cycle = np.eye(day) - problem.discount * np.eye(day)[following]
        return np.asarray(np.linalg.solve(cycle, costs), dtype=np.float64)

    def _by_state(self, by_need: Floats) -> Floats:
        """Turn the last axis from the MWh that each booked slot needs into the entries of X."""
        hours, now = self.problem.slot_hours, by_need[..., :1]
        return np.concatenate([-hours * now, -now, hours * by_need], axis=-1)


def _beyond_the_book(problem: LqProblem) -> tuple[Floats, Floats]:
    """a and μ by slot of the day, where each slot's contract can still be chosen."""
    day, hours, gamma, discount = len(problem.h_r1), problem.slot_hours, problem.gamma, problem.discount
    signed = (np.arange(day) - problem.lead_slots) % day
    # The forward and the real-time market share a need like two springs in series.
    rho = 1 / (1 / problem.h_r1 + discount**problem.lead_slots / problem.h_f1[signed]) / hours**2
    need_mwh = hours * (problem.h_r2 - problem.h_f2[signed] - problem.wind_mean_mw)
    # A slot takes a to (p a + q) / (r a + s), and so does a day. Its fixed point is the root of a quadratic.
    p, q, r, s = 1.0, 0.0, 0.0, 1.0
    for each in rho[::-1].tolist():
        top, bottom = (discount * p + gamma * r) / each, (discount * q + gamma * s) / each
        p, q, r, s = (value / (bottom + s) for value in (each * top, each * bottom, top + r, bottom + s))
    a = np.full(day + 1, 2 * q / (s - p + math.sqrt((s - p) ** 2 + 4 * q * r)))
    # μ is `mu` plus `kept` times its own value at the next midnight.
    mu, kept = np.zeros(day + 1), np.ones(day + 1)
    for slot in range(day - 1, -1, -1):
        a[slot], phi = _step_back(problem, a[slot + 1], rho[slot])
        mu[slot], kept[slot] = phi * mu[slot + 1] + need_mwh[slot], phi * kept[slot + 1]
    return a[:-1], (mu + kept * mu[0] / (1 - kept[0]))[:-1]


def _step_back(problem: LqProblem, a: Floats, rho: Floats) -> tuple[Floats, Floats]:
    """a' and φ of the scalar Riccati equation."""
    later = problem.gamma + problem.discount * a
    return rho * later / (rho + later), problem.discount * a / later


def _through_the_book(problem: LqProblem, last_a: Floats, last_mu: Floats) -> tuple[Floats, Floats, Floats]:
    """The value as nᵀ G n + 2 linearᵀ n, where n is the energy that each booked slot needs.

    n[j] is h × contract j, and n[0] is less the wind's energy and the level. For each slot of the day,
    G[i, j] = diagonal[i] × links[i] × ... × links[j − 1] where i ≤ j.
    """
    day, lead, hours = len(last_a), problem.lead_slots, problem.slot_hours
    slot = (np.arange(lead + 1)[:, None] + np.arange(day)) % day  # [slots ahead, now]
    rho, mu = problem.h_r1[slot] / hours**2, hours * problem.h_r2[slot]
    mu[1:] -= hours * problem.wind_mean_mw[slot[1:]]  # This slot's wind is part of the state.
    a, mu[lead] = last_a[slot[lead]], last_mu[slot[lead]]
    links, diagonal, linear = np.empty((3, lead, day))
    for ahead in range(lead - 1, -1, -1):
        a, links[ahead] = _step_back(problem, a, rho[ahead])
        mu[ahead] += links[ahead] * mu[ahead + 1]
    diagonal[0], linear[0] = a, a * (mu[0] + problem.battery_mwh / 2)
    for ahead in range(1, lead):
        phi, weight = links[ahead - 1], problem.gamma * problem.discount ** (ahead - 1)
        diagonal[ahead] = phi * (weight + phi * diagonal[ahead - 1])
        linear[ahead] = phi * (weight * mu[ahead] + linear[ahead - 1])
    return links[:-1].T, diagonal.T, linear.T
