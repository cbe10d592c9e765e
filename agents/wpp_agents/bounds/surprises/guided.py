"""Surprises in the reference policy's marginal values, along its own path: a gradient penalty.

Each slot brings two draws, the wind and then the prices. The policy's window is solved for every outcome of
each, so the surprise, the outcome that came less the mean of them all, has a mean of exactly zero however
good the policy is. With the optimal policy's marginal values, these surprises would make the bound exact.
"""

from __future__ import annotations

import numpy as np

from wpp_agents.bounds.surprises.base import CONTRACT, LEVEL, DiscreteDraws, Episode
from wpp_agents.planning.planner import FIRST
from wpp_agents.reference.battery import ODDS, PRICE_ODDS, Stages, backward, crossing, forward
from wpp_agents.reference.model import Model, refusal_of, window_for, window_steps
from wpp_agents.reference.policy import choose_contract, load, set_prices, set_wind, solve, target_position
from wpp_agents.reference.terminal_value import fit_model
from wpp_gym.rules import Rules
from wpp_gym.scenario import Scenario
from wpp_gym.sources.periodic import Discrete
from wpp_gym.support.arrays import Floats
from wpp_gym.support.compiling import compiled, part
from wpp_gym.trace import BUY, FORWARD, SELL, WIND

_WIND_DRAW, _PRICE_DRAW = 0, 1
_MOST_STEPS = 200_000  # For all the outcomes of a slot: 14 times what `hourly` takes.


class GuidedSurprises(DiscreteDraws):
    """Two surprises for each contract and each level: from the wind, and from the prices."""

    prior_weight = 1.0
    step_share = 0.05
    fitting_slots = 6_000
    estimation_slots = 60_000

    def __init__(self, scenario: Scenario, first_seed: int, effort: float) -> None:
        super().__init__(scenario)
        self._model = fit_model(scenario, first_seed, effort)

    @staticmethod
    def suits(scenario: Scenario) -> bool:
        """Without a battery there is no level to follow, and the plain surprises are tighter."""
        source, plant = scenario.source, scenario.plant
        if (
            not (isinstance(source, Discrete) and plant.battery_mwh and plant.wind_mw)
            or scenario.market.batch_slots > 1
            or refusal_of(scenario)
        ):
            return False
        return window_steps(scenario) * (len(source.wind_levels_mw) + len(source.price_levels)) <= _MOST_STEPS

    def of_trace(self, series: Floats) -> Episode:
        rules, model = Rules.of(self.scenario), self._model
        window = window_for(model, rules.lead_slots)
        lead, slot = rules.lead_slots, np.arange(series.shape[1])
        wind = model.wind[slot % rules.slots_per_day]
        winds = _weighted(wind[..., :ODDS], wind[..., ODDS], series[WIND, :, None])

        # The price on offer is drawn with the buy and sell price of the slot `priced`.
        priced, padded = slot + lead * model.prices_follow_contract, np.pad(series, ((0, 0), (0, lead)))
        row, is_signing = priced % rules.slots_per_day, slot + lead < len(slot)
        possible = np.dstack(
            [model.forward_price[row] * is_signing[:, None], model.prices[row, :, :PRICE_ODDS]]
        )
        came = np.column_stack([padded[FORWARD, lead:], padded[BUY, priced], padded[SELL, priced]])
        prices = _weighted(possible, model.prices[row, :, PRICE_ODDS], came)[priced < len(slot)]

        initial_mwh, fit = self.scenario.plant.initial_mwh, np.empty(model.fit_size)
        contract, level, usual_mw, usual_mwh = _follow(
            rules, model, window, series, winds, prices, initial_mwh, fit
        )
        return Episode(
            series, {CONTRACT: contract.T, LEVEL: level.T}, {CONTRACT: usual_mw, LEVEL: usual_mwh}, {}
        )


def _weighted(possible: Floats, odds: Floats, came: Floats) -> Floats:
    """[slot, outcome, its values and then its weight in a surprise]. What came is last, and stays in the window."""
    odds = odds * (possible != came[:, None]).any(axis=2)
    return np.hstack([np.dstack([possible, -odds]), np.column_stack([came, odds.sum(axis=1)])[:, None]])


@compiled
def _follow(
    rules: Rules,
    model: Model,
    window: Stages,
    series: Floats,
    winds: Floats,
    prices: Floats,
    initial_mwh: float,
    fit: Floats,
) -> tuple[Floats, Floats, Floats, Floats]:
    """The surprises [draw, slot] of contracts and of levels, and the policy's own contracts and levels."""
    lead, slots = rules.lead_slots, series.shape[1]
    contract, level = np.zeros((2, slots)), np.zeros((2, slots))
    contracts_mw, level_mwh = np.zeros(slots), np.zeros(slots)
    position = initial_mwh / model.band_mwh - 0.5
    for slot in range(slots):
        booked = min(lead, slots - slot)
        priced = slot + (booked if model.prices_follow_contract else 0)
        booked_mw = contracts_mw[slot : slot + booked]
        load(rules, model, window, slot, booked_mw, series[BUY, slot:priced], series[SELL, slot:priced])

        for outcome in range(winds.shape[1]):
            wind_mw, weight = winds[slot, outcome, 0], winds[slot, outcome, 1]
            if not weight and outcome < winds.shape[1] - 1:
                continue
            set_wind(window, FIRST, wind_mw)
            if slot + lead < slots:
                solve(rules, model, window, slot, position, FIRST, lead, fit)
            else:
                _solve_to_the_end(rules, window, position, booked)
            _add(window, slot, booked, weight, contract[_WIND_DRAW], level[_WIND_DRAW])

        # What `choose_contract` reads must be the same for each outcome, whichever was solved before it.
        booked_odds, booked_marginal = window.band_odds.copy(), window.marginal.copy()
        stage = lead if model.prices_follow_contract else 0
        for outcome in range(prices.shape[1] if slot < len(prices) else 0):
            offer, weight = prices[slot, outcome, 0], prices[slot, outcome, 3]
            if not weight and outcome < prices.shape[1] - 1:
                continue
            set_prices(rules, window, stage, prices[slot, outcome, 1], prices[slot, outcome, 2])
            if slot + lead < slots:
                _copy(booked_odds, window.band_odds)
                _copy(booked_marginal, window.marginal)
                choose_contract(rules, model, window, slot, position, offer, fit)
                contracts_mw[slot + lead] = window.contract_mw[lead]
            else:
                _solve_to_the_end(rules, window, position, booked)
            _add(window, slot, booked, weight, contract[_PRICE_DRAW], level[_PRICE_DRAW])

        position = _as_promised(window, target_position(rules, window, position))
        level_mwh[slot] = min(max((position + 0.5) * model.band_mwh, 0.0), rules.battery_mwh)
    return contract, level, contracts_mw, level_mwh


@part
def _copy(source: Floats, target: Floats) -> None:
    for row in range(source.shape[0]):
        for column in range(source.shape[1]):
            target[row, column] = source[row, column]


@part
def _solve_to_the_end(rules: Rules, window: Stages, position: float, end: int) -> None:
    """The window reaches the episode's end, where stored energy is worth nothing."""
    for band in range(window.marginal.shape[1]):
        window.marginal[end, band] = 0.0
    backward(rules, window, FIRST, end)
    forward(rules, window, position, FIRST, end)


@part
def _level_value(window: Stages) -> float:
    """What one more MWh at the window's start is worth, in money of the slot before."""
    value = 0.0
    for band in range(window.marginal.shape[1]):
        value += window.band_odds[0, band] * window.marginal[0, band]
    return value


@part
def _add(window: Stages, slot: int, booked: int, weight: float, contract: Floats, level: Floats) -> None:
    """Add an outcome's marginal values of the last level and of the booked contracts."""
    if slot:
        level[slot - 1] += weight * _level_value(window)
    for stage in range(booked):
        contract[slot + stage] -= weight * window.contract_cost[stage]


@part
def _as_promised(window: Stages, position: float) -> float:
    """The position within half a band whose marginal value is nearest to the one before the slot.

    The bands blur each kink in the value. The genie would profit from any jump in marginal value that is left.
    """
    promised = crossing(window.marginal, FIRST + 1, _level_value(window) / window.discount)
    return min(max(promised, position - 0.5), position + 0.5)
