"""Everything that a plan assumes about the future, from one observation."""

from __future__ import annotations

import dataclasses
import functools
from typing import NamedTuple

import numpy as np

from wpp_agents.mpc.forecasts.examples import training_examples
from wpp_agents.mpc.forecasts.forecaster import EnergyForecast, Forecaster
from wpp_agents.mpc.forecasts.premiums import Premiums
from wpp_agents.mpc.forecasts.reserve_prices import ReservePrices
from wpp_agents.mpc.forecasts.wind import WindCases
from wpp_agents.planning.gaps import forward_gap
from wpp_gym.scenario import Scenario
from wpp_gym.scenarios.loading import load_scenario
from wpp_gym.sections import Support
from wpp_gym.simulation.knowledge import Knowledge
from wpp_gym.sources.historical import Historical
from wpp_gym.sources.periodic import Discrete
from wpp_gym.support.arrays import Floats
from wpp_gym.trace import BUY, FORWARD, SELL, WIND


class Expected(NamedTuple):
    """Arrays [row, slot ahead]: what is known, and else what is expected.

    A reserve price is 0 where that market is off, and where it is unknown and no gate is open.
    """

    wind_mw: Floats  # [row, slot ahead, case], with the odds `ODDS`
    forward_price: Floats
    intraday_price: Floats
    buy_price: Floats
    sell_price: Floats
    reserve_up_price: Floats
    reserve_down_price: Floats
    end_price: Floats  # [row]: what energy that is left at a plan's end would sell for


class Expectations:
    """The regressions that a scenario's markets need, and the errors that they made on `train`."""

    def __init__(self, scenario: Scenario, reach_slots: int) -> None:
        self.scenario, market = scenario, scenario.market
        examples = training_examples(scenario, reach_slots)
        # Dual prices that enclose the forward price leave no gap, and do not follow the intraday price.
        self.has_gap = has_gap = bool(forward_gap(*examples.outcomes[FORWARD : SELL + 1]).any())
        #: The paper's sources have exact odds, so their gaps need no caution.
        self.has_fitted_gap = has_gap and not isinstance(scenario.source, Discrete)
        self.has_spread = not np.array_equal(examples.outcomes[BUY], examples.outcomes[SELL])
        self._forecaster = Forecaster(scenario, examples, has_gap)
        has_premiums = has_gap or scenario.intraday.intraday_mw
        self._premiums = Premiums(scenario, reach_slots, has_gap) if has_premiums else None
        forecast, _ = self._energy(examples.known)
        self._reserve_prices = {
            name: ReservePrices(scenario, name, examples, forecast)
            for name in (f"reserve_{direction}_price" for direction in scenario.reserve.directions)
        }
        #: [example, slot ahead]: the slots that had a forecast, and those at a distance where none has.
        wait = examples.known.slots_to_gate[:, None]
        self.in_view = np.arange(reach_slots) < market.lead_slots + np.where(wait, wait, market.batch_slots)
        self.in_view |= ~self.in_view.any(axis=0)
        self.wind_cases = WindCases(forecast.wind_mw, examples.outcomes[WIND], self.in_view)
        errors = examples.outcomes[FORWARD : SELL + 1] - forecast[FORWARD:]
        #: [example, slot ahead, buy or sell], of their distances from the forward price.
        self.price_errors = np.moveaxis(errors[1:] - errors[0], 0, 2).astype(np.float32)

    def __call__(self, known: Knowledge) -> Expected:
        forecast, intraday = self._energy(known)
        wind_mw, forward, buy, sell = forecast
        reserve = [prices(known, forecast) for prices in self._reserve_prices.values()]
        up, down = reserve + [np.zeros(forward.shape) for _ in range(2 - len(reserve))]
        last_day = forward[:, -self.scenario.market.slots_per_day :]
        end_price = np.add.reduce(last_day, axis=1) / last_day.shape[1]
        return Expected(self.wind_cases(wind_mw), forward, intraday, buy, sell, up, down, end_price)

    def means(self, known: Knowledge) -> dict[str, Floats]:
        """Each series' mean [row, slot ahead] by its name in a `Trace`, with reserve prices at any time."""
        forecast, intraday = self._energy(known)
        means = {name: prices(known, forecast, always=True) for name, prices in self._reserve_prices.items()}
        if known.intraday_price is not None:
            means["intraday_price"] = intraday
        return forecast._asdict() | means

    def _energy(self, known: Knowledge) -> tuple[EnergyForecast, Floats]:
        """With the premiums, and the intraday price."""
        _, forward, buy, sell = forecast = self._forecaster(known)
        if self._premiums is None:
            return forecast, forward.copy()
        intraday_premium, realtime_premium = self._premiums(known, forward)
        if self.scenario.market.realtime_price_known:
            realtime_premium[:, 0] = 0
        buy += realtime_premium
        sell += realtime_premium
        return forecast, forward + intraday_premium


def fitted_expectations(scenario: Scenario, reach_slots: int) -> Expectations:
    """One fit serves every size of battery and of offer, as a study of sizes needs."""
    replace, source, plant = dataclasses.replace, scenario.source, scenario.plant
    try:
        hash(source)
    except TypeError:  # A user's own source may hold arrays.
        return Expectations(scenario, reach_slots)
    # Of the plant, only what generates matters, and the size that scales an observation.
    bare = replace(
        load_scenario("paper").plant,
        wind_mw=plant.wind_mw,
        solar_mw=plant.solar_mw,
        battery_mw=scenario.scale_mw,
    )
    return _cached_expectations(
        replace(
            scenario,
            episode_slots=1,
            plant=bare,
            market=replace(scenario.market, purchase_mw=0, imbalance_cost=0, price_impact=0),
            support=Support(),
            intraday=replace(scenario.intraday, intraday_mw=float(scenario.intraday.intraday_mw > 0)),
            reserve=replace(scenario.reserve, reserve_mw=float(scenario.reserve.reserve_mw > 0)),
            # A file is known by its content, which may change under the same path.
            source=replace(source, data=source.held(plant.solar_mw > 0))
            if isinstance(source, Historical)
            else source,
        ),
        reach_slots,
    )


_cached_expectations = functools.lru_cache(maxsize=32)(Expectations)
