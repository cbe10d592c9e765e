import dataclasses
import inspect
import math

import numpy as np
import pytest
from hypothesis import given, settings

from strategies import (
    flat_trace,
    random_actions,
    random_trace,
    scenarios,
    seeds,
    site_trace,
    sites,
    stacked_scenarios,
)
from wpp_gym import Spaces, Trace, load_scenario
from wpp_gym.env import WindStorageEnv
from wpp_gym.rules.markets import OPTIONAL_ORDERS


def expected_knowledge(scenario, trace, t, book, trades, offers):
    """What docs/rules.md says is known before slot t, by plain loops."""
    market, slots = scenario.market, scenario.episode_slots

    def at(series, u):
        while u >= slots:
            u -= min(market.slots_per_day, slots)
        return series[u]

    def gate_of(u):
        first = u - market.lead_slots
        return next(
            g
            for g in range(first, first - market.batch_slots, -1)
            if g % market.batch_slots == market.gate_slot
        )

    def window(series, last_gate):
        return [
            at(series, u) if gate_of(u) <= last_gate else np.nan for u in range(t, t + market.horizon_slots)
        ]

    day, gate, markets = market.slots_per_day, scenario.reserve.reserve_gate_slot, {}
    published = t - market.publication_slots
    if scenario.intraday.intraday_mw:
        markets["intraday_price"] = (
            trace.intraday_price[published] if published >= 0 else scenario.price_scale
        )
        markets["intraday_mw"] = [
            trades.get(t + j, 0) for j in range(scenario.intraday.intraday_lead_slots + 1)
        ]
    for direction in scenario.reserve.directions:
        ahead, prices = range(t, t + 2 * day - gate), getattr(trace, f"reserve_{direction}_price")
        markets["slots_to_reserve_gate"] = (gate - t) % day
        markets[f"reserve_{direction}_mw"] = [offers.get((direction, u), 0) for u in ahead]
        markets[f"reserve_{direction}_price"] = [
            at(prices, u) if (u // day - 1) * day + gate < t else np.nan for u in ahead
        ]

    if (hours := scenario.support.negative_hours) and hours > market.slot_hours:
        past = range(t + 1 - math.ceil(hours / market.slot_hours), t)
        markets["past_forward_price"] = [
            trace.forward_price[u] if u >= 0 else scenario.price_scale for u in past
        ]

    def with_solar(wind_mw, solar_mw):
        return wind_mw * bool(scenario.plant.wind_mw) + solar_mw * bool(scenario.plant.solar_mw)

    priced = t if market.realtime_price_known else published
    last_forecast_gate = t if scenario.has_forecasts else -np.inf
    return {
        **markets,
        "slot_of_day": t % market.slots_per_day,
        "slots_to_gate": next(
            wait for wait in range(99) if (t + wait) % market.batch_slots == market.gate_slot
        ),
        "wind_mw": at(with_solar(trace.wind_mw, trace.solar_mw), t),
        "buy_price": at(trace.buy_price, priced) if priced >= 0 else scenario.price_scale,
        "sell_price": at(trace.sell_price, priced) if priced >= 0 else scenario.price_scale,
        "contracts_mw": [book.get(u, 0) for u in range(t, t + market.horizon_slots)],
        "forward_price": window(trace.forward_price, t if market.forward_price_known else t - 1),
        "wind_forecast_mw": window(
            with_solar(trace.wind_forecast_mw, trace.solar_forecast_mw), last_forecast_gate
        ),
        "price_forecast": window(trace.price_forecast, last_forecast_gate),
    }


@given(scenarios(most_slots=14) | stacked_scenarios() | sites(), seeds)
@settings(max_examples=90)
def test_an_observation_decodes_to_exactly_what_is_known(scenario, seed):
    market, slots = scenario.market, scenario.episode_slots
    trace, actions = site_trace(scenario, seed), random_actions(scenario, seed)
    env, spaces, book, trades, offers = WindStorageEnv(scenario), Spaces(scenario), {}, {}, {}
    observation, _ = env.reset(options={"trace": trace})
    level_mwh, pairs = scenario.plant.initial_mwh, {}
    for t in range(slots + 1):
        assert env.observation_space.contains(observation)
        known = spaces.decode(observation)
        for name, expected in {
            **expected_knowledge(scenario, trace, t, book, trades, offers),
            "battery_mwh": level_mwh,
        }.items():
            assert np.shape(getattr(known, name)[0]) == np.shape(expected), name
            pairs.setdefault(name, []).append((getattr(known, name)[0], expected))
        if t == slots:
            break
        bids_mw, _, _, *markets = spaces.requests(actions[t])
        if t % market.batch_slots == market.gate_slot:
            for u, mw in zip(range(t + market.lead_slots, slots), bids_mw, strict=False):
                is_void = market.price_floor is not None and trace.forward_price[u] < market.price_floor
                book[u] = min(mw, 0) if is_void else mw
        if markets and (u := t + scenario.intraday.intraday_lead_slots) < slots:
            trades[u] = markets[0]
        if t % (day := market.slots_per_day) == scenario.reserve.reserve_gate_slot:
            for direction, blocks_mw in zip(scenario.reserve.directions, markets[1:], strict=False):
                by_slot = np.repeat(blocks_mw, scenario.reserve.reserve_block_slots)
                tomorrow = [(direction, u) for u in range((t // day + 1) * day, slots)]
                offers.update(zip(tomorrow, by_slot, strict=False))
        observation, _, _, _, info = env.step(actions[t])
        level_mwh = info["battery_mwh"]
    for name, by_slot in pairs.items():
        np.testing.assert_allclose(*zip(*by_slot, strict=True), rtol=2e-5, atol=1e-3, err_msg=name)


def first_seen(scenario, name, u):
    """The first slot whose observation may depend on the value of a series for delivery slot u."""
    market, day = scenario.market, scenario.market.slots_per_day
    gate = u - market.lead_slots - (u - market.lead_slots - market.gate_slot) % market.batch_slots
    if name in ("buy_price", "sell_price"):
        return u if market.realtime_price_known else u + market.publication_slots
    if name.startswith("reserve"):
        return (u // day - 1) * day + scenario.reserve.reserve_gate_slot + 1
    late = {"wind_mw": u, "intraday_price": u + market.publication_slots}
    return late.get(name, gate + (name == "forward_price" and not market.forward_price_known))


@given(stacked_scenarios(), seeds)
@settings(max_examples=25)
def test_each_value_shows_first_when_it_is_published(scenario, seed):
    scenario = dataclasses.replace(scenario, episode_slots=44)
    env, trace, actions = WindStorageEnv(scenario), random_trace(44, seed), random_actions(scenario, seed)

    def observations(trace):
        return np.array(
            [env.reset(options={"trace": trace})[0], *(env.step(action)[0] for action in actions)]
        )

    unchanged, u = observations(trace), seed % 30
    for name in scenario.series_names:
        series = {each: values.copy() for each, values in vars(trace).items()}
        series[name][u] += -7 if name == "sell_price" else 7
        differs = (observations(Trace(**series)) != unchanged).any(axis=1)
        assert differs.argmax() == max(first_seen(scenario, name, u), 0), name


@pytest.mark.parametrize("price", [-1e12, -500, 0, 1e12])
def test_observations_stay_in_their_space_at_any_price_and_wind(price):
    env = WindStorageEnv("day-ahead", episode_slots=30)
    observations = [env.reset(options={"trace": flat_trace(30, 1e12, price, price, price)})[0]]
    observations += [env.step(np.ones(26))[0] for _ in range(30)]
    assert all(env.observation_space.contains(observation) for observation in observations)
    assert np.isfinite(Spaces(env.scenario).decode(observations).buy_price).all()


def test_the_balancing_level_leaves_no_imbalance():
    scenario = load_scenario(
        "paper", battery_mwh=5000, initial_mwh=2500, charge_efficiency=0.9, discharge_efficiency=0.8
    )
    env, spaces = WindStorageEnv(scenario), Spaces(scenario)
    observation, _ = env.reset(seed=0)
    for _ in range(12):
        observation, _, _, _, info = env.step(spaces.encode(50, spaces.decode(observation).balancing_mwh[0]))
        assert info["imbalance_mw"] == pytest.approx(0, abs=1e-3)


def test_requests_invert_encode():
    spaces = Spaces(load_scenario("day-ahead"))
    contracts_mw, target_mwh, spill_share = spaces.requests(spaces.encode(np.arange(24), 50, 0.25))
    np.testing.assert_allclose([*contracts_mw, target_mwh, spill_share], [*range(24), 50, 0.25], atol=1e-4)


@given(sites(), seeds)
@settings(max_examples=25)
def test_encode_inverts_requests_in_every_market(scenario, seed):
    spaces, actions = Spaces(scenario), random_actions(scenario, seed)
    for batch in (actions, actions[0]):
        requests = spaces.requests(batch)
        for first, second in zip(requests, spaces.requests(spaces.encode_exactly(*requests)), strict=True):
            np.testing.assert_allclose(first, second, atol=1e-9)


def test_slots_that_share_a_contract_get_their_mean():
    spaces = Spaces(load_scenario("day-ahead", contract_block_slots=3))
    action = spaces.encode(np.arange(24), 50)
    assert action.shape == (8 + 2,)
    np.testing.assert_allclose(spaces.requests(action)[0], np.arange(1, 24, 3).repeat(3), atol=1e-4)
    with pytest.raises(ValueError, match="contracts_mw must have 1 or 8 or 24 values in a row, not 23"):
        spaces.encode(np.arange(23), 50)


def test_what_editors_show_names_every_order_and_observed_value_of_the_markets():
    spaces = Spaces(load_scenario("markets-v1", premium=1, negative_hours=6))
    assert tuple(inspect.signature(spaces.encode).parameters)[3:] == OPTIONAL_ORDERS
    known = spaces.decode(np.zeros(spaces.observation_space.shape))
    assert set(vars(known)) == {field.name for field in dataclasses.fields(known)}


def test_a_foreign_or_broken_observation_is_refused():
    spaces = Spaces(load_scenario("paper"))
    with pytest.raises(ValueError, match=r"16 entries, not the shape \(154,\)"):
        spaces.decode(np.zeros(154))
    with pytest.raises(ValueError, match="holds nan"):
        spaces.decode(np.full(16, np.nan))
