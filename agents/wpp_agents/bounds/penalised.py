"""An upper bound on every agent's expected profit, far tighter than the genie's.

The genie still sees the whole trace, but each decision now carries a price made of later surprises. These have
mean zero given what an agent knows when it decides, so for any agent

    E[profit] = E[profit − penalty] ≤ E[the most that profit − penalty can be on the trace].

That holds for any weights on the surprises. They are fitted on one set of traces, and the right-hand side is
estimated on another. docs/bound.md has the method and the figures.

Brown, Smith and Sun (2010), "Information relaxations and duality in stochastic dynamic programs", give the argument,
and Desai, Farias and Moallemi (2012), "Pathwise optimization for optimal stopping problems", the fit.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.special import stdtrit

from wpp_agents.agent import UnsupportedScenario
from wpp_agents.bounds.genie import genie_profits, known_terms, needs_programme, planned
from wpp_agents.bounds.penalty import Charges, Weights, fit_weights
from wpp_agents.bounds.surprises.autocorrelated import AutocorrelatedSurprises
from wpp_agents.bounds.surprises.base import Surprises
from wpp_agents.bounds.surprises.discrete import DiscreteSurprises
from wpp_agents.bounds.surprises.guided import GuidedSurprises
from wpp_agents.bounds.surprises.stacked import StackedSurprises
from wpp_agents.reference.agent import MOST_EFFORT
from wpp_gym.rules import Markets
from wpp_gym.scenario import Scenario
from wpp_gym.scenarios.loading import ScenarioLike, load_scenario
from wpp_gym.simulation.rollout import Policy, rollout
from wpp_gym.sources.autocorrelated import Autocorrelated
from wpp_gym.sources.episodes import MOST_SEED, draw_traces, reserved_seed
from wpp_gym.sources.periodic import Discrete
from wpp_gym.sources.stacked import Stacked
from wpp_gym.support import checks
from wpp_gym.support.arrays import Floats
from wpp_gym.trace import BUY, FORWARD, SELL

# The slack is skewed upwards, so Student's limit at 95 % covers only 91 %. This one covers about 95 %.
_QUANTILE = 0.975
_LEAST_EPISODES = 8
_MOST_EPISODES = 10_000  # At effort 1.
_MOST_EPISODE_SLOTS = 100_000  # An episode's surprises are held at once, at some kB a slot.
_CONTROL_SLOTS = 4_000_000
_PROGRAMME_FEWER = 6  # times the slots, for an estimate that needs the solver
_BATCH_SLOTS = 250_000
# Each use of traces has its own quarter of a run's reserved seeds.
_GUIDE, _WEIGHTS, _ESTIMATE, _CONTROL = range(0, 2**24, 2**22)


@dataclass(frozen=True)
class Gap:
    """The bound less an agent's expected profit, in money, and the certificate that follows.

    With 95 % confidence the agent is at most the share `at_most` below optimal. That is NaN where a share has
    no meaning: from one episode, or if the bound or the agent's profit may be below 0.
    """

    mean: float
    stderr: float
    at_most: float


@dataclass(frozen=True, eq=False)
class PenalisedBound:
    """No agent's expected profit is above the number that `mean` estimates."""

    mean: float
    stderr: float
    genie_mean: float
    _surprises: Surprises = field(repr=False)
    _weights: Weights = field(repr=False)

    def values(self, episodes: int, seed: int = 0) -> Floats:
        """The penalised genie's value on the trace of each `reset(seed=seed + i)`.

        Only their mean is a bound: on one trace an agent may earn more.
        """
        batches = _charges(self._surprises, self._weights, _seeds(episodes, seed))
        return np.array([charges.best_plan()[0] for batch in batches for charges in batch])

    def gaps(self, policies: Mapping[str, Policy], episodes: int = 32, seed: int = 0) -> dict[str, Gap]:
        """Certify each policy, on the traces of `reset(seed=seed + i)`.

        A policy's own penalty has mean zero. Taking it off the profit leaves a difference from the bound that
        is never negative and varies little, so a few dozen episodes are enough.
        """
        if not isinstance(policies, Mapping):
            raise checks.refusal("policies", "a dict of names and objects with predict()", policies)
        slack: dict[str, list[float]] = {name: [] for name in policies}
        for batch in _charges(self._surprises, self._weights, _seeds(episodes, seed)):
            values = np.array([charges.best_plan()[0] for charges in batch])
            for name, policy in policies.items():
                profit, penalty = profits_and_penalties(self._surprises.scenario, policy, batch)
                slack[name].extend(values - (profit - penalty))
        return {name: self._certify(np.array(money)) for name, money in slack.items()}

    def _certify(self, slack: Floats) -> Gap:
        mean, stderr = float(slack.mean()), _stderr(slack)
        if len(slack) < 2 or self.mean <= 3 * self.stderr:
            return Gap(mean, stderr, math.nan)
        # On a logarithmic scale, as the slack is above 0 and a few episodes often miss its long tail.
        spread = math.hypot(stderr / mean, self.stderr / self.mean) if mean > 0 else 0.0
        widening = float(stdtrit(len(slack) - 1, _QUANTILE)) * min(spread, 2.0)  # Only rounding gives more.
        at_most = max(mean, 0.0) / self.mean * math.exp(widening)
        return Gap(mean, stderr, at_most if at_most <= 1 else math.nan)


def penalised_bound(scenario: ScenarioLike, seed: int = 0, *, effort: float = 1.0) -> PenalisedBound:
    """Fit a penalty and estimate its bound.

    Args:
        scenario: one on a simulated source. Real data, and very long episodes, raise `UnsupportedScenario`.
        seed: picks the traces, among those that no score uses. The same arguments give the same result.
        effort: scales the traces for the fit and the estimate, and so the time.
    """
    scenario, first_seed = load_scenario(scenario), reserved_seed("bound-fitting", seed)
    effort = checks.number("effort", effort, positive=True, most=MOST_EFFORT)
    if scenario.episode_slots > _MOST_EPISODE_SLOTS:
        raise UnsupportedScenario(
            f"The penalised bound takes episodes of up to {_MOST_EPISODE_SLOTS:,} slots. Shorten them from "
            f"{scenario.episode_slots:,} with episode_slots, or use the genie."
        )
    surprises = surprises_for(scenario, first_seed + _GUIDE, effort)
    weights = fit_weights(surprises, first_seed + _WEIGHTS, effort)

    def seeds(block: int, slots: int) -> range:
        count = math.ceil(effort * min(slots / scenario.episode_slots, _MOST_EPISODES))
        return range(first_seed + block, first_seed + block + max(count, _LEAST_EPISODES))

    # Something cheap that moves with the bound takes many traces, and only the difference from it takes few.
    savings, foresight = [], []
    slots = surprises.estimation_slots // (_PROGRAMME_FEWER if needs_programme(scenario) else 1)
    for batch in _charges(surprises, weights, seeds(_ESTIMATE, slots)):
        traces = np.array([charges.series for charges in batch])
        controls = _plain_profits(scenario, traces)
        savings += list(controls - [charges.best_plan()[0] for charges in batch])
        foresight += list(genie_profits(scenario, traces) - controls)
    controls = np.concatenate(
        [
            _plain_profits(scenario, draw_traces(scenario, len(batch), batch.start))
            for batch in _batches(scenario, seeds(_CONTROL, _CONTROL_SLOTS))
        ]
    )
    mean, genie_mean = float(controls.mean() - np.mean(savings)), float(controls.mean() + np.mean(foresight))
    stderr = math.hypot(_stderr(controls), _stderr(np.array(savings)))
    return PenalisedBound(mean, stderr, genie_mean, surprises, weights)


def _plain_profits(scenario: Scenario, traces: Floats) -> Floats:
    """The genie's with no field beyond the paper's, and with no gap between two prices to bet on."""
    plain = traces[:, : SELL + 1].copy()
    plain[:, BUY] = plain[:, BUY].clip(plain[:, FORWARD])
    plain[:, SELL] = plain[:, SELL].clip(max=plain[:, FORWARD])
    return np.array([planned(scenario, known_terms(scenario, series))[0] for series in plain])


def surprises_for(scenario: Scenario, first_seed: int, effort: float) -> Surprises:
    """The best surprises that we have for a scenario."""
    if isinstance(scenario.source, Autocorrelated):
        return AutocorrelatedSurprises(scenario)
    if isinstance(scenario.source, Stacked):
        return StackedSurprises(scenario)
    if not isinstance(scenario.source, Discrete):
        raise UnsupportedScenario(
            "The penalised bound needs the true odds of wind and prices. Real data has none, and with fitted "
            "odds it would not be a bound. Use the genie, which holds on any trace."
        )
    if GuidedSurprises.suits(scenario):
        return GuidedSurprises(scenario, first_seed, effort)
    return DiscreteSurprises(scenario)


def profits_and_penalties(scenario: Scenario, policy: Policy, batch: list[Charges]) -> tuple[Floats, Floats]:
    """Play the policy on each episode."""
    markets, slots = Markets(scenario), []

    def watch(slot: int, flows: Floats, series: Floats, due_mw: Floats, actions: Floats) -> None:
        slots.append(np.vstack([flows, due_mw]))

    played = rollout(policy, scenario, np.array([charges.series for charges in batch]), watch=watch)
    columns = (*markets.flows, *(book.column for book in markets.books))
    ledgers = (dict(zip(columns, each, strict=True)) for each in np.array(slots).T)
    return played.profit, np.array(
        [charges.penalty(ledger) for charges, ledger in zip(batch, ledgers, strict=True)]
    )


def _seeds(episodes: int, seed: int) -> range:
    first = checks.whole_number("seed", seed, most=MOST_SEED)
    return range(first, first + checks.whole_number("episodes", episodes, least=1, most=MOST_SEED))


def _batches(scenario: Scenario, seeds: range) -> Iterator[range]:
    size = max(_BATCH_SLOTS // (scenario.episode_slots * (1 + scenario.market.batch_slots // 24)), 1)
    return (seeds[start : start + size] for start in range(0, len(seeds), size))


def _charges(surprises: Surprises, weights: Weights, seeds: range) -> Iterator[list[Charges]]:
    scenario = surprises.scenario
    for batch in _batches(scenario, seeds):
        yield [Charges(surprises, surprises.episode(seed, scenario.episode_slots), weights) for seed in batch]


def _stderr(values: Floats) -> float:
    return float(values.std(ddof=1) / math.sqrt(len(values))) if len(values) > 1 else math.nan
