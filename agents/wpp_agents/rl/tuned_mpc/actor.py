"""What `tuned-mpc` has learned, and `stochastic-mpc` under it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from wpp_gym.scenario import Scenario
from wpp_gym.simulation.knowledge import Knowledge
from wpp_gym.support import checks
from wpp_gym.support.arrays import Floats, Floats32
from wpp_gym.wrappers.auction.summary import expected_prices

HOURS = 24
BID_FEATURES = HOURS + 2


@dataclass(frozen=True)
class Tuning:
    #: By the fields of `mpc.Assumptions`: a number, or in training one for each row of a batch.
    assumptions: dict[str, Any]
    #: The MW that a bid gains in each hour of the day, with the wind forecast, and with the price forecast.
    bid_weights_mw: Floats

    def to_dict(self) -> dict[str, Any]:
        return {"assumptions": self.assumptions, "bid_weights_mw": self.bid_weights_mw.tolist()}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Tuning:
        return cls(
            {name: checks.number(name, value, least=0) for name, value in stored["assumptions"].items()},
            np.reshape(checks.number_list("bid_weights_mw", stored["bid_weights_mw"]), BID_FEATURES),
        )


class TunedActor:
    """The forecasts are not part of a tuning: they are fitted here, on the scenario's `train`."""

    def __init__(self, scenario: Scenario, tuning: Tuning) -> None:
        from wpp_agents.mpc import Assumptions, StochasticMpc  # Other saved agents need not load it.

        self._mpc = StochasticMpc(scenario, assumptions=Assumptions(**tuning.assumptions))
        self._bid_weights_mw = tuning.bid_weights_mw

    def actions(self, observations: Floats32) -> Floats:
        return self.actions_and_slopes(observations)[0]

    def actions_and_slopes(self, observations: Floats32) -> tuple[Floats, Floats | None]:
        """The actions, and at a gate the slopes of their bids by the weights, [row, block, weight]."""
        spaces = self._mpc.spaces
        known = spaces.decode(observations)
        actions = spaces.encode_exactly(*self._mpc.decide(known))
        if known.slots_to_gate.all():
            return actions, None
        slopes = self._bid_features(known) * (2 / (spaces.markets.books[0].span_mw or 1))
        bids = actions[:, spaces.action_entries["contracts_mw"]]
        bids[:] = (bids + slopes @ self._bid_weights_mw).clip(-1, 1)
        return actions, slopes * (np.abs(bids) < 1)[..., None]

    def _bid_features(self, known: Knowledge) -> Floats:
        """[row, block, feature], and 0 in a row that is not at its gate."""
        rules = self._mpc.rules
        slot = known.slot_of_day[:, None] + rules.lead_slots + np.arange(rules.batch_slots)
        hour = slot % rules.slots_per_day * HOURS // rules.slots_per_day
        wind = np.nan_to_num(2 * known.wind_forecast_mw[:, rules.lead_slots :] / rules.wind_mw - 1)
        price = np.nan_to_num(expected_prices(known)[:, rules.lead_slots :]) / rules.price_scale
        dearer = np.tanh(4 * (price - price.mean(axis=1, keepdims=True)))
        by_slot = np.dstack([np.eye(HOURS)[hour], wind, dearer]) * (known.slots_to_gate == 0)[:, None, None]
        return np.asarray(
            by_slot.reshape(len(known), rules.contract_blocks, -1, by_slot.shape[2]).mean(axis=2)
        )
