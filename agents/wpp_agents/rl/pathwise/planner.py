"""A policy for auctions that starts as a planner on the forecasts, and learns what to plan with."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from wpp_agents.rl.pathwise import planning
from wpp_agents.rl.pathwise.features import OFFER_FEATURES, SLOT_FEATURES, Features, Prospects
from wpp_agents.rl.pathwise.planning import BELIEFS, PRICE, SURPLUS, WIND
from wpp_agents.rl.pathwise.policy import Array, Library, Networks, PathwisePolicy, Shape
from wpp_gym.scenario import Scenario
from wpp_gym.simulation.curtailment import site_values
from wpp_gym.simulation.knowledge import Knowledge
from wpp_gym.simulation.layout import BALANCING, BATTERY
from wpp_gym.support.arrays import Floats
from wpp_gym.wrappers.auction.dispatching import clipped, holding_reserve
from wpp_gym.wrappers.maps import block_means

# The answers of the network "slot", after its beliefs.
_SPILL_SHIFT, _INTRADAY, _ANSWERS = range(BELIEFS, BELIEFS + 3)
# Without a price impact the best spill is a step in the price. This much impact makes it a ramp, with a slope.
_LEAST_IMPACT = 0.025
_BID_SHARE, _FIRST_RESERVE = 0.25, -0.3


class PlannerPolicy(PathwisePolicy):
    """Up to three networks, of which the last two serve every slot on offer with the same weights.

    "slot" corrects the prices that the battery plans with and that wind is spilled at, and trades intraday.
    "bids" corrects each bid, from the export that a plan on the forecasts expects. "reserve" makes the offers.

    Features and plans pass no gradient back to earlier actions: near the best choice, moving it changes no profit.
    What binds the battery in this slot does: its level, the imbalance and the reserve.
    """

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        if not scenario.has_forecasts:
            raise ValueError(
                f"policy = 'planner' needs forecasts, and the scenario {scenario.name} has none."
            )
        self._reserve, self._features = scenario.reserve, Features(scenario)
        self.shapes = {"slot": Shape(SLOT_FEATURES, [0.0] * _ANSWERS), "bids": Shape(OFFER_FEATURES, [0.0])}
        self._binding = [BATTERY, BALANCING]
        for direction in (directions := scenario.reserve.directions):
            self.shapes["reserve"] = Shape(OFFER_FEATURES, [_FIRST_RESERVE] * len(directions))
            booked = self.spaces.observation_entries[f"reserve_{direction}_mw"]
            self._binding += range(booked.start, booked.stop)[:2]
        bids = self.rules.contract_blocks
        self._of_slot = slice(bids, bids + 1 + self.rules.curtailment + bool(scenario.intraday.intraday_mw))

    def actions(self, library: Library, networks: Networks, observations: Array) -> Array:
        rules, reserve, observed = self.rules, self._reserve, library.values(observations)
        known, day = self.spaces.decode(observed), rules.slots_per_day
        outlook = self._features.outlook(known, max(day, 2))
        answers = {"slot": networks["slot"](library.constant(self._features.of_slot(known, outlook)))}
        duals = self._slot_duals(known, outlook, library.values(answers["slot"]), observed)
        actions = np.zeros((len(known), *self.spaces.action_space.shape))
        bids, offers = slice(self.rules.contract_blocks), slice(self._of_slot.stop, None)
        actions[:, self._of_slot] = duals[..., 0]
        if not known.slots_to_gate.all():
            features, export_mw = self._features.of_offer(known, rules.lead_slots, rules.batch_slots)
            answers["bids"], book = networks["bids"](library.constant(features)), self.spaces.markets.books[0]
            by_slot = 2 * (export_mw - book.least_mw) / (book.span_mw or 1) - 1
            by_slot += _BID_SHARE * library.values(answers["bids"])[..., 0]
            actions[:, bids] = block_means(by_slot, self.rules.contract_blocks)
        if known.slots_to_reserve_gate is not None and not known.slots_to_reserve_gate.all():
            features, _ = self._features.of_offer(known, day - reserve.reserve_gate_slot, day)
            answers["reserve"] = networks["reserve"](library.constant(features))
            by_block = library.values(answers["reserve"]).swapaxes(1, 2)
            actions[:, offers] = np.tanh(
                by_block.reshape(len(known), -1, reserve.reserve_block_slots).mean(2)
            )

        # Entries that the env ignores are 0, so that no row's action depends on the other rows.
        counts = np.ones(actions.shape, dtype=bool)
        counts[:, bids] = known.slots_to_gate[:, None] == 0
        if known.slots_to_reserve_gate is not None:
            counts[:, offers] = known.slots_to_reserve_gate[:, None] == 0
        actions *= counts

        def adjoint(by_action: NDArray[Any]) -> list[NDArray[Any]]:
            by_action = by_action * counts
            by_input = (by_action[:, None, self._of_slot] @ duals)[:, 0, 1:]
            by_observation = np.zeros_like(observed)
            by_observation[:, self._binding] = by_input[:, _ANSWERS:]
            gradients = [by_observation, by_input[:, :_ANSWERS]]
            if "bids" in answers:
                slots = rules.batch_slots // rules.contract_blocks
                gradients.append(_BID_SHARE / slots * by_action[:, bids, None].repeat(slots, axis=1))
            if "reserve" in answers:
                by_block = by_action[:, offers] * (1 - actions[:, offers] ** 2) / reserve.reserve_block_slots
                by_slot = by_block.repeat(reserve.reserve_block_slots, axis=1)
                gradients.append(by_slot.reshape(len(by_slot), -1, day).swapaxes(1, 2))
            return gradients

        return library.linked(actions, adjoint, observations, *answers.values())

    def _slot_duals(self, known: Knowledge, outlook: Prospects, answers: Floats, observed: Floats) -> Floats:
        """The target, spill and intraday trade [row, entry], as duals by the answers and the binding entries."""
        rules, reserve = self.rules, self._reserve
        values = np.concatenate([answers, observed[:, self._binding]], axis=1, dtype=np.float64)
        inputs = np.empty((*values.shape, 1 + values.shape[1]))
        inputs[..., 0], inputs[..., 1:] = values, np.eye(values.shape[1])
        level, balancing = inputs[:, _ANSWERS], inputs[:, _ANSWERS + 1]

        # The battery absorbs the imbalance, between the levels that suit the buy and the sell price.
        levels = np.zeros((len(known), 4, inputs.shape[2]))
        beliefs = np.ascontiguousarray(values[:, :BELIEFS])
        levels[..., 0], levels[..., 1 : 1 + BELIEFS] = planning.thresholds(rules, *outlook, beliefs)
        levels *= 2 / (rules.battery_mwh or 1)
        levels[..., 0] -= 1
        by_price = clipped(level[:, None], levels[:, :2], levels[:, 2:])
        target = clipped(balancing, by_price[:, 0], by_price[:, 1])
        if reserve.directions:
            booked = inputs[:, _ANSWERS + 2 :].reshape(
                len(known), len(reserve.directions), -1, inputs.shape[2]
            )
            booked[..., 0] += 1
            booked_mw = booked * (reserve.reserve_mw / 2)
            target = holding_reserve(
                rules, reserve.reserve_hours, known.wind_mw, level, target, booked_mw[:, 0], booked_mw[:, -1]
            )

        entries = [target]
        if rules.curtailment:
            entries.append(self._spill_share(known, outlook, target[:, 0], inputs[:, _SPILL_SHIFT]))
        if known.intraday_mw is not None:
            sale = np.tanh(values[:, _INTRADAY])
            entries.append(inputs[:, _INTRADAY] * (1 - sale**2)[:, None])
            entries[-1][:, 0] = sale
        return np.stack(entries, axis=1)

    def _spill_share(self, known: Knowledge, outlook: Prospects, target: Floats, shift: Floats) -> Floats:
        """The dual of the share that leaves the best imbalance, at what a MWh earns plus the dual `shift`."""
        rules, now = self.rules, outlook.ahead[:, 0]
        impact = max(rules.price_impact, _LEAST_IMPACT * rules.price_scale / rules.wind_mw)
        change_mwh = (target + 1) / 2 * rules.battery_mwh - known.battery_mwh
        charge_mw = (change_mwh / rules.slot_hours).clip(-rules.battery_mw, rules.battery_mw)
        surplus_mw = now[:, SURPLUS] + known.wind_mw - now[:, WIND] - charge_mw
        spilled_mw = shift * (outlook.unit / (-2 * impact))[:, None]
        exported, _ = site_values(self.scenario, known, known.forward_price)
        spilled_mw[:, 0] += surplus_mw - (now[:, PRICE] + exported[:, 0]) / (2 * impact)
        return np.asarray(spilled_mw / np.maximum(known.wind_mw, 0.01 * rules.wind_mw)[:, None])
