"""Observations and actions, to and from physical units."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from wpp_gym import observing
from wpp_gym.arrays import Floats, Floats32, Ints
from wpp_gym.dynamics import Rules
from wpp_gym.scenario import Scenario


@dataclass(frozen=True)
class Knowledge:
    """Observations in physical units, a row for each.

    The windows have `market.horizon_slots` columns: column j is the slot j from now, and NaN is not yet known.
    At a gate, the slots on offer are the columns from `lead_slots` on.
    """

    slot_of_day: Ints
    slots_to_gate: Ints  # 0 at the gate
    battery_mwh: Floats
    balancing_mwh: Floats  # the level that would absorb this slot's imbalance, within [0, capacity]
    wind_mw: Floats
    buy_price: Floats  # of the previous slot, unless `realtime_price_known`
    sell_price: Floats
    contracts_mw: Floats  # window; 0 where nothing is booked
    forward_price: Floats  # window
    wind_forecast_mw: Floats  # window; all NaN in a scenario without forecasts
    price_forecast: Floats  # window; likewise

    def __len__(self) -> int:
        return len(self.wind_mw)


class Spaces:
    """A scenario's observation and action spaces, and their meaning in MW, MWh and money."""

    def __init__(self, scenario: Scenario) -> None:
        self._rules = Rules.of(scenario)
        self._layout = at = observing.layout(self._rules, scenario.has_forecasts)
        bounds = np.tile(np.array([-1, 1], dtype=np.float32), (at.size, 1))
        bounds[[observing.BUY_NOW, observing.SELL_NOW]] = bounds[at.forward_prices :] = observing.PRICE_BOUNDS
        bounds[observing.WIND_NOW] = bounds[at.wind_forecasts : at.price_forecasts] = observing.WIND_BOUNDS
        self.observation_space = Box(bounds[:, 0].copy(), bounds[:, 1].copy(), dtype=np.float32)
        entries = scenario.market.batch_slots + 1 + scenario.plant.curtailment
        self.action_space = Box(-1.0, 1.0, (entries,), dtype=np.float32)

    def decode(self, observation: ArrayLike) -> Knowledge:
        """Read one observation or a batch. The result always has a batch axis."""
        rules, at = self._rules, self._layout
        scaled = np.asarray(observation, dtype=np.float64)
        if scaled.ndim not in (1, 2) or scaled.shape[-1] != at.size:
            raise ValueError(
                f"An observation of this scenario has {at.size} entries, not the shape {scaled.shape}. "
                "Was the agent made for another scenario?"
            )
        if not np.isfinite(scaled).all():
            raise ValueError(f"An observation must be finite, but holds {scaled[~np.isfinite(scaled)][0]}.")
        scaled = np.atleast_2d(scaled)
        turns = np.arctan2(scaled[:, observing.DAY_SINE], scaled[:, observing.DAY_COSINE]) / (2 * np.pi)
        wait = np.rint((scaled[:, observing.GATE_WAIT].clip(-1, 1) + 1) / 2 * (rules.batch_slots - 1)).astype(
            np.int64
        )
        ahead = np.arange(rules.lead_slots + rules.batch_slots)
        closed = ahead < rules.lead_slots + wait[:, None]
        offered = closed | (wait[:, None] == 0)

        def window(values: Floats, known: ArrayLike, otherwise: float = np.nan) -> Floats:
            padded = np.full(closed.shape, otherwise)
            padded[:, : values.shape[1]] = values
            return np.where(known, padded, otherwise)

        return Knowledge(
            slot_of_day=np.rint(turns * rules.slots_per_day).astype(np.int64) % rules.slots_per_day,
            slots_to_gate=wait,
            battery_mwh=(scaled[:, observing.BATTERY] + 1) / 2 * rules.battery_mwh,
            balancing_mwh=(scaled[:, observing.BALANCING] + 1) / 2 * rules.battery_mwh,
            wind_mw=observing.unscale_wind(rules, scaled[:, observing.WIND_NOW]),
            buy_price=observing.unscale_price(rules, scaled[:, observing.BUY_NOW]),
            sell_price=observing.unscale_price(rules, scaled[:, observing.SELL_NOW]),
            contracts_mw=window(
                (scaled[:, at.contracts : at.forward_prices] + 1) / 2 * rules.contract_mw, closed, 0.0
            ),
            forward_price=window(
                observing.unscale_price(rules, scaled[:, at.forward_prices : at.wind_forecasts]),
                offered if rules.forward_price_known else closed,
            ),
            wind_forecast_mw=window(
                observing.unscale_wind(rules, scaled[:, at.wind_forecasts : at.price_forecasts]), offered
            ),
            price_forecast=window(observing.unscale_price(rules, scaled[:, at.price_forecasts :]), offered),
        )

    def encode(
        self, contracts_mw: ArrayLike, target_mwh: ArrayLike, spill_share: ArrayLike = 0.0
    ) -> Floats32:
        """The action for these requests, clipped to what is allowed.

        For one action `target_mwh` is a number; for a batch it is [row], and `contracts_mw` is
        [row, batch_slots], or [row] for the same contract in each slot on offer.
        """
        return self.encode_exactly(contracts_mw, target_mwh, spill_share).astype(np.float32)

    def encode_exactly(
        self, contracts_mw: ArrayLike, target_mwh: ArrayLike, spill_share: ArrayLike = 0.0
    ) -> Floats:
        """`encode` in double precision, which the env also takes."""
        rules = self._rules
        target, contracts = (
            np.asarray(target_mwh, dtype=np.float64),
            np.asarray(contracts_mw, dtype=np.float64),
        )
        action = np.empty((*target.shape, *self.action_space.shape))
        contracts = contracts[..., None] if contracts.ndim == target.ndim else contracts
        action[..., : rules.batch_slots] = 2 * contracts / (rules.contract_mw or 1) - 1
        action[..., rules.batch_slots] = 2 * target / (rules.battery_mwh or 1) - 1
        if rules.curtailment:
            action[..., -1] = spill_share
        return action.clip(-1, 1)

    def requests(self, action: ArrayLike) -> tuple[Floats, Floats, Floats]:
        """The inverse of `encode`: contracts in MW, target level in MWh, and the share of wind to spill."""
        rules = self._rules
        clipped = np.asarray(action, dtype=np.float64).clip(-1, 1)
        share = (clipped + 1) / 2
        return (
            share[..., : rules.batch_slots] * rules.contract_mw,
            share[..., rules.batch_slots] * rules.battery_mwh,
            clipped[..., -1].clip(0) * rules.curtailment,
        )
