import numpy as np
import pytest

from wpp_gym import Trace, load_scenario
from wpp_gym.sources.episodes import draw_traces
from wpp_gym.vector import WindStorageVectorEnv
from wpp_gym.wrappers.vector import Viewed
from wpp_gym.wrappers.view import View

SHAPED = [{"name": "shaped-bids"}, {"name": "spill-by-rule"}, {"name": "thresholds"}]


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("paper", {}),
        ("hourly", {}),
        ("paper-independent", {"payment": "delivery"}),
        ("day-ahead", {}),
        ("day-ahead", {"payment": "signing", "discount": 0.98}),
    ],
)
def test_shaping_shifts_every_policys_profit_by_the_same_amount(name, overrides):
    scenario = load_scenario(name, episode_slots=72, **overrides)
    env = Viewed(WindStorageVectorEnv(5, scenario), View(scenario, [], "plain"), quiet_reward=True)
    env.reset(options={"trace": Trace(*draw_traces(scenario, 1, seed=0)[0])})
    env.action_space.seed(0)
    shaped, profit = np.zeros((2, 5))
    for slot in range(72):
        actions = env.action_space.sample()
        if slot >= 66:  # Energy left at the end has a worth in the shaped reward alone.
            actions[:, scenario.market.contract_blocks :] = [-1, 1][: 1 + scenario.plant.curtailment]
        _, rewards, _, _, info = env.step(actions)
        shaped += scenario.discount**slot * rewards * scenario.reward_scale
        profit += scenario.discount**slot * info["cash"]
    assert np.ptp(profit) > 1000
    assert np.ptp(shaped - profit) < 1


def test_shaped_bids_follow_the_price_forecast_around_the_wind_forecast():
    scenario = load_scenario("day-ahead", episode_slots=48)
    view = View(scenario, SHAPED, "summary")
    env = Viewed(WindStorageVectorEnv(1, scenario), view, quiet_reward=False)
    wind, price = np.full(48, 50.0), np.tile([30.0] * 12 + [70.0] * 12, 2)
    env.reset(options={"trace": Trace(wind, price, price, price, wind, price)})
    # The battery stays empty, so the imbalance is the wind less the contract.
    offsets = [-env.step(np.array([[0.2, 0, 0.5, 0, -1, -1]]))[4]["imbalance_mw"][0] for _ in range(48)][24:]
    standard_score = 20 / (20 + 0.02 * 40)
    assert offsets == pytest.approx(50 * (0.1 + 0.5 * standard_score * np.repeat([-1, 1], 12)), abs=1e-3)


def test_wind_is_spilled_at_negative_prices_alone():
    scenario = load_scenario("day-ahead", episode_slots=4)
    env = Viewed(WindStorageVectorEnv(1, scenario), View(scenario, SHAPED, "summary"), quiet_reward=False)
    wind, price = np.full(4, 50.0), np.array([10.0, -10, -10, 10])
    env.reset(options={"trace": Trace(wind, price, price, price, wind, price)})
    spilled = [env.step(np.array([[0, 0, 0, 0, -1, -1]]))[4]["spilled_mw"][0] for _ in range(4)]
    assert spilled == pytest.approx([0, 50, 50, 0])


@pytest.mark.parametrize(
    "overrides", [{}, {"battery_mwh": 0}, {"lead_slots": 1, "batch_slots": 2, "gate_slot": 0}]
)
def test_the_summary_stays_in_its_space_through_price_spikes(overrides):
    scenario = load_scenario("day-ahead", episode_slots=60, **overrides)
    env = Viewed(WindStorageVectorEnv(2, scenario), View(scenario, SHAPED, "summary"), quiet_reward=True)
    generator = np.random.default_rng(0)
    wind, price = generator.uniform(0, 120, 60), generator.choice([-500.0, 0, 40, 4000], 60)
    assert (
        env.reset(options={"trace": Trace(wind, price, price + 9, price, wind, price)})[0]
        in env.observation_space
    )
    for _ in range(60):
        inputs, rewards, *_ = env.step(generator.uniform(-1, 1, env.action_space.shape))
        assert inputs in env.observation_space
        assert np.isfinite(rewards).all()


@pytest.mark.parametrize(
    ("band", "charge_mw"),
    [((-0.2, 0.2), 0), ((-0.8, 0.8), 30), ((0.8, 0.9), 50), ((-1, 0.5), 25), ((1, 0), 25)],
)
def test_a_power_band_limits_how_much_of_a_surplus_is_stored(band, charge_mw):
    scenario = load_scenario("day-ahead", episode_slots=1, curtailment=False)
    view = View(scenario, [{"name": "power-band"}], "plain")
    env = Viewed(WindStorageVectorEnv(1, scenario), view, quiet_reward=False)
    env.reset(options={"trace": Trace([30], [40], [40], [40], [30], [40])})
    assert env.step(np.array([[0] * 24 + [*band]]))[4]["export_mw"][0] == pytest.approx(
        30 - charge_mw, abs=1e-4
    )
