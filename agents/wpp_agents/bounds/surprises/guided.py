"""Surprises in the reference policy's marginal values, along its own path: a gradient penalty.

Each slot brings two draws, the wind and then the prices. The policy's window is solved for every outcome of
each, so the surprise, the outcome that came less the mean of them all, has a mean of exactly zero however
good the policy is. With the optimal policy's marginal values, these surprises would make the bound exact.
"""

from __future__ import annotations

import dataclasses

import numpy as np

from wpp_agents.bounds.surprises.base import Episode, Surprises
from wpp_agents.reference import battery
from wpp_agents.reference.battery import Window, backward, crossing, forward, within_cells
from wpp_agents.reference.fitting import fit_model
from wpp_agents.reference.model import CORRECTED, FEATURES, Model, window_for
from wpp_agents.reference.policy import choose_contract, load, set_prices, set_wind, solve, target_position
from wpp_gym.arrays import Floats
from wpp_gym.compiling import compiled, inlined
from wpp_gym.dynamics import Rules
from wpp_gym.episodes import draw_traces
from wpp_gym.scenario import Scenario
from wpp_gym.trace import BUY, FORWARD, SELL, WIND

_WIND_DRAW, _PRICE_DRAW = 0, 1


class GuidedSurprises(Surprises):
    prior_weight = 1.0
    step_share = 0.05
    reach = 0.5
    fitting_slots = 10_000
    estimation_slots = 60_000

    def __init__(self, scenario: Scenario, first_seed: int, effort: float) -> None:
        super().__init__(scenario)
        self._model = fit_model(scenario, first_seed, effort)

    def episode(self, seed: int, slots: int) -> Episode:
        scenario, model = self.scenario, self._model
        series = draw_traces(dataclasses.replace(scenario, episode_slots=slots), 1, seed)[0]
        window = window_for(model, scenario.market.lead_slots)
        return Episode(
            series,
            *_follow(Rules.of(scenario), model, window, series, scenario.plant.initial_mwh, self.reach),
        )


@compiled
def _follow(
    rules: Rules, model: Model, window: Window, series: Floats, initial_mwh: float, reach: float
) -> tuple[Floats, Floats, Floats, Floats]:
    lead, slots = rules.lead_slots, series.shape[1]
    contract, level = np.zeros((slots, 2)), np.zeros((slots, 2))
    contracts_mw, level_mwh = np.zeros(slots), np.zeros(slots)
    fit = np.empty(FEATURES + model.cells + CORRECTED)
    position = initial_mwh / model.cell_mwh - 0.5
    for slot in range(slots):
        slot_of_day, booked = slot % rules.slots_per_day, min(lead, slots - slot)
        signing = slot + lead < slots
        priced = slot + (booked if model.prices_follow_contract else 0)
        booked_mw = contracts_mw[slot : slot + booked]
        load(rules, model, window, slot, booked_mw, series[BUY, slot:priced], series[SELL, slot:priced])

        # The outcome that came is solved last, and stays in the window.
        wind_mw, came = model.wind[slot_of_day, :, battery.VALUE], series[WIND, slot]
        unexpected = 1.0
        for outcome in range(len(wind_mw) + 1):
            if outcome < len(wind_mw):
                weight = -model.wind[slot_of_day, outcome, battery.ODDS]
                if wind_mw[outcome] == came or weight == 0:
                    unexpected += weight
                    continue
                set_wind(window, 0, wind_mw[outcome])
            else:
                weight = unexpected
                set_wind(window, 0, came)
            if signing:
                solve(rules, model, window, slot, position, 0, lead, fit)
            else:
                _solve_to_the_end(rules, window, position, booked)
            _add(window, slot, booked, weight, contract[:, _WIND_DRAW], level[:, _WIND_DRAW])

        # The draw sets the price on offer, and the buy and sell price of that slot or of this one.
        stage = lead if model.prices_follow_contract else 0
        if slot + stage < slots:
            row = (slot + stage) % rules.slots_per_day
            came_offer = series[FORWARD, slot + lead] if signing else 0.0
            came_buy, came_sell = series[BUY, slot + stage], series[SELL, slot + stage]
            booked_odds, booked_marginal = window.cell_odds.copy(), window.marginal[lead, model.cells // 2]
            unexpected = 1.0
            for outcome in range(model.prices.shape[1] + 1):
                offer, buy, sell, weight = came_offer, came_buy, came_sell, unexpected
                if outcome < model.prices.shape[1]:
                    offer = model.forward_price[row, outcome] if signing else 0.0
                    buy, sell = (
                        model.prices[row, outcome, battery.BUY],
                        model.prices[row, outcome, battery.SELL],
                    )
                    weight = -model.prices[row, outcome, battery.PRICE_ODDS]
                    if (offer == came_offer and buy == came_buy and sell == came_sell) or weight == 0:
                        unexpected += weight
                        continue
                set_prices(rules, window, stage, buy, sell)
                if signing:
                    # Every outcome must start from the same window, whichever was solved before it.
                    _copy(booked_odds, window.cell_odds)
                    window.marginal[lead, model.cells // 2] = booked_marginal
                    choose_contract(rules, model, window, slot, position, offer, fit)
                else:
                    _solve_to_the_end(rules, window, position, booked)
                _add(window, slot, booked, weight, contract[:, _PRICE_DRAW], level[:, _PRICE_DRAW])

        if signing:
            contracts_mw[slot + lead] = window.contract_mw[lead]
        position = _consistent(window, target_position(rules, window, position), reach)
        level_mwh[slot] = min(max((position + 0.5) * model.cell_mwh, 0.0), rules.battery_mwh)
    return contract, level, contracts_mw, level_mwh


@inlined
def _copy(source: Floats, target: Floats) -> None:
    for row in range(source.shape[0]):
        for column in range(source.shape[1]):
            target[row, column] = source[row, column]


@compiled
def _solve_to_the_end(rules: Rules, window: Window, position: float, end: int) -> None:
    """The window reaches the episode's end, where stored energy is worth nothing."""
    window.marginal[end] = 0.0
    backward(rules, window, 0, end)
    forward(rules, window, position, 0, end)


@compiled
def _add(window: Window, slot: int, booked: int, weight: float, contract: Floats, level: Floats) -> None:
    """Add an outcome's marginal values of the last level and of the booked contracts."""
    if slot:
        for cell in range(window.marginal.shape[1]):
            level[slot - 1] += weight * window.cell_odds[0, cell] * window.marginal[0, cell]
    for stage in range(booked):
        contract[slot + stage] -= weight * window.contract_cost[stage]


@compiled
def _consistent(window: Window, position: float, reach: float) -> float:
    """The position nearby whose marginal value is the one that the window promised before the slot."""
    promised = (window.cell_odds[0] * window.marginal[0]).sum() / window.discount
    return min(max(crossing(window.marginal, 1, promised), position - reach), position + reach)
