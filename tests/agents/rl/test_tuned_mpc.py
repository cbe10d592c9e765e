import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from strategies import farm_frame
from wpp_agents import load_agent, make_agent
from wpp_agents.rl.checkpoints import read_checkpoint
from wpp_agents.rl.recipes import load_recipe
from wpp_agents.rl.training import train
from wpp_agents.rl.tuned_mpc.actor import BID_FEATURES, TunedActor, Tuning
from wpp_agents.rl.tuned_mpc.learner import TunedMpcLearner
from wpp_gym import load_scenario
from wpp_gym.simulation.rollout import play, replay, rollout
from wpp_gym.sources.episodes import draw_traces

MARKETS = load_scenario("markets-v1", episode_slots=96)
TINY = {"copies": 2, "validation_episodes": 1, "checkpoints": 1}


def learner(**changes):
    return TunedMpcLearner(MARKETS, load_recipe("tuned-mpc", MARKETS, TINY | changes), seed=0)


def test_it_starts_as_stochastic_mpc():
    traces = draw_traces(MARKETS, 2, seed=0)
    ours = play(TunedActor(MARKETS, learner().network()).actions, MARKETS, traces)
    assert ours.profit == pytest.approx(
        rollout(make_agent("stochastic-mpc", MARKETS), MARKETS, traces).profit, rel=1e-4
    )


@pytest.mark.parametrize("hour", [3, 20])
def test_the_slopes_of_the_bids_are_those_of_a_replay_with_one_hours_bid_changed(hour):
    own, traces = learner(), draw_traces(MARKETS, 2, seed=0)
    profit, slopes = own._play(traces, 0.0)
    played = play(TunedActor(MARKETS, own.network()).actions, MARKETS, traces, record=True)
    assert profit == pytest.approx(played.profit)
    for trace, actions, slope in zip(traces, played.actions, slopes[:, hour], strict=True):
        step = np.zeros_like(actions)
        step[:, hour] = 0.001 * 2 / 150 * (np.abs(actions[:, hour]) < 1)  # A kilowatt, within the limits.
        more, less = (replay(MARKETS, trace, actions + sign * step)[:, 0].sum() for sign in (1, -1))
        assert (more - less) / 0.002 == pytest.approx(slope, abs=1e-3)
    assert slopes[:, hour].any()


@pytest.mark.parametrize(
    "site",
    [
        {"wind_mw": 0, "import_fee": 5, "export_fee": 1, "import_mw": 20, "reserve_depth_mw": 200},
        {"premium": 10, "strike_price": 60, "negative_hours": 6},
    ],
)
def test_it_learns_on_a_site(site):
    scenario = load_scenario(MARKETS, **site)
    own = TunedMpcLearner(scenario, load_recipe("tuned-mpc", scenario, TINY, steps=1), seed=0)
    own.learn(0, lambda: None)
    tuning = own.network()
    assert np.isfinite(tuning.bid_weights_mw).all() and tuning.bid_weights_mw.any()
    assert set(tuning.assumptions.values()) != {1.0}


def test_random_search_climbs_a_known_hill(monkeypatch):
    own = learner(copies=32, steps=100 * 32 * 96, weight_decay=0.0)

    def hill(traces, changes):
        assumed = own._tuning(changes).assumptions
        luck = traces[:, 1].sum(axis=1)  # far larger than the hill, and the same within a pair
        height = -(np.log(assumed["news"] / 1.5) ** 2) - np.log(assumed["reserve_down"] / 0.7) ** 2
        return luck + height, np.zeros((len(traces), BID_FEATURES))

    monkeypatch.setattr(own, "_play", hill)
    own.learn(0, lambda: None)
    found = own.network().assumptions
    assert (found["news"], found["reserve_down"]) == pytest.approx((1.5, 0.7), rel=0.05)


def test_it_trains_resumes_and_acts_without_torch(tmp_path):
    script = (
        "import json, sys\n"
        "sys.modules['torch'] = sys.modules['stable_baselines3'] = None\n"
        "from wpp_agents.rl.training import train\n"
        "from wpp_gym import load_scenario\n"
        "scenario = load_scenario('paper', episode_slots=20)\n"
        "train(scenario, sys.argv[1], algo='tuned-mpc', steps=40, recipe=json.loads(sys.argv[2]))"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path, json.dumps(TINY)], check=True)
    first = load_agent(tmp_path)
    agent = train(first.scenario, tmp_path, algo="tuned-mpc", steps=80, resume=True)
    assert agent.learning_curve.steps.tolist() == [40, 80]
    assert isinstance(first.network, Tuning) and set(first.network.assumptions.values()) != {1.0}
    observation = np.zeros(agent.spaces.observation_space.shape)
    np.testing.assert_array_equal(load_agent(tmp_path).predict(observation)[0], agent.predict(observation)[0])


def test_a_stored_run_opens_whole_and_resumes(tmp_path):
    run = shutil.copytree(Path(__file__).parents[2] / "fixtures" / "v3" / "tuned-mpc-run", tmp_path / "run")
    stopped, content = load_agent(run), json.loads((run / "agent.json").read_text())
    assert content["format_version"] == 3 and stopped.network.to_dict() == content["tuning"]
    restored = learner()
    restored.restore(read_checkpoint(run).learner)
    assert restored.network().to_dict() == content["tuning"]
    agent = train(stopped.scenario, run, algo="tuned-mpc", resume=True)
    assert agent.learning_curve.steps.tolist() == [384, 768]
    with pytest.raises(ValueError, match="has no thresholds"):
        agent.thresholds(np.zeros(agent.spaces.observation_space.shape))


def test_one_that_has_lost_its_data_says_so(tmp_path):
    scenario = load_scenario("day-ahead", data=farm_frame(30).set_index("time"), episode_slots=24)
    train(scenario, tmp_path, algo="tuned-mpc", steps=1, recipe=TINY)
    with pytest.raises(ValueError, match="needs that dataset or file"):
        load_agent(tmp_path).ready()


def test_episodes_must_pair_up():
    with pytest.raises(ValueError, match="copies must be even"):
        learner(copies=3)
