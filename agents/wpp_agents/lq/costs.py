"""The functions h of equations 18 and 19, which the paper leaves open.

The real-time cost is the least-squares parabola through the true, kinked cost when the shortfall is normal.
Its mean is where the newsvendor puts it, so that one more MWh costs the forward price on average. The forward
cost is linear, which no h_f1 > 0 can match: its parabola has the true slope at the usual contract, and its
curvature stands for the contract's limits, as γ does for the battery's. How far a battery moves these is left
to four numbers.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from wpp_agents.heuristics import NoStorage
from wpp_agents.lq.riccati import LqProblem
from wpp_agents.planning.outlook import Outlook
from wpp_gym.scenario import Scenario
from wpp_gym.simulation.knowledge import Knowledge
from wpp_gym.sources.episodes import long_series
from wpp_gym.support.arrays import Floats
from wpp_gym.trace import WIND

# Floors that keep every parabola curved: with steady wind, a single real-time price, or no battery.
_LEAST_WIND_DEVIATION = 0.02  # of the nameplate
_LEAST_SPREAD = 0.05  # of `price_scale`
_LEAST_ODDS = 0.02
_LEAST_BATTERY = 0.01  # of a slot of the wind's standard deviation
# The columns of `stage_terms`.
FORWARD, BUY, SELL, LEAST, MOST = range(5)


class CostShape(NamedTuple):
    """What the statistics leave open. The defaults are the fit for a plant without a battery."""

    imbalance_share: float = 1.0  # the shortfall's standard deviation, over the wind's
    forward_curvature: float = 1.0  # over that of the real-time cost without a battery
    contract_shift: float = 0.0  # of the usual contract, in standard deviations of the wind
    imbalance_shift: float = 0.0  # of the usual shortfall, and the contract with it; likewise


class CostFit:
    """Mean prices and wind statistics by slot of the day, and the LQ problems that fit them."""

    def __init__(self, scenario: Scenario, outlook: Outlook) -> None:
        self._scenario = scenario
        market = scenario.market
        if scenario.has_forecasts:  # The outlook then describes the forecast's errors.
            wind_mw = long_series(scenario)[WIND].reshape(-1, market.slots_per_day)
            self._mean_mw, self._variance = wind_mw.mean(axis=0), wind_mw.var(axis=0)
        else:
            levels_mw, odds = outlook.wind_levels_mw, outlook.wind_odds
            self._mean_mw = (levels_mw * odds).sum(axis=1)
            self._variance = ((levels_mw - self._mean_mw[:, None]) ** 2 * odds).sum(axis=1)
        self._deviation_mw = np.maximum(self._variance**0.5, _LEAST_WIND_DEVIATION * scenario.plant.wind_mw)

        forward, buy, sell = outlook.mean_prices
        spread = np.maximum(buy - sell, _LEAST_SPREAD * scenario.price_scale)
        sell = (buy + sell - spread) / 2
        self._forward = forward * forward_weight(scenario)
        at_delivery = self._forward / max(scenario.discount**market.lead_slots, 1e-100)
        shortfall_odds = ((at_delivery - sell) / spread).clip(_LEAST_ODDS, 1 - _LEAST_ODDS)
        self._score = ndtri(shortfall_odds)
        self._slope = sell + shortfall_odds * spread
        self._curvature = spread * np.exp(-(self._score**2) / 2) / np.sqrt(2 * np.pi) / self._deviation_mw

        swing_mwh = float(self._deviation_mw.mean()) * market.slot_hours
        capacity_mwh = max(scenario.plant.battery_mwh, _LEAST_BATTERY * swing_mwh)
        #: The γ at which a full or an empty battery costs about as much as a usual imbalance.
        self.typical_gamma = float(spread.mean()) * swing_mwh / capacity_mwh**2

    def problem(self, shape: CostShape, gamma: float) -> LqProblem:
        scenario = self._scenario
        hours, lead = scenario.market.slot_hours, scenario.market.lead_slots
        shortfall_mw = (self._score * shape.imbalance_share + shape.imbalance_shift) * self._deviation_mw
        contract_mw = self._mean_mw + shortfall_mw + shape.contract_shift * self._deviation_mw
        realtime, forward = self._curvature / shape.imbalance_share, self._curvature * shape.forward_curvature
        delivery = (np.arange(len(forward)) + lead) % len(forward)
        return LqProblem(
            h_f1=(hours * forward / 2)[delivery],
            h_f2=(-contract_mw - self._forward / forward)[delivery],
            h_r1=hours * realtime / 2,
            h_r2=self._slope / realtime - shortfall_mw,
            wind_mean_mw=self._mean_mw,
            wind_variance=self._variance,
            gamma=gamma,
            battery_mwh=scenario.plant.battery_mwh,
            slot_hours=hours,
            lead_slots=lead,
            discount=scenario.discount,
        )


def forward_weight(scenario: Scenario) -> float:
    """What a contract's payment is worth at signing."""
    return 1.0 if scenario.market.payment == "signing" else scenario.discount**scenario.market.lead_slots


def stage_terms(newsvendor: NoStorage, known: Knowledge) -> Floats:
    """[row, term]: the forward price on offer, valued now, this slot's buy and sell price, and the contract's range.

    A price that the market hides is replaced by its expectation. Under a single price the contract has no bearing
    on the battery, and a tuned one would bet on the noise in `train`. So it is then the newsvendor's.
    """
    scenario, forward, buy, sell = newsvendor.scenario, known.forward_price, known.buy_price, known.sell_price
    if not (scenario.market.forward_price_known and scenario.market.realtime_price_known):
        forward, buys, sells = newsvendor.outlook.prices(known)
        buy, sell = buys[:, 0], sells[:, 0]
    terms = np.empty((len(known), 5))
    terms[:, FORWARD], terms[:, BUY], terms[:, SELL] = forward[:, -1] * forward_weight(scenario), buy, sell
    terms[:, LEAST:] = (
        newsvendor.contracts_mw(known) if newsvendor.is_bet else (0, newsvendor.rules.contract_mw)
    )
    return terms
