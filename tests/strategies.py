"""Random scenarios, traces and actions for property tests."""

import dataclasses

import numpy as np
import pandas as pd
from hypothesis import strategies as st

from wpp_gym import Spaces, Trace, load_scenario
from wpp_gym.scenario import Sampler, Source
from wpp_gym.sources.episodes import trace_array
from wpp_gym.trace import MARKET_SERIES

seeds = st.integers(0, 2**31)


def _optional(*values):
    return st.sampled_from([None, *values])


@st.composite
def scenarios(draw, most_slots=30, slot_hours=(0.25, 1, 6, 24)):
    """Every plant and market option, on either kind of simulated source."""
    battery_mwh = draw(st.sampled_from([0, 7.5, 120, 300, 5000]))
    batch_slots = draw(st.sampled_from([1, 1, 2, 3, 4]))
    return load_scenario(
        draw(st.sampled_from(["paper", "paper-independent", "day-ahead"])),
        episode_slots=draw(st.sampled_from([1, 3, 11, most_slots, most_slots])),
        discount=draw(st.sampled_from([0.9, 0.99, 1])),
        wind_mw=draw(st.sampled_from([60, 100])),
        battery_mwh=battery_mwh,
        battery_mw=draw(_optional(0, 10, 45)),
        charge_efficiency=draw(st.sampled_from([1, 0.95, 0.6])),
        discharge_efficiency=draw(st.sampled_from([1, 0.9, 0.7])),
        wear_cost=draw(st.sampled_from([0, 5, 40])),
        initial_mwh=battery_mwh * draw(st.sampled_from([0, 0.4, 1])),
        grid_mw=draw(_optional(30, 70, 150)),
        grid_charging=draw(st.booleans()),
        curtailment=draw(st.booleans()),
        slot_hours=draw(st.sampled_from(slot_hours)),
        lead_slots=draw(st.integers(1, 5)),
        batch_slots=batch_slots,
        gate_slot=draw(st.integers(0, batch_slots - 1)),
        contract_mw=draw(_optional(40, 180)),
        payment=draw(st.sampled_from(["signing", "delivery"])),
        forward_price_known=draw(st.booleans()),
        realtime_price_known=draw(st.booleans()),
    )


@dataclasses.dataclass(frozen=True)
class WildSource(Source):
    """Draws `random_trace`, which has the prices of every market."""

    kind = "wild"
    forecasts: bool = True

    def has_forecasts(self, market):
        return self.forecasts

    def market_series(self):
        return MARKET_SERIES

    def has_solar(self):
        return True

    def sampler(self, scenario, split):
        return _WildSampler(scenario)


class _WildSampler(Sampler):
    def __init__(self, scenario):
        self._scenario = scenario

    def draw(self, generator, episode, out):
        out[:] = trace_array(self._scenario, site_trace(self._scenario, generator, out.shape[1]))


@st.composite
def stacked_scenarios(draw, most_slots=30):
    """`scenarios` with any of the fields of docs/markets.md."""
    base = draw(scenarios(most_slots, slot_hours=(2, 3, 6, 24)))
    day = base.market.slots_per_day
    scenario = load_scenario(
        base,
        purchase_mw=draw(st.sampled_from([0, 35])),
        price_floor=draw(_optional(0, 30)),
        price_impact=draw(st.sampled_from([0, 0.035, 0.5])),
        imbalance_cost=draw(st.sampled_from([0, 4])),
        publication_slots=draw(st.integers(1, 3)),
        intraday_mw=draw(st.sampled_from([25, 25, 0])),
        intraday_lead_slots=draw(st.sampled_from([1, 2, 7])),
        intraday_cost=draw(st.sampled_from([1.5, 0])),
        reserve_mw=draw(st.sampled_from([40, 8, 0])),
        reserve_gate_slot=draw(st.integers(0, day - 1)),
        reserve_block_slots=draw(st.sampled_from([size for size in (1, 2, 4, day) if day % size == 0])),
        reserve_hours=draw(st.sampled_from([0.25, 4])),
        reserve_penalty=draw(st.sampled_from([50, 0])),
        reserve_symmetric=draw(st.booleans()),
    )
    return dataclasses.replace(scenario, source=WildSource(draw(st.booleans())))


@st.composite
def sites(draw, most_slots=30):
    """`stacked_scenarios` with any of the fields of docs/site.md, blocks of contracts, and cash that waits."""
    base = draw(stacked_scenarios(most_slots))
    day, fields = base.market.slots_per_day, {}
    if draw(st.booleans()):
        gate_slot = draw(st.integers(0, day - 1))
        fields = {"batch_slots": day, "gate_slot": gate_slot, "lead_slots": day - gate_slot}
    batch_slots = fields.get("batch_slots", base.market.batch_slots)
    wind_mw, solar_mw = draw(st.sampled_from([(100, 0), (100, 60), (0, 60), (0, 0)]))
    if not wind_mw + solar_mw:
        fields |= {"battery_mwh": 120, "initial_mwh": 30, "battery_mw": draw(_optional(45))}
    elif draw(st.integers(0, 3)):
        fields["premium"], fields["strike_price"] = draw(st.sampled_from([(50, None), (0, 90), (7, 20)]))
        if "batch_slots" in fields:
            fields["negative_hours"] = draw(st.sampled_from([6, 4, 7, 0, 24, None]))
    scenario = dataclasses.replace(base, source=load_scenario().source)
    scenario = load_scenario(
        scenario,
        **fields,
        contract_block_slots=draw(
            st.sampled_from([n for n in (2, 3, batch_slots, 1) if batch_slots % n == 0])
        ),
        cash_when_published=draw(st.sampled_from([True, False])),
        wind_mw=wind_mw,
        solar_mw=solar_mw,
        import_mw=draw(_optional(0, 20, 200)),
        import_fee=draw(st.sampled_from([12, 0])),
        export_fee=draw(st.sampled_from([3, 0])),
        reserve_depth_mw=draw(_optional(25, 400)),
    )
    return dataclasses.replace(scenario, source=base.source)


def site_trace(scenario, seed, slots=None):
    """`random_trace` for a site: without wind where it has no farm, and with runs of negative prices for support."""
    trace = random_trace(slots or scenario.episode_slots, seed)
    changes = {} if scenario.plant.wind_mw else {"wind_mw": np.zeros(len(trace))}
    if scenario.support.negative_hours is not None:
        changes["forward_price"] = trace.forward_price - 30
    return dataclasses.replace(trace, **changes)


def random_trace(slots, seed, negative_prices=True):
    """Calm and storm, spikes, single prices, and forward prices on either side of the real-time ones."""
    rng = np.random.default_rng(seed)
    wind_mw, forecast_mw = rng.uniform(-20, 120, (2, slots)).clip(0)
    forward, middle, forecast = rng.normal(30, 50, (3, slots)) * rng.choice([1, 1, 1, 30], (3, slots))
    if not negative_prices:
        forward, middle = np.abs(forward), np.abs(middle)
    buy = middle + rng.exponential(40, slots) * rng.integers(0, 2, slots)
    markets = rng.normal([[30], [5], [3]], [[50], [6], [6]], (3, slots))
    return Trace(
        wind_mw,
        forward,
        buy,
        middle,
        forecast_mw,
        forecast,
        *(markets if negative_prices else np.abs(markets)),
        *(0.7 * np.roll([forecast_mw, wind_mw], 1, axis=1)),
    )


def random_actions(scenario, seed):
    """[slot, entry], often beyond [-1, 1]."""
    shape = (scenario.episode_slots, *Spaces(scenario).action_space.shape)
    return np.random.default_rng(seed).uniform(-1.5, 1.5, shape).astype(np.float32)


def flat_trace(slots, wind_mw=50, forward=80, buy=160, sell=40):
    values = (wind_mw, forward, buy, sell, wind_mw, forward)
    return Trace(*(np.broadcast_to(value, slots) for value in values))


def farm_frame(days=90, seed=0, step="1h"):
    """A user's history in the documented columns, without forecasts."""
    slots = days * (pd.Timedelta(days=1) // pd.Timedelta(step))
    rng = np.random.default_rng(seed)
    forward = rng.normal(40, 10, slots)
    return pd.DataFrame(
        {
            "time": pd.date_range("2024-01-01", periods=slots, freq=step, tz="UTC"),
            "wind_mw": rng.uniform(0, 100, slots),
            "forward_price": forward,
            "buy_price": forward + rng.exponential(5, slots),
            "sell_price": forward - rng.exponential(5, slots),
        }
    )
