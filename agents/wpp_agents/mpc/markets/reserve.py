"""Reserve: what an offer earns, and what the battery loses where it cannot hold it."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from wpp_agents.mpc.forecasts.expectations import Expected
from wpp_agents.mpc.forecasts.wind import ODDS
from wpp_agents.mpc.markets.base import MarketTerms
from wpp_agents.mpc.terms import Slot
from wpp_gym.rules import Rules
from wpp_gym.rules.reserve import limits_mw
from wpp_gym.scenario import Scenario
from wpp_gym.simulation.knowledge import Knowledge
from wpp_gym.support.arrays import Floats, Records
from wpp_gym.support.compiling import inlined_part


class ReserveTerms(MarketTerms):
    def is_on(self) -> bool:
        return self._scenario.reserve.reserve_mw > 0

    def add_terms(self, known: Knowledge, expected: Expected, terms: Records) -> None:
        fields, market = self._scenario.reserve, self._scenario.market
        for side in ("up", "down"):
            sold = "up" if fields.reserve_symmetric else side
            price = getattr(expected, f"reserve_{sold}_price")
            booked_mw = getattr(known, f"reserve_{sold}_mw")
            terms[f"{side}_mw"][:, : booked_mw.shape[1]] = booked_mw
            np.multiply(price + fields.reserve_penalty, price >= 0, out=terms[f"{side}_loss"])
            if side == sold:
                np.maximum(price, 0.0, out=terms[f"{side}_price"])
        # Choosing offers takes long, and matters little but to their own gate and to an auction.
        wait, offered = np.asarray(known.slots_to_reserve_gate), self._offered
        for row in np.flatnonzero(wait * known.slots_to_gate == 0 if market.batch_slots > 1 else wait == 0):
            terms["offer_slots"][row, offered.start + wait[row] :: offered.step] = offered.step
            terms["due"][row, offered.start : offered.stop] += wait[row] == 0

    def orders(
        self, known: Knowledge, expected: Expected, terms: Records, exports_mw: Floats
    ) -> dict[str, Floats]:
        sides = self._scenario.reserve.directions
        return {f"reserve_{side}_mw": terms[f"{side}_mw"][:, self._offered] for side in sides}

    @property
    def _offered(self) -> slice:
        """At the gate, the first slot ahead of each block."""
        day, fields = self._scenario.market.slots_per_day, self._scenario.reserve
        first = day - fields.reserve_gate_slot
        return slice(first, first + day, fields.reserve_block_slots)


class ReserveOffers(NamedTuple):
    """What a plan knows of the product. Where reserve is off it gets None, and none of this is compiled."""

    sizes_mw: Floats  # [offer, up or down]: none, half and all of what the battery could hold
    hours: float
    impact: float  # the share by which each MW lowers the price
    symmetric: bool

    @classmethod
    def of(cls, scenario: Scenario, rules: Rules) -> ReserveOffers | None:
        fields, hours = scenario.reserve, scenario.reserve.reserve_hours
        if not fields.reserve_mw or not scenario.plant.battery_mwh:
            return None
        full, empty = (limits_mw(rules, hours, mwh, mwh, 0.0, 0.0) for mwh in (rules.battery_mwh, 0.0))
        largest_mw, depth_mw = np.array([full[0][2], empty[1][2]]), fields.reserve_depth_mw or np.inf
        shares = list(itertools.product((0, 0.5, 1), repeat=2))
        if fields.reserve_symmetric:  # Its energy and its room share the capacity.
            largest_mw[:] = 1 / (1 / largest_mw).sum()
            shares = [(up, down) for up, down in shares if up == down]
        # An offer of more than half the depth earns less than a smaller one.
        most_mw = min(fields.reserve_mw, rules.battery_mw, rules.export_mw + rules.import_mw, depth_mw / 2)
        return cls(largest_mw.clip(0, most_mw) * shares, hours, 1 / depth_mw, fields.reserve_symmetric)


@inlined_part
def fill_corners(rules: Rules, slot: Slot, outputs_mw: Floats) -> int:
    """The outputs beyond which reserve is not held. Returns their number."""
    outputs_mw[0], outputs_mw[1] = rules.battery_mw - slot.up_mw, slot.down_mw - rules.battery_mw
    outputs_mw[2] = rules.export_mw - slot.up_mw - slot.wind_mw
    outputs_mw[3] = slot.down_mw - rules.import_mw - slot.wind_mw
    return 4


@inlined_part
def slot_cash(rules: Rules, offers: ReserveOffers, slot: Slot, cases_mw: Floats, output_mw: float) -> float:
    """The payment, less what is lost for lack of power, and in each case of the wind for lack of connection."""
    up_mw, down_mw = slot.up_mw, slot.down_mw
    up, down = limits_mw(rules, 1.0, 0.0, 0.0, -output_mw, 0.0)
    cash = slot.up_price * up_mw * (1 - offers.impact * up_mw) - slot.up_loss * max(up_mw - up[0], 0.0)
    paid = slot.down_price * down_mw * (1 - offers.impact * down_mw)
    cash += paid - slot.down_loss * max(down_mw - down[0], 0.0)
    # Spilling makes room for upward reserve too, where the wind is worth less than the loss.
    room_price = min(max(slot.sell - slot.spill_price, 0.0), slot.up_loss)
    for case in range(len(ODDS) - 1, -1, -1):
        room_mw = limits_mw(rules, 1.0, 0.0, 0.0, 0.0, cases_mw[case] + output_mw)[0][1]
        if room_mw >= up_mw:
            break
        cash -= ODDS[case] * room_price * (up_mw - max(room_mw, 0.0))
    for case in range(len(ODDS)):
        room_mw = limits_mw(rules, 1.0, 0.0, 0.0, 0.0, cases_mw[case] + output_mw)[1][1]
        if room_mw >= down_mw:
            break
        cash -= ODDS[case] * slot.down_loss * (down_mw - max(room_mw, 0.0))
    return float(rules.slot_hours * cash)


@inlined_part
def charge_levels(
    rules: Rules, offers: ReserveOffers, slot: Slot, weight: float, values: Floats, out: Floats
) -> Floats:
    """`values[node, level]`, less what the slot loses at each level for lack of energy and of room."""
    if slot.up_mw + slot.down_mw == 0:
        return values
    step_mwh, up_mw, down_mw = rules.battery_mwh / (values.shape[1] - 1), slot.up_mw, slot.down_mw
    up_loss, down_loss = weight * rules.slot_hours * slot.up_loss, weight * rules.slot_hours * slot.down_loss
    for node in range(len(values)):
        for level in range(values.shape[1]):
            up, down = limits_mw(rules, offers.hours, level * step_mwh, level * step_mwh, 0.0, 0.0)
            lost = up_loss * max(up_mw - up[2], 0.0) + down_loss * max(down_mw - down[2], 0.0)
            out[node, level] = values[node, level] - lost
    return out
