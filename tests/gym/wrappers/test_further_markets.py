import numpy as np
import pytest

from wpp_gym import Trace, load_scenario
from wpp_gym.vector import WindStorageVectorEnv
from wpp_gym.wrappers.vector import Viewed
from wpp_gym.wrappers.view import View


def played(wrappers, action, wind_mw, price, **overrides):
    """Two days of `markets` under one action, as {flow: [slot]}."""
    scenario = load_scenario("markets", episode_slots=96, **overrides)
    view = View(scenario, [{"name": name} for name in wrappers], "summary")
    env = Viewed(WindStorageVectorEnv(1, scenario), view, quiet_reward=False)
    wind_mw, price, reserve_price = (np.resize(values, 96) for values in (wind_mw, price, 2.0))
    env.reset(options={"trace": Trace(wind_mw, *[price] * 3, wind_mw, price, price, *[reserve_price] * 2)})
    steps = [env.step(np.array([action], dtype=float)) for _ in range(96)]
    assert all(step[0] in env.observation_space for step in steps)
    return {name: np.array([step[4][name][0] for step in steps]) for name in steps[0][4]}


def test_the_spill_by_rule_leaves_the_later_entries_in_place():
    flows = played(["spill-by-rule"], [-1] * 48 + [-1, 0.2] + [-1] * 12, 50.0, [30.0, -30], price_impact=0)
    assert flows["spilled_mw"] == pytest.approx([0, 50] * 48)
    assert flows["intraday_cash"][2] == pytest.approx(0.5 * 10 * (30 - 1))
    assert not flows["reserve_cash"].any()


def test_a_power_band_balances_the_intraday_sale_too():
    flows = played(["power-band"], [0] * 48 + [-1, 1, 0, 0.2] + [-1] * 12, 12.0, 30.0)
    assert flows["export_mw"][:4] == pytest.approx([0, 0, 10, 10], abs=1e-4)


@pytest.mark.parametrize(("symmetric", "sold_mw"), [(False, 20 + 10), (True, 20)])
def test_shaped_reserve_fits_beside_the_wind_and_is_held(symmetric, sold_mw):
    action = [0] * 48 + [-1, 0, 0] + [1, 0] + ([] if symmetric else [-0.6, 0])
    flows = played(["held-reserve", "shaped-reserve"], action, 80.0, 30.0, reserve_symmetric=symmetric)
    assert flows["reserve_cash"] == pytest.approx([0] * 48 + [0.5 * 2 * sold_mw] * 48, abs=1e-2)
    assert flows["battery_mwh"][48] == pytest.approx(20 * 0.25 / 0.95, abs=1e-2)


def test_shaped_reserve_follows_the_price_of_energy():
    action = [0] * 48 + [0, 0, 0] + [-1, 0, 0, 1]
    flows = played(["held-reserve", "shaped-reserve"], action, 20.0, [30.0] * 24 + [90.0] * 24)
    offer_mw = 25 + 25 * np.repeat([-1, 1], 24) * 30 / (30 + 0.02 * 80)
    assert flows["reserve_cash"][48:] == pytest.approx(0.5 * 2 * offer_mw, abs=0.3)
