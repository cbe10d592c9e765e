"""A battery alone, solar, fees and support, as a user meets them."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest

from strategies import WildSource, flat_trace
from wpp_gym import Spaces, load_scenario
from wpp_gym.env import WindStorageEnv
from wpp_gym.rules.support import support_rates
from wpp_gym.scenarios.loading import BUILT_IN
from wpp_gym.scenarios.proportions import scale_notes
from wpp_gym.sources.statistics import describe
from wpp_gym.support import checks


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        *(
            ({name: -1}, f"{name} must be at least 0, not -1")
            for name in (
                "wind_mw",
                "solar_mw",
                "import_mw",
                "import_fee",
                "export_fee",
                "premium",
                "strike_price",
            )
        ),
        ({"reserve_depth_mw": 0}, "reserve_depth_mw must be above 0"),
        ({"premium": 5, "negative_hours": 25}, "negative_hours must be at most 24"),
        ({"negative_hours": 6}, "there is none. Set premium or strike_price"),
        ({"premium": 5, "negative_hours": 6, "lead_slots": 26}, "negative_hours needs a daily auction"),
        ({"premium": 5, "negative_hours": 6, "batch_slots": 24}, "negative_hours needs a daily auction"),
        ({"wind_mw": 0, "strike_price": 80}, "strike_price is paid on what is generated"),
        ({"wind_mw": 0, "battery_mwh": 0}, "The site is empty"),
        ({"wind_mw": 0, "battery_mw": 0}, "The site is empty"),
        ({"wind_mw": 0, "grid_charging": False}, "Nothing can charge the battery"),
        ({"wind_mw": 0, "import_mw": 0}, "Nothing can charge the battery"),
        ({"contract_block_slots": 5}, r"divides batch_slots \(48\), not 5"),
        ({"cash_when_published": 1}, "cash_when_published must be true or false"),
        ({"solar_mw": 50}, "markets-v1 has no series of solar output, which solar_mw needs"),
    ],
)
def test_a_bad_or_senseless_field_is_refused(fields, message):
    with pytest.raises(ValueError, match=message):
        gym.make("WindStorageMarkets-v1", **fields)


@pytest.mark.parametrize("name", ["paper", "day-ahead", "markets-v1"])
def test_a_battery_alone_gets_no_wind_and_is_scaled_by_its_power(name):
    env = WindStorageEnv(name, wind_mw=0, battery_mw=40)
    observation, _ = env.reset(seed=0)
    assert not env.trace.wind_mw.any() and env.observation_space.contains(observation)
    assert env.scenario.largest_contract_mw == env.scenario.scale_mw == 40
    with pytest.raises(ValueError, match="wind_mw must be above 0 to fit or describe"):
        describe(env.scenario)


def test_a_trace_is_told_of_wind_that_the_site_lacks_and_refused_without_its_solar():
    with pytest.warns(UserWarning, match="ignored because wind_mw is 0"):
        WindStorageEnv(wind_mw=0, episode_slots=4).reset(options={"trace": flat_trace(4)})
    scenario = dataclasses.replace(load_scenario(solar_mw=10, episode_slots=4), source=WildSource())
    with pytest.raises(ValueError, match="The trace has no series of solar output"):
        WindStorageEnv(scenario).reset(options={"trace": flat_trace(4)})


def test_support_stops_in_a_long_run_within_one_day():
    scenario = load_scenario("day-ahead", premium=5, strike_price=60, negative_hours=3)
    prices = np.full(48, 40.0)
    prices[[2, 3, 8, 9, 10, 22, 23, 24, 25]], prices[30] = -20, 100
    expected = np.full(48, 25)
    expected[[2, 3, 22, 23, 24, 25]], expected[8:11], expected[30] = 65, 0, -35
    assert support_rates(scenario, prices).tolist() == expected.tolist()


def test_support_is_paid_on_what_is_stored_but_not_on_what_is_spilled_or_discharged():
    env = WindStorageEnv(premium=10, curtailment=True, export_fee=1, episode_slots=2)
    env.reset(options={"trace": flat_trace(2, wind_mw=50)})
    stored, given = (env.step(Spaces(env.scenario).encode_exactly(0, mwh, 0.2))[4] for mwh in (120, 0))
    assert [stored["support_cash"], given["support_cash"]] == pytest.approx([6 * 40 * 10] * 2)
    assert [stored["grid_cash"], given["grid_cash"]] == pytest.approx([-6 * 20, -6 * 60])


def test_a_scenario_gives_a_new_field_only_where_it_is_on():
    plain, site = load_scenario("dk2"), load_scenario("dk2", import_fee=3, premium=5)
    fields = plain.to_dict()
    assert site.to_dict() == fields | {
        "plant": fields["plant"] | {"import_fee": 3},
        "support": {"premium": 5},
    }
    assert "import_fee" not in fields["plant"] and load_scenario(site.to_dict()) == site
    assert load_scenario(plain, wind_mw=0, reserve_depth_mw=9).stacking_fields == {"wind_mw": 0}


@pytest.mark.parametrize(
    ("name", "fields", "note"),
    [
        ("dk2", {"wind_mw": 400}, "grid_mw=100 is small for wind_mw=400"),
        ("gb-v1", {"solar_mw": 200}, "grid_mw=100 is small for wind_mw=100 and solar_mw=200"),
        ("dk2", {"contract_mw": 30}, "contract_mw=30 is small for wind_mw=100"),
        ("dk2", {"battery_mw": 200, "battery_mwh": 400}, "grid_mw=100 is small for battery_mw=200"),
        ("gb-v1", {"battery_mw": 200, "battery_mwh": 400, "grid_mw": 300}, "reserve_mw=50 is small"),
        ("gb-v1", {"wind_mw": 5, "battery_mw": 2, "battery_mwh": 4}, "purchase_mw=50 is large"),
        ("dk2", {"battery_mwh": 2000}, "a battery of 40 hours"),
        ("paper", {"wind_mw": 400}, "wind_levels_mw reach 83 MW"),
        ("day-ahead", {"slot_hours": 0.5}, "a gate now comes every 12 hours"),
    ],
)
def test_a_limit_left_far_out_of_scale_gets_one_note(name, fields, note, caplog):
    checks.tell_once.cache_clear()
    for _ in range(2):
        load_scenario(name, **fields)
    assert caplog.text.count(note) == 1


def test_sites_in_proportion_get_no_note():
    changes = {"wind_mw": 0}, {"solar_mw": 50}, {"battery_mwh": 0}, {"wind_mw": 400, "grid_mw": 400}
    for scenario in (*map(load_scenario, BUILT_IN), *(load_scenario("gb-v1", **each) for each in changes)):
        assert scale_notes(scenario) == []
