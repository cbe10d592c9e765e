"""The scenario as the reference policy's compiled code takes it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from wpp_agents.reference.battery import BEYOND, Stages
from wpp_gym.scenario import Scenario
from wpp_gym.sources.periodic import Discrete, Periodic
from wpp_gym.support.arrays import Floats, Ints

# A terminal value is linear in this many features, and has a constant for each part of the day.
SUMMARIES = 7
FEATURES = SUMMARIES * (SUMMARIES + 3) // 2
_MOST_DAY_PARTS = 24
# The terminal value has two versions: for a window that ends with the last booked slot, or with the one on offer.
BOOKED, OFFERED = 0, 1
# The costs of this many of a window's last contracts get a fitted correction.
CORRECTED = 4

_BANDS_PER_FULL_SLOT = 16  # Bands filled by a slot at the nameplate's power.
_LEAST_BANDS, _MOST_BANDS = 16, 96
_FINEST_BAND = 0.002  # Of such a slot. Without a battery, this is how well a contract is placed.
_MOST_FULL_SLOTS = 400  # In the battery. With more, a band dwarfs a slot's wind and the policy loses money.
_MOST_STEPS = 50_000  # 20 times what `hourly` takes.


class Model(NamedTuple):
    """Outcomes with odds above 0 come first in their row, so a loop may stop at the first 0."""

    band_mwh: float
    bands: int
    discount: float
    interest: float  # What a contract's price is worth at delivery.
    typical_price: float
    prices_follow_contract: bool  # Then a booked slot's buy and sell price are known.
    wind: Floats  # [slot of day, outcome, value/odds]
    prices: Floats  # [slot of day, outcome, buy/sell/odds]
    forward_price: Floats  # [slot of day, outcome]
    day_part: Ints  # [slot of day]
    coefficients: Floats  # [booked/offered, feature or part of the day, band or correction]

    @property
    def fit_size(self) -> int:
        """The features of a terminal value, then its bands and corrections."""
        return FEATURES + self.bands + CORRECTED


def refusal_of(scenario: Scenario) -> str | None:
    """What the reference policy needs and this rolling market lacks, if anything."""
    market, source = scenario.market, scenario.source
    if not isinstance(source, Discrete):
        return f"a periodic or joint source. This one is {source.kind}"
    if not market.forward_price_known:
        return "the forward price to be known before signing"
    if not market.realtime_price_known and not isinstance(source, Periodic):
        return "the buy and sell price to be known before acting. Only a periodic source can do without"
    most_mwh = _MOST_FULL_SLOTS * scenario.plant.wind_mw * market.slot_hours
    if scenario.plant.battery_mwh > most_mwh:
        return f"a battery of at most {most_mwh:,g} MWh. That is {_MOST_FULL_SLOTS} slots of full wind"
    if (steps := window_steps(scenario)) > _MOST_STEPS:
        return (
            f"a shorter lead or fewer levels of wind and price. One pass over its window would take "
            f"{steps:,} steps, and the limit is {_MOST_STEPS:,}"
        )
    return None


def window_steps(scenario: Scenario) -> int:
    """Stages × bands × outcomes, which sets the time that a decision takes."""
    source = scenario.source
    assert isinstance(source, Discrete)
    outcomes = len(source.wind_levels_mw) * (1 if isinstance(source, Periodic) else len(source.price_levels))
    return (scenario.market.lead_slots + 1) * _grid(scenario)[0] * outcomes


def _grid(scenario: Scenario) -> tuple[int, float]:
    """How many bands the level has, and the MWh in each."""
    full_slot_mwh = scenario.plant.wind_mw * scenario.market.slot_hours
    size = scenario.plant.battery_mwh / full_slot_mwh
    bands = min(max(math.ceil(size * _BANDS_PER_FULL_SLOT), _LEAST_BANDS), _MOST_BANDS)
    bands = max(min(bands, int(size / _FINEST_BAND)), 2)
    return bands, max(size / bands, _FINEST_BAND / 2) * full_slot_mwh


def unfitted_model(scenario: Scenario) -> Model:
    """A model whose terminal value falls in a straight line around the typical price."""
    market, source = scenario.market, scenario.source
    assert isinstance(source, Discrete)
    bands, band_mwh = _grid(scenario)

    wind_odds, price_odds = source.wind_odds(market), source.price_odds(market)
    wind_order, price_order = (np.argsort(odds == 0, axis=1, stable=True) for odds in (wind_odds, price_odds))
    wind = np.array(source.wind_levels_mw)[wind_order], np.take_along_axis(wind_odds, wind_order, axis=1)
    forward, buy, sell = source.price_outcomes()[:, price_order]
    price_odds = np.take_along_axis(price_odds, price_order, axis=1)
    typical_price = float((np.abs(forward) * price_odds).sum(axis=1).mean()) or scenario.price_scale

    parts = min(market.slots_per_day, _MOST_DAY_PARTS)
    coefficients = np.zeros((2, FEATURES + parts, bands + CORRECTED))
    coefficients[:, FEATURES:, :bands] = typical_price * np.linspace(1.3, 0.7, bands)
    return Model(
        band_mwh=band_mwh,
        bands=bands,
        discount=scenario.discount,
        interest=1 / max(scenario.discount ** (market.lead_slots * (market.payment == "signing")), 1e-100),
        typical_price=typical_price,
        prices_follow_contract=isinstance(source, Periodic),
        wind=np.stack(wind, axis=-1),
        prices=np.stack([buy, sell, price_odds], axis=-1),
        forward_price=np.ascontiguousarray(forward),
        day_part=np.arange(market.slots_per_day) * parts // market.slots_per_day,
        coefficients=coefficients,
    )


def window_for(model: Model, lead_slots: int) -> Stages:
    stages, bands = lead_slots + 1, model.bands
    return Stages(
        model.band_mwh,
        model.discount,
        np.zeros(stages),
        np.zeros((stages, *model.wind.shape[1:])),
        np.zeros((stages, *model.prices.shape[1:])),
        np.zeros((stages + 1, bands)),
        np.zeros((stages, bands)),
        np.zeros((stages + 1, bands)),
        np.zeros(stages),
        np.repeat([BEYOND, 0.0, -BEYOND], [bands + 1, bands, bands + 1]),
        np.zeros(bands),
        np.zeros((bands, 2)),
    )
