"""Fit the terminal value: play the policy, and regress what later windows found on what earlier ones knew."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from wpp_agents.planning.planner import FIRST
from wpp_agents.reference.battery import Stages
from wpp_agents.reference.model import BOOKED, CORRECTED, FEATURES, OFFERED, Model, unfitted_model, window_for
from wpp_agents.reference.policy import choose_contract, load, set_wind, solve, target_position
from wpp_gym.rules import Rules
from wpp_gym.scenario import Scenario
from wpp_gym.sources.episodes import draw_traces
from wpp_gym.support.arrays import Floats, Ints
from wpp_gym.support.compiling import in_place
from wpp_gym.trace import BUY, FORWARD, SELL, WIND

_MOST_ROUNDS = 24
_SLOTS = 60_000  # In all, at effort 1.
_MOST_HINDSIGHT_SLOTS = 3  # How much later a terminal value is checked.
_FORGETTING = 0.8  # The weight that earlier rounds keep. With less, the fit can swing from round to round.
_UNVISITED_ODDS = 0.03  # Of even odds: bands that the level will not reach still need a sensible value.
_RIDGE = 10.0


def fit_model(scenario: Scenario, first_seed: int, effort: float) -> Model:
    """Uses one seed for each round, from `first_seed` on."""
    rules, model = Rules.of(scenario), unfitted_model(scenario)
    window = window_for(model, rules.lead_slots)
    hindsight = min(1 + rules.lead_slots // 6, _MOST_HINDSIGHT_SLOTS)
    size, columns = model.coefficients.shape[1:]
    # Normal equations for each version and column. Each column has weights of its own.
    gram, moments = np.zeros((2, columns, size, size)), np.zeros((2, columns, size))
    rounds = min(math.ceil(1.5 * math.sqrt(effort) * _MOST_ROUNDS), _MOST_ROUNDS)
    growth = np.arange(rounds) + rounds / 8  # Quick rounds find the policy, and long ones settle it.
    for round_, share in enumerate(growth / growth.sum()):
        slots = math.ceil(effort * _SLOTS * share) + 3 * (rules.lead_slots + 1)
        series = draw_traces(dataclasses.replace(scenario, episode_slots=slots), 1, first_seed + round_)[0]
        decisions = slots - rules.lead_slots
        fits, costs = np.empty((decisions, 2, model.fit_size)), np.empty((decisions, 2, rules.lead_slots + 1))
        marginal, odds = np.empty((2, decisions, model.bands))
        _play(rules, model, window, series, hindsight, np.zeros(slots), fits, marginal, odds, costs)
        gram *= _FORGETTING
        moments *= _FORGETTING
        for version in (BOOKED, OFFERED):
            # A window of the booked slots ends where the window of the slot before it ended.
            wait = hindsight - (version == BOOKED)
            played = np.arange(rules.lead_slots, len(fits) - wait)
            parts = model.day_part[played % rules.slots_per_day]
            design = np.hstack([fits[played, version, :FEATURES], np.eye(size - FEATURES)[parts]])
            targets = np.hstack([marginal[played + wait], _corrections(fits, costs, played, version, wait)])
            weights = np.ones(targets.shape)
            weights[:, : model.bands] = odds[played + wait] * model.bands + _UNVISITED_ODDS
            for column, weight in enumerate(np.sqrt(weights.T)):
                weighted = design * weight[:, None]
                gram[version, column] += weighted.T @ weighted
            moments[version] += (weights * targets).T @ design
        # The ridge pulls toward the last fit, so a feature that never varied keeps its coefficient.
        pulled = moments + _RIDGE * model.coefficients.transpose(0, 2, 1)
        solved = np.linalg.solve(gram + _RIDGE * np.eye(size), pulled[..., None])[..., 0]
        model.coefficients[:] = solved.transpose(0, 2, 1)
    return model


def _corrections(fits: Floats, costs: Floats, played: Ints, version: int, wait: int) -> Floats:
    """The corrections that would have made each of the last contracts' costs what it was later found to be."""
    lead = costs.shape[2] - 1
    corrections = np.zeros((len(played), CORRECTED))
    for back in range(min(CORRECTED, lead + version)):
        stage = lead + version - 1 - back
        later = min(wait, stage)
        revision = costs[played + later, OFFERED, stage - later] - costs[played, version, stage]
        corrections[:, back] = fits[played, version, back - CORRECTED] + revision
    return corrections


@in_place
def _play(
    rules: Rules,
    model: Model,
    window: Stages,
    series: Floats,
    hindsight: int,
    contracts_mw: Floats,
    fits: Floats,
    marginal: Floats,
    odds: Floats,
    costs: Floats,
) -> None:
    """By slot: both fits and contract costs, and the marginal values and odds `hindsight` stages before the end."""
    lead, position = rules.lead_slots, (model.bands - 1) / 2
    for slot in range(len(fits)):
        priced = slot + (lead + 1 if model.prices_follow_contract else 1)
        booked_mw = contracts_mw[slot : slot + lead]
        load(rules, model, window, slot, booked_mw, series[BUY, slot:priced], series[SELL, slot:priced])
        set_wind(window, FIRST, series[WIND, slot])
        solve(rules, model, window, slot, position, FIRST, lead, fits[slot, BOOKED])
        for stage in range(lead + 1):
            costs[slot, BOOKED, stage] = window.contract_cost[stage]
        choose_contract(
            rules, model, window, slot, position, series[FORWARD, slot + lead], fits[slot, OFFERED]
        )
        for stage in range(lead + 1):
            costs[slot, OFFERED, stage] = window.contract_cost[stage]
        for band in range(model.bands):
            marginal[slot, band] = window.marginal[lead + 1 - hindsight, band]
            odds[slot, band] = window.band_odds[lead + 1 - hindsight, band]
        contracts_mw[slot + lead] = window.contract_mw[lead]
        position = target_position(rules, window, position)
