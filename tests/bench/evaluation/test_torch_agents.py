"""Stable-Baselines3 and CleanRL-style agents: the score is that of the user's own loop."""

import copy
import sys
from contextlib import nullcontext

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers as theirs

from own_loops import EPISODES, SEED, SHORT, farm, gym_profits, lively, make, sb3_profits
from wpp_bench import compare, evaluate
from wpp_gym import wrappers
from wpp_gym.simulation.rollout import rollout
from wpp_gym.sources.episodes import draw_traces

pytest.importorskip("stable_baselines3", reason="needs the rl extra")

import torch
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

from wpp_agents.rl.vec_env import BatchVecEnv

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def profits(agent, **options):
    return evaluate(agent, SHORT, EPISODES, SEED, **options).profit


def one(env):
    return DummyVecEnv([lambda: env])


def trained(env, seed=0):
    return lively(PPO("MlpPolicy", env, n_steps=32, batch_size=32, n_epochs=1, seed=seed).learn(32))


def save(model, path):
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "gym", None)  # SB3 would take the folder tests/gym for OpenAI's package.
        model.save(path)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A live model under VecNormalize, the folder that it was saved in, and its profits in a loop."""
    folder = tmp_path_factory.mktemp("run")
    model = trained(VecNormalize(BatchVecEnv(gym.make_vec("WindStorage-v0", 2, scenario=SHORT))))
    save(model, folder / "model.zip")
    model.env.save(folder / "statistics.pkl")
    envs = VecNormalize.load(folder / "statistics.pkl", one(make()))
    envs.training = False
    expected = sb3_profits(model, envs)
    assert expected != pytest.approx(sb3_profits(model, one(make())), rel=0.01)
    return model, folder, pytest.approx(expected, rel=1e-5)


def test_a_live_model_brings_its_statistics_and_keeps_them(run):
    model, _, expected = run
    before = copy.deepcopy(vars(model.env.obs_rms))
    assert profits(model) == expected
    assert profits(model.predict) == expected
    assert profits(model, wrappers=lambda env: env) == expected
    assert profits(model, wrappers=lambda env: VecNormalize(one(env))) == expected
    assert rollout(model, SHORT, draw_traces(SHORT, EPISODES, SEED)).profit == expected
    np.testing.assert_equal(vars(model.env.obs_rms), before)
    assert model.env.training


def test_a_loaded_model_plays_with_its_statistics_and_is_refused_without(run):
    _, folder, expected = run

    def wrap(env):
        return VecNormalize.load(folder / "statistics.pkl", one(env))

    loaded = PPO.load(folder / "model.zip")
    assert profits(loaded, wrappers=wrap) == expected
    assert profits(PPO.load(folder / "model.zip", wrap(make()))) == expected
    with pytest.raises(ValueError, match=r"trained on normalised observations.*VecNormalize\.load"):
        profits(loaded)
    with pytest.raises(ValueError, match="VecNormalize has no statistics"):
        profits(loaded, wrappers=lambda env: VecNormalize(one(env)))
    with pytest.raises(ValueError, match="its VecNormalize is new"):
        profits(PPO.load(folder / "model.zip", VecNormalize(one(make()))))
    with pytest.warns(UserWarning, match="trained under VecNormalize"):
        profits(PPO.load(folder / "model.zip", make()))


def test_a_factorys_model_is_treated_alike(run):
    model, folder, _ = run
    (folder / "mine.py").write_text(
        "from pathlib import Path\nimport gymnasium as gym\nfrom stable_baselines3 import PPO\n"
        "from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize\n"
        "def bare(scenario, envs=None): return PPO.load(Path(__file__).with_name('model.zip'), envs)\n"
        "def whole(scenario):\n"
        "    envs = DummyVecEnv([lambda: gym.make('WindStorage-v0', scenario=scenario)])\n"
        "    return bare(scenario, VecNormalize.load(Path(__file__).with_name('statistics.pkl'), envs))\n"
    )
    options = {"episodes": EPISODES, "seed": SEED, "baselines": [], "bound": "none"}
    table = compare({"live": model, "file": f"{folder}/mine.py:whole"}, SHORT, **options)
    assert table.profit["live"] == table.profit["file"] == pytest.approx(profits(model).mean())
    with pytest.raises(ValueError, match="normalised observations"):
        compare({"file": f"{folder}/mine.py:bare"}, SHORT, **options)


@pytest.mark.parametrize("stack_first", [False, True])
def test_frame_stacks_on_either_side_of_the_normalisation(stack_first):
    def wrap(env):
        return (
            VecNormalize(VecFrameStack(one(env), 3))
            if stack_first
            else VecFrameStack(VecNormalize(one(env)), 3)
        )

    model = trained(wrap(make()))
    scored = profits(model, wrappers=wrap)
    with pytest.raises(ValueError, match="observation_space"):
        profits(model)
    if stack_first:
        assert profits(model, wrappers=lambda env: VecFrameStack(one(env), 3)) == pytest.approx(scored)
    else:
        with pytest.raises(ValueError, match="must hold that too"):
            profits(model, wrappers=lambda env: VecFrameStack(one(env), 3))
    model.get_vec_normalize_env().training = False
    assert scored == pytest.approx(sb3_profits(model, model.env))


@pytest.mark.parametrize(
    ("wrap", "message"),
    [
        (lambda env: wrappers.DiscreteActions(env, flat=False), "action_space is MultiDiscrete"),
        (wrappers.BatteryPower, "trained in BatteryPower, and would be scored in the plain env"),
    ],
)
def test_a_model_of_other_actions_needs_its_wrappers(wrap, message):
    model = trained(VecNormalize(one(wrap(make()))))
    with pytest.raises(ValueError, match=message):
        profits(model)
    scored = profits(model, wrappers=wrap), profits(wrappers.plain_policy(model, wrap(make())))
    model.env.training = False
    assert scored == (pytest.approx(sb3_profits(model, model.env), rel=1e-5),) * 2


def test_wrappers_that_may_matter_are_warned_of_and_others_are_not():
    class Mine(gym.Wrapper): ...

    with pytest.warns(UserWarning, match="trained in Mine"):
        profits(trained(Mine(make())))
    model = trained(VecNormalize(one(theirs.NormalizeReward(make())), norm_obs=False))
    assert profits(model) == pytest.approx(sb3_profits(model, one(make())), rel=1e-5)
    with pytest.warns(UserWarning, match="would be scored in BatteryPower"):
        profits(model, wrappers=wrappers.BatteryPower)


@pytest.mark.parametrize("normalised", [False, True])
def test_an_off_policy_models_file_shows_whether_it_was_normalised(normalised, tmp_path):
    envs = VecNormalize(one(make()), norm_obs=normalised)
    model = SAC("MlpPolicy", envs, buffer_size=50, policy_kwargs={"net_arch": [8]}, seed=0).learn(30)
    save(model, tmp_path / "sac.zip")
    if normalised:
        with pytest.raises(ValueError, match="normalised observations"):
            profits(SAC.load(tmp_path / "sac.zip"))
    else:
        np.testing.assert_array_equal(profits(SAC.load(tmp_path / "sac.zip")), profits(model))


class CleanAgent(torch.nn.Module):
    def __init__(self):
        super().__init__()
        torch.manual_seed(0)
        size = make().observation_space.shape[0]
        self.actor_mean = torch.nn.Sequential(
            torch.nn.Linear(size, 8), torch.nn.Dropout(), torch.nn.Linear(8, 2)
        )

    def act(self, observations):
        return self.actor_mean(observations).tanh()

    def act_and_value(self, observations):
        return self.act(observations), observations.sum(1)


def test_a_cleanrl_style_agent_in_its_own_wrappers():
    def wrap(env):
        env = theirs.ClipAction(theirs.RecordEpisodeStatistics(theirs.FlattenObservation(env)))
        env = theirs.NormalizeObservation(env)
        env = theirs.TransformObservation(env, lambda o: o.clip(-10, 10), env.observation_space)
        return theirs.NormalizeReward(env)

    def with_statistics(env):
        env = wrap(env)
        env.set_wrapper_attr("obs_rms", training.get_wrapper_attr("obs_rms"))
        return env

    def act(observation):
        return agent.actor_mean(torch.tensor(observation)).detach().numpy()

    agent, training = CleanAgent(), wrap(make())
    gym_profits(act, training)
    scored = profits(agent.actor_mean, wrappers=with_statistics)
    assert all(part.training for part in agent.modules())
    training.env.set_wrapper_attr("update_running_mean", False)
    agent.eval()
    assert scored == pytest.approx(gym_profits(act, training), rel=1e-5)


def test_a_module_or_its_method_plays_in_its_own_precision():
    agent = CleanAgent().double()
    scored = profits(agent.act)
    agent.eval()
    assert scored == pytest.approx(
        gym_profits(lambda o: agent.act(torch.tensor(o).double()).detach().numpy(), make())
    )
    with pytest.raises(ValueError, match=r"no forward.*actor_mean"):
        profits(agent)
    with pytest.raises(ValueError, match="returned 2 values"):
        profits(agent.act_and_value)


def test_a_model_that_was_trained_on_the_scored_seeds_is_warned_of(tmp_path):
    batch = BatchVecEnv(gym.make_vec("WindStorage-v0", 2, scenario=SHORT))
    for model in (trained(make(), seed=SEED), trained(batch, seed=SEED - 1)):
        for agent in (model, model.predict):
            with pytest.warns(UserWarning, match=f"played 1 of the 3 scored seeds, from {SEED} on"):
                profits(agent)
    save(model, tmp_path / "model.zip")
    with pytest.warns(UserWarning, match=f"trained with seed={SEED - 1}"):
        profits(PPO.load(tmp_path / "model.zip"))
    reseeded = PPO("MlpPolicy", make(), n_steps=8, batch_size=8, n_epochs=1, seed=SEED)
    reseeded.env.seed(2**32)
    profits(reseeded.learn(8))


@pytest.mark.parametrize(
    ("trained_on", "scored_on", "is_fair"),
    [
        ("train", "test", True),
        ("fit", "validation", True),
        ("train", "validation", False),
        ("test", "test", False),
    ],
)
def test_a_model_that_was_trained_on_the_scored_days_is_warned_of(trained_on, scored_on, is_fair):
    model = trained(make(farm(), split=trained_on))
    with (
        nullcontext() if is_fair else pytest.warns(UserWarning, match=f"days of the scored split {scored_on}")
    ):
        evaluate(model, farm(), 1, split=scored_on)


def test_skrl_gets_an_error_that_says_what_to_pass():
    model = type(
        "Model", (torch.nn.Module,), {"__module__": "skrl.models.torch.base", "forward": lambda *_: 1 / 0}
    )
    with pytest.raises(ValueError, match=r"Pass lambda observation: agent\.policy\.compute"):
        profits(type("Mine", (model,), {})())
