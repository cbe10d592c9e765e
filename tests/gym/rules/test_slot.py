"""The compiled slot against a plain reading of the rules in the docs, and against cases worked by hand."""

import dataclasses
import itertools
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

from strategies import (
    WildSource,
    flat_trace,
    random_actions,
    random_trace,
    scenarios,
    seeds,
    site_trace,
    sites,
    stacked_scenarios,
)
from wpp_gym import Spaces, load_scenario
from wpp_gym.env import WindStorageEnv
from wpp_gym.rules.support import support_rates


def plain_rate(scenario, prices, t):
    support, day = scenario.support, scenario.market.slots_per_day
    if support.negative_hours is not None:
        today = range(t - t % day, min(t - t % day + day, len(prices)))
        for is_negative, run in itertools.groupby(today, lambda u: prices[u] < 0):
            run = list(run)
            if is_negative and t in run and len(run) * scenario.market.slot_hours >= support.negative_hours:
                return 0
    return support.premium + (0 if support.strike_price is None else support.strike_price - max(prices[t], 0))


def plain_size_mw(scenario):
    plant = scenario.plant
    return (
        plant.wind_mw + plant.solar_mw or plant.battery_mw or plant.battery_mwh / scenario.market.slot_hours
    )


def plain_steps(scenario, trace, actions):
    """What each step reports, from each slot's own figures."""
    slots, market, profit = list(plain_episode(scenario, trace, actions)), scenario.market, 0
    late = ["intraday_cash"] + ["realtime_cash"] * (not market.realtime_price_known)
    for t, own in enumerate(slots):
        info = own | {"cash": 0}
        for part in (name for name in own if name.endswith("_cash")):
            wait = market.publication_slots - 1 if market.cash_when_published and part in late else 0
            arriving = [u for u in range(len(slots)) if min(u + wait, len(slots) - 1) == t]
            info[part] = sum(slots[u][part] for u in arriving)
            info["cash"] += info[part]
            profit += sum(scenario.discount**u * slots[u][part] for u in arriving)
        yield info | {"profit": profit}


def plain_episode(scenario, trace, actions):
    plant, market, slots = scenario.plant, scenario.market, scenario.episode_slots
    hours, level, book = market.slot_hours, plant.initial_mwh, {}
    power = math.inf if plant.battery_mw is None else plant.battery_mw
    grid = math.inf if plant.grid_mw is None else plant.grid_mw
    intake = 0 if not plant.grid_charging else grid if plant.import_mw is None else plant.import_mw
    blocks = market.batch_slots // market.contract_block_slots
    cap = plain_size_mw(scenario) if market.contract_mw is None else market.contract_mw
    trade, reserve, day = scenario.intraday, scenario.reserve, market.slots_per_day
    trades, offers, profit = {}, {}, 0
    for t, raw in enumerate(actions):
        action = [min(max(float(entry), -1), 1) for entry in raw]
        forward = 0
        if t % market.batch_slots == market.gate_slot:
            for j in range(market.batch_slots):
                u = t + market.lead_slots + j
                if u < slots:
                    book[u] = (action[j // market.contract_block_slots] + 1) / 2 * (
                        cap + market.purchase_mw
                    ) - market.purchase_mw
                    if (
                        market.price_floor is not None
                        and book[u] > 0
                        and trace.forward_price[u] < market.price_floor
                    ):
                        book[u] = 0
                    if market.payment == "signing":
                        forward += hours * trace.forward_price[u] * book[u]
        rest = action[blocks + 1 + plant.curtailment :]
        if trade.intraday_mw:
            trades[t + trade.intraday_lead_slots] = rest.pop(0) * trade.intraday_mw
        directions = ["up"] if reserve.reserve_symmetric else ["up", "down"]
        if reserve.reserve_mw and t % day == reserve.reserve_gate_slot:
            for direction in directions:
                entries = [rest.pop(0) for _ in range(day // reserve.reserve_block_slots)]
                for j in range(day):
                    share = (entries[j // reserve.reserve_block_slots] + 1) / 2
                    offers[direction, (t // day + 1) * day + j] = share * reserve.reserve_mw
        due, traded, before = book.get(t, 0), trades.get(t, 0), level
        if market.payment == "delivery":
            forward = hours * trace.forward_price[t] * due
        output_mw = trace.wind_mw[t] + (trace.solar_mw[t] if plant.solar_mw else 0)
        wind = (1 - (max(action[blocks + 1], 0) if plant.curtailment else 0)) * output_mw
        target = (action[blocks] + 1) / 2 * plant.battery_mwh
        charge = discharge = 0
        if level < target:
            supply = wind + intake
            charge = min((target - level) / (plant.charge_efficiency * hours), power, supply)
        else:
            discharge = min((level - target) * plant.discharge_efficiency / hours, power, max(grid - wind, 0))
        level += hours * (plant.charge_efficiency * charge - discharge / plant.discharge_efficiency)
        export = min(wind + discharge - charge, grid)
        m = export - due - traded
        price = trace.sell_price[t] if m > 0 else trace.buy_price[t]
        realtime = hours * (m * price - market.price_impact * m**2 - market.imbalance_cost * abs(m))
        wear = -hours * discharge * plant.wear_cost
        extra = {}
        if trade.intraday_mw:
            extra["intraday_cash"] = hours * (
                traded * trace.intraday_price[t] - trade.intraday_cost * abs(traded)
            )
        if reserve.reserve_mw:
            output, lasting = discharge - charge, reserve.reserve_hours
            up = min(power - output, grid - export, min(before, level) * plant.discharge_efficiency / lasting)
            room = (plant.battery_mwh - max(before, level)) / (plant.charge_efficiency * lasting)
            down = min(power + output, intake + export, room)
            held = {"up": min(up, down)} if reserve.reserve_symmetric else {"up": up, "down": down}
            extra |= {"reserve_cash": 0, "reserve_short_mw": 0}
            for direction in directions:
                offered, price = (
                    offers.get((direction, t), 0),
                    getattr(trace, f"reserve_{direction}_price")[t],
                )
                if price >= 0:
                    short = max(offered - held[direction], 0)
                    extra["reserve_cash"] += hours * (
                        price * (offered - short) - reserve.reserve_penalty * short
                    )
                    extra["reserve_cash"] -= (
                        hours * price * offered**2 / (reserve.reserve_depth_mw or math.inf)
                    )
                    extra["reserve_short_mw"] += short
        if plant.import_fee or plant.export_fee:
            extra["grid_cash"] = -hours * (
                plant.import_fee * max(-export, 0) + plant.export_fee * max(export, 0)
            )
        if scenario.support.premium or scenario.support.strike_price is not None:
            rate = plain_rate(scenario, trace.forward_price, t)
            extra["support_cash"] = hours * (export + charge - discharge) * rate
        cash = (
            forward + realtime + wear + sum(value for name, value in extra.items() if name.endswith("_cash"))
        )
        profit += scenario.discount**t * cash
        yield {
            **extra,
            "profit": profit,
            "cash": cash,
            "forward_cash": forward,
            "realtime_cash": realtime,
            "wear_cash": wear,
            "battery_mwh": level,
            "export_mw": export,
            "imbalance_mw": m,
            "spilled_mw": output_mw + discharge - charge - export,
        }


def play(scenario, trace, requests):
    """The ledger after (contract MW, target MWh) in each slot."""
    env, spaces = WindStorageEnv(scenario), Spaces(scenario)
    env.reset(options={"trace": trace})
    for request in requests:
        env.step(spaces.encode_exactly(*request))
    return env.ledger()


@settings(max_examples=300)
@given(scenarios() | stacked_scenarios() | sites() | sites(), seeds)
def test_kernel_equals_a_plain_reading_of_the_rules(scenario, seed):
    trace, actions = site_trace(scenario, seed), random_actions(scenario, seed)
    env = WindStorageEnv(scenario)
    env.reset(options={"trace": trace})
    scale = plain_size_mw(scenario) * scenario.market.slot_hours * scenario.price_scale
    _, rewards, terminated, truncated, infos = zip(*map(env.step, actions), strict=True)
    expected = list(plain_steps(scenario, trace, actions))
    assert all(info.keys() == own.keys() for info, own in zip(infos, expected, strict=True))
    ours, theirs = ([[step[name] for name in infos[0]] for step in steps] for steps in (infos, expected))
    np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-6, err_msg=f"columns: {list(infos[0])}")
    np.testing.assert_allclose(rewards, [own["cash"] / scale for own in expected], rtol=0, atol=1e-9)
    assert not any(terminated)
    assert truncated == (False,) * (scenario.episode_slots - 1) + (True,)


@given(sites(), seeds)
@settings(max_examples=40)
def test_the_ledger_stays_by_delivery_slot_and_gives_the_trace_back(scenario, seed):
    trace, actions = site_trace(scenario, seed), random_actions(scenario, seed)
    env = WindStorageEnv(scenario)
    env.reset(options={"trace": trace})
    profit = [env.step(action)[4]["profit"] for action in actions][-1]
    ledger, expected = env.ledger(), pd.DataFrame(plain_episode(scenario, trace, actions))
    np.testing.assert_allclose(ledger[expected.columns], expected, rtol=1e-9, atol=1e-6)
    assert ledger.profit.iloc[-1] == profit
    for name in (name for name in scenario.series_names if scenario.plant.wind_mw or "wind" not in name):
        assert ledger[name].tolist() == getattr(env.trace, name).tolist() == getattr(trace, name).tolist()


@given(sites(), seeds)
@settings(max_examples=60)
def test_an_agent_can_tell_todays_support_from_its_observation(scenario, seed):
    day = scenario.market.slots_per_day
    scenario = dataclasses.replace(scenario, episode_slots=3 * day)
    trace, env = site_trace(scenario, seed), WindStorageEnv(scenario)
    rates = [plain_rate(scenario, trace.forward_price, t) for t in range(len(trace))]
    np.testing.assert_allclose(support_rates(scenario, trace.forward_price), rates)
    seen = [env.reset(options={"trace": trace})[0], *(env.step(a)[0] for a in random_actions(scenario, seed))]
    known = Spaces(scenario).decode(seen[:-1])
    draws = np.nan_to_num(known.forward_price)[:, None].repeat(2, axis=1)
    told = support_rates(scenario, draws, known.slot_of_day, known.past_forward_price)
    np.testing.assert_allclose(told[:, 1, 0], rates, rtol=1e-4, atol=1e-2)


@given(scenarios(), seeds)
def test_level_stays_in_bounds_and_energy_balances(scenario, seed):
    plant, env = scenario.plant, WindStorageEnv(scenario)
    env.reset(options={"trace": random_trace(scenario.episode_slots, seed)})
    for action in random_actions(scenario, seed):
        env.step(action * 1e30 if seed % 2 else action)
    rows = env.ledger()
    assert rows.battery_mwh.between(0, plant.battery_mwh).all()
    stored_mw = plant.charge_efficiency * rows.charge_mw - rows.discharge_mw / plant.discharge_efficiency
    change_mwh = np.diff(rows.battery_mwh, prepend=plant.initial_mwh)
    np.testing.assert_allclose(change_mwh, scenario.market.slot_hours * stored_mw, atol=1e-8)
    assert (rows.spilled_mw >= rows.requested_spill_mw - 1e-9).all()


def test_a_full_cycle_returns_both_efficiencies_once():
    scenario = load_scenario("paper", episode_slots=2, charge_efficiency=0.9, discharge_efficiency=0.8)
    bought, sold = play(scenario, flat_trace(2, wind_mw=0), [(0, 300), (0, 0)]).export_mw
    assert sold / -bought == pytest.approx(0.9 * 0.8)


def test_charging_a_full_battery_moves_nothing():
    scenario = load_scenario("paper", episode_slots=1, initial_mwh=300)
    row = play(scenario, flat_trace(1, wind_mw=0), [(0, 300)]).iloc[0]
    assert (row.cash, row.export_mw, row.battery_mwh) == (0, 0, 300)


def test_a_constant_day_earns_the_same_at_15_and_60_minutes():
    def day_cash(per_hour):
        slots = 24 * per_hour
        scenario = load_scenario(
            "paper", episode_slots=slots, slot_hours=1 / per_hour, lead_slots=per_hour, battery_mw=10
        )
        return play(scenario, flat_trace(slots), [(30, 300)] * slots).cash.sum()

    # 23 hours of contract; 40 MW is exported, so 40 MW is surplus in the first hour and 10 MW after.
    assert day_cash(4) == pytest.approx(day_cash(1)) == pytest.approx(23 * 30 * 80 + (40 + 23 * 10) * 40)


@pytest.mark.parametrize("payment", ["signing", "delivery"])
@pytest.mark.parametrize("lead", [1, 2, 4, 7])
def test_one_contract_and_one_spike_settle_once_in_the_delivery_slot(lead, payment):
    scenario = load_scenario("paper", episode_slots=12, lead_slots=lead, payment=payment)
    spike = np.arange(12) == 2 + lead
    trace = flat_trace(12, wind_mw=0, forward=np.where(spike, 500, 80), buy=np.where(spike, 9000, 160))
    rows = play(scenario, trace, [(10 * (slot == 2), 0) for slot in range(12)])
    paid = np.arange(12) == (2 if payment == "signing" else 2 + lead)
    np.testing.assert_allclose(rows.forward_cash, 6 * 10 * 500 * paid)
    np.testing.assert_allclose(rows.realtime_cash, -6 * 10 * 9000 * spike)
    np.testing.assert_allclose(rows.contract_mw, 10 * spike)


def test_contracts_past_the_end_are_void():
    rows = play(load_scenario("paper", episode_slots=6), flat_trace(6), [(100, 0)] * 6)
    assert rows.forward_cash.tolist() == [48_000, 48_000, 0, 0, 0, 0]


CHANGES = {
    "episode_slots": 39,
    "discount": 0.5,
    "price_scale": 20,
    "wind_mw": 90,
    "battery_mwh": 200,
    "battery_mw": 5,
    "charge_efficiency": 0.9,
    "discharge_efficiency": 0.9,
    "wear_cost": 3,
    "initial_mwh": 100,
    "grid_mw": 60,
    "grid_charging": False,
    "curtailment": True,
    "slot_hours": 12,
    "lead_slots": 8,
    "batch_slots": 8,
    "gate_slot": 1,
    "contract_mw": 50,
    "payment": "delivery",
    "forward_price_known": False,
    "realtime_price_known": False,
    "purchase_mw": 10,
    "price_floor": 20,
    "price_impact": 0.1,
    "imbalance_cost": 2,
    "publication_slots": 3,
    "intraday_mw": 20,
    "intraday_lead_slots": 2,
    "intraday_cost": 1,
    "reserve_mw": 50,
    "reserve_gate_slot": 1,
    "reserve_block_slots": 2,
    "reserve_hours": 9,
    "reserve_penalty": 5,
    "reserve_symmetric": True,
    "reserve_depth_mw": 100,
    "contract_block_slots": 2,
    "cash_when_published": True,
    "solar_mw": 10,
    "import_mw": 5,
    "import_fee": 1,
    "export_fee": 1,
    "premium": 6,
    "strike_price": 50,
    "negative_hours": 6,
}


def test_every_field_changes_some_output():
    def outputs(scenario):
        env = WindStorageEnv(dataclasses.replace(scenario, source=WildSource()))
        env.reset(seed=0)
        steps = [env.step(action)[:2] for action in random_actions(scenario, 0)]
        return [
            (observation.tolist(), reward) for observation, reward in steps
        ], env.ledger().discounted_cash.sum()

    markets = {"intraday_mw": 10, "reserve_mw": 40, "publication_slots": 2, "premium": 5}
    base = load_scenario("paper", episode_slots=40, batch_slots=4, **markets)
    fields = {name for section in base.sections.values() for name in vars(section)}
    assert set(CHANGES) == fields | {"episode_slots", "discount", "price_scale"}
    unchanged = outputs(base)
    for field, value in CHANGES.items():
        assert outputs(load_scenario(base, **{field: value})) != unchanged, field
