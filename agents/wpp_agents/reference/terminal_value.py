"""Fit the terminal value: play the policy, and regress what later windows found on what earlier ones knew."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from wpp_agents.reference.model import BOOKED, CORRECTED, FEATURES, OFFERED, Model, unfitted_model
from wpp_agents.reference.policy import Rows, play_rows
from wpp_gym.rules import Rules
from wpp_gym.scenario import Scenario
from wpp_gym.sources.episodes import draw_traces
from wpp_gym.support.arrays import Floats, Ints
from wpp_gym.trace import SELL

_MOST_ROUNDS = 24
_SLOTS = 60_000  # In all, at effort 1.
_MOST_HINDSIGHT_SLOTS = 3  # How much later a terminal value is checked.
_FORGETTING = 0.8  # The weight that earlier rounds keep. With less, the fit can swing from round to round.
_UNVISITED_ODDS = 0.03  # Of even odds: bands that the level will not reach still need a sensible value.
_RIDGE = 10.0


def fit_model(scenario: Scenario, first_seed: int, effort: float) -> Model:
    """Uses one seed for each round, from `first_seed` on."""
    rules, model = Rules.of(scenario), unfitted_model(scenario)
    hindsight = min(1 + rules.lead_slots // 6, _MOST_HINDSIGHT_SLOTS)
    size, columns = model.coefficients.shape[1:]
    # Normal equations for each version and column. Each column has weights of its own.
    gram, moments = np.zeros((2, columns, size, size)), np.zeros((2, columns, size))
    rounds = min(math.ceil(1.5 * math.sqrt(effort) * _MOST_ROUNDS), _MOST_ROUNDS)
    growth = np.arange(rounds) + rounds / 8  # Quick rounds find the policy, and long ones settle it.
    for round_, share in enumerate(growth / growth.sum()):
        slots = math.ceil(effort * _SLOTS * share) + 3 * (rules.lead_slots + 1)
        series = draw_traces(dataclasses.replace(scenario, episode_slots=slots), 1, first_seed + round_)[0]
        slot = np.arange(slots - rules.lead_slots)
        levels_mwh = np.full(slots, model.bands * model.band_mwh / 2)
        wind_mw, forward, buy, sell = series[: SELL + 1]
        # Each slot's target is the next one's level.
        starts = slot % rules.slots_per_day, levels_mwh[: len(slot)], wind_mw
        rows = Rows(*starts, 1, np.zeros(slots), forward, buy, sell, levels_mwh[1:])
        fits, costs, marginal, odds, _ = play_rows(rules, model, rows, hindsight)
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
