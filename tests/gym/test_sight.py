"""Nothing that a step returns depends on a value that its market has not yet published."""

import dataclasses

import numpy as np
import pytest
from hypothesis import assume, given, settings

from strategies import random_actions, seeds, site_trace, sites
from wpp_gym import Trace, load_scenario
from wpp_gym.env import WindStorageEnv
from wpp_gym.rules import Markets
from wpp_gym.rules.entries import Ahead, Latest
from wpp_gym.scenarios.loading import BUILT_IN
from wpp_gym.vector import WindStorageVectorEnv

LEAKING = ("markets", "gb")


def first_shown(scenario, name):
    """For each delivery slot, the first slot whose observation may show this series, as the markets declare it."""
    slots = np.arange(scenario.episode_slots)
    for shown in Markets(scenario).shown:
        if isinstance(shown, Latest | Ahead) and shown.series == name.replace("solar", "wind"):
            if isinstance(shown, Latest):
                return slots + shown.lag_slots
            period, gate_slot, lead_slots, _ = shown.gate
            return slots - lead_slots - (slots - lead_slots - gate_slot) % period + (not shown.on_offer)
    raise AssertionError(f"No market says when {name} is published.")


def with_another_future(scenario, trace, slot):
    """The trace with every value changed, in size and sign, that the observation of `slot` may not show."""
    series = {}
    for name in scenario.series_names:
        values = getattr(trace, name)
        other = 1.3 * values + 7 * values.any() if name.endswith("_mw") else -1.3 * values - 7
        series[name] = np.where(first_shown(scenario, name) > slot, other, values)
    series["sell_price"], series["buy_price"] = np.sort([series["sell_price"], series["buy_price"]], axis=0)
    return Trace(**series)


def first_leak(env, trace, slots):
    """The first of `slots` by whose observation anything that the env has returned depends on the future."""
    actions = random_actions(env.scenario, 0)
    actions = actions[:, None] if isinstance(env, WindStorageVectorEnv) else actions

    def returned(trace, steps):
        outputs = [env.reset(options={"trace": trace}), *map(env.step, actions[:steps])]
        return [np.concatenate([*rest, *info.values()], axis=None).tobytes() for *rest, info in outputs]

    true = returned(trace, max(slots))
    for slot in slots:
        if returned(with_another_future(env.scenario, trace, slot), slot) != true[: slot + 1]:
            return slot
    return None


def built_in_leak(name, request, make=WindStorageEnv):
    scenario = load_scenario(name)
    if not scenario.source.simulated:
        request.getfixturevalue("real_data")
    market = scenario.market
    scenario = dataclasses.replace(
        scenario, episode_slots=3 * max(market.slots_per_day, market.horizon_slots)
    )
    drawing = WindStorageEnv(scenario)
    drawing.reset(seed=0)
    # Around every gate, and then through a day in which all books deliver.
    gates = [book.gate for book in Markets(scenario).books]
    slots = {gate.period_slots + gate.slot + offset for gate in gates for offset in (-1, 0, 1, 2)}
    slots |= {*range(0, scenario.episode_slots, market.horizon_slots // 4), scenario.episode_slots - 1}
    return first_leak(make(scenario=scenario), drawing.trace, sorted(slots))


@pytest.mark.parametrize("name", [name for name in BUILT_IN if name not in LEAKING])
def test_no_observation_reward_or_info_of_a_built_in_scenario_shows_the_future(name, request):
    assert built_in_leak(name, request) is None


def test_nor_does_the_native_batch(request):
    assert built_in_leak("markets-v1", request, WindStorageVectorEnv) is None


@pytest.mark.parametrize("name", LEAKING)
def test_the_check_finds_the_leak_of_the_old_scenarios(name, request):
    assert built_in_leak(name, request) is not None


@given(sites(), seeds)
@settings(max_examples=40)
def test_no_site_shows_the_future_once_its_cash_waits(scenario, seed):
    assume(scenario.episode_slots > 1)
    scenario = dataclasses.replace(
        scenario, market=dataclasses.replace(scenario.market, cash_when_published=True)
    )
    slots = range(seed % 2, scenario.episode_slots, 2)
    assert first_leak(WindStorageEnv(scenario), site_trace(scenario, seed), slots) is None
