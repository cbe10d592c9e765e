"""What was released stays as it is: the episodes, and the files that users stored.

If one of these fails, do not regenerate the fixture. Register a new version, or add a migration.
"""

import json
import tomllib
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import wpp_gym
from wpp_gym.data.datasets.catalogue import DATASETS
from wpp_gym.scenarios.loading import BUILT_IN
from wpp_gym.sources import folds
from wpp_gym.trace import SERIES

FIXTURES = Path(__file__).parents[1] / "fixtures"
EPISODES = {
    (path.parent.name, name): summary
    for path in sorted(FIXTURES.glob("*/episodes.json"))
    for name, summary in json.loads(path.read_text()).items()
}


def episode_summary(scenario):
    """Sums with uneven weights, so that any change to an observation or reward shows."""
    env = gym.make("WindStorage-v0", scenario=scenario)
    observations, rewards, truncated = [env.reset(seed=1)[0]], [], False
    while not truncated:
        action = np.sin(len(rewards) + np.arange(env.action_space.shape[0]))
        observation, reward, _, truncated, _ = env.step(action.astype(np.float32))
        observations.append(observation)
        rewards.append(reward)
    values = [np.ravel(observations).astype(float), np.array(rewards)]
    return [len(rewards), *(float(part @ np.cos(np.arange(len(part)))) for part in values)]


def test_every_built_in_scenario_is_pinned():
    assert set(BUILT_IN) <= {name for _, name in EPISODES}


@pytest.mark.parametrize(("release", "name"), EPISODES)
def test_released_episodes_are_unchanged(release, name, request):
    scenario = wpp_gym.load_scenario(name if name in BUILT_IN else FIXTURES / release / name)
    if getattr(scenario.source, "data", None) in DATASETS:
        request.getfixturevalue("real_data")
    summary = episode_summary(scenario)
    assert summary == pytest.approx(EPISODES[release, name], abs=1e-4)


@pytest.mark.parametrize("release", ["v1", "v2", "v3"])
def test_a_stored_scenario_opens_whole(release):
    path = FIXTURES / release / "scenario.toml"
    stored = tomllib.loads(path.read_text())
    del stored["format_version"], stored["base"]
    if release == "v1":
        stored["plant"]["grid_mw"] = None
    opened = json.loads(json.dumps(wpp_gym.load_scenario(path).to_dict()))
    for name, value in stored.items():
        assert value.items() <= opened[name].items() if isinstance(value, dict) else value == opened[name]


def test_stored_imported_data_opens_whole():
    scenario, stored = wpp_gym.load_scenario(FIXTURES / "v1/farm.toml"), pd.read_csv(FIXTURES / "v1/farm.csv")
    opened = np.hstack([scenario.source.series(scenario, split) for split in ("train", "test")])
    np.testing.assert_allclose(opened[:4].T, stored.drop(columns="time"))


def test_stored_data_with_market_prices_a_cut_and_blank_forecasts_opens_whole():
    scenario = wpp_gym.load_scenario(FIXTURES / "v2/markets-farm.toml")
    stored = pd.read_csv(FIXTURES / "v2/markets-farm.csv")[list(SERIES)].to_numpy().T
    assert folds.unbroken_days(scenario) == [range(2), range(2, 6)]
    opened = np.hstack([scenario.source.series(scenario, split) for split in ("train", "test")])
    assert np.isfinite(opened).all()
    np.testing.assert_allclose(opened[~np.isnan(stored)], stored[~np.isnan(stored)])


def test_stored_data_keeps_the_digest_that_results_name_it_by():
    assert (
        wpp_gym.load_scenario(FIXTURES / "v1/farm.toml").source.held().digest.startswith("87211dced9f04a6c")
    )
