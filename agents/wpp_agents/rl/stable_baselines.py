"""A Stable-Baselines3 model built from a recipe: its network in NumPy, and its whole state as plain arrays."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Box, Discrete
from stable_baselines3 import DQN, PPO, SAC, TD3
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.vec_env import VecNormalize

from wpp_agents.rl.learning import Arrays
from wpp_agents.rl.network import Layer, Network
from wpp_agents.rl.recipes import StableBaselinesRecipe
from wpp_agents.rl.torch_learning import TorchLearner, check_memory, shortest, weight_count
from wpp_agents.rl.vec_env import BatchVecEnv
from wpp_gym.scenario import Scenario
from wpp_gym.support import checks
from wpp_gym.vector import WindStorageVectorEnv
from wpp_gym.wrappers.vector import Viewed
from wpp_gym.wrappers.view import View

_MODELS: dict[str, Any] = {"ppo": PPO, "plain-ppo": PPO, "sac": SAC, "td3": TD3, "dqn": DQN}
# The recipe's own fields set these, or a saved agent could not reproduce their effect.
_NOT_OPTIONS = ("policy", "env", "policy_kwargs", "learning_rate", "gamma", "seed", "device", "tensorboard_log",
                "verbose", "action_noise", "use_sde", "optimize_memory_usage", "_init_setup_model")  # fmt: skip
_LAST_RATE_SHARE = 0.02
_REPLAYED = ("observations", "next_observations", "actions", "rewards", "dones", "timeouts")


class StableBaselinesLearner(TorchLearner):
    def __init__(self, scenario: Scenario, recipe: StableBaselinesRecipe, seed: int) -> None:
        self.recipe = recipe
        view = View(scenario, recipe.wrappers, recipe.inputs)
        _check_options(recipe, _MODELS[recipe.algo])
        _check_size(recipe, view)
        batch: Any = WindStorageVectorEnv(recipe.copies, scenario, split="fit")
        if view.maps or recipe.inputs != "plain" or recipe.shaped_reward:
            batch = Viewed(batch, view, recipe.shaped_reward)
        gamma = recipe.daily_gamma ** (1 / scenario.market.slots_per_day)
        self.env = VecNormalize(
            BatchVecEnv(batch, flows=False),
            norm_obs=recipe.normalise_inputs,
            norm_reward=recipe.normalise_rewards,
            gamma=gamma,
        )
        self.model = _model(recipe, self.env, gamma, seed)

    def learn(self, env_seed: int, between_updates: Callable[[], None]) -> None:
        self.model.set_logger(self.logger)
        self.env.seed(env_seed)
        self.model.num_timesteps = self.steps
        self.model.learn(
            self.recipe.steps - self.steps,
            _BetweenUpdates(self, between_updates),
            reset_num_timesteps=False,
            log_interval=1 if isinstance(self.model, PPO) else self.recipe.copies,
        )

    def network(self) -> Network:
        model, policy = self.model, self.model.policy
        if isinstance(model, PPO):
            modules = [*policy.mlp_extractor.policy_net, policy.action_net]
        elif isinstance(model, SAC):
            modules = [*policy.actor.latent_pi, policy.actor.mu, torch.nn.Tanh()]
        else:
            modules = list(policy.actor.mu if isinstance(model, TD3) else policy.q_net.q_net)
        activations = {torch.nn.Tanh: "tanh", torch.nn.ReLU: "relu"}
        layers = tuple(
            Layer(shortest(module.weight).T, shortest(module.bias), activations.get(type(following), "none"))
            for module, following in zip(modules, [*modules[1:], None], strict=True)
            if isinstance(module, torch.nn.Linear)
        )
        mean, scale = np.zeros(len(layers[0].weights)), np.ones(len(layers[0].weights))
        if self.recipe.normalise_inputs:
            moments = self._moments()["inputs"]
            mean, scale = moments.mean.copy(), np.sqrt(moments.var + self.env.epsilon)
        return Network(mean, scale, self.env.clip_obs, layers)

    def state(self) -> Arrays:
        arrays = super().state()
        for title, moments in self._moments().items():
            arrays |= {
                f"{title}/{name}": np.asarray(getattr(moments, name)) for name in ("mean", "var", "count")
            }
        if (replay := getattr(self.model, "replay_buffer", None)) is not None:
            arrays |= {f"replay/{name}": getattr(replay, name)[: replay.size()] for name in _REPLAYED}
            arrays["replay/position"] = np.array(replay.pos)
        return arrays

    def restore(self, arrays: Arrays) -> None:
        super().restore(arrays)
        for title, moments in self._moments().items():
            for name in ("mean", "var", "count"):
                setattr(moments, name, arrays[f"{title}/{name}"])
        if (replay := getattr(self.model, "replay_buffer", None)) is not None:
            rows = len(arrays["replay/rewards"])
            for name in _REPLAYED:
                getattr(replay, name)[:rows] = arrays[f"replay/{name}"]
            replay.pos, replay.full = int(arrays["replay/position"]), rows == replay.buffer_size

    def _tensors(self) -> dict[str, torch.Tensor]:
        tensors = {f"policy/{name}": tensor for name, tensor in self.model.policy.state_dict().items()}
        if getattr(self.model, "log_ent_coef", None) is not None:
            tensors["log_ent_coef"] = self.model.log_ent_coef
        return tensors

    def _optimisers(self) -> dict[str, torch.optim.Optimizer]:
        found = {
            f"optimiser.{name}": getattr(module, "optimizer", None)
            for name, module in self.model.policy.named_modules()
        }
        found["optimiser.entropy"] = getattr(self.model, "ent_coef_optimizer", None)
        return {name: optimiser for name, optimiser in found.items() if optimiser is not None}

    def _moments(self) -> dict[str, Any]:
        return {"returns": self.env.ret_rms} | (
            {"inputs": self.env.obs_rms} if self.recipe.normalise_inputs else {}
        )


class _BetweenUpdates(BaseCallback):
    def __init__(self, learner: TorchLearner, action: Callable[[], None]) -> None:
        super().__init__()
        self._learner, self._action = learner, action

    def _on_rollout_start(self) -> None:
        self._action()

    def _on_step(self) -> bool:
        self._learner.steps = self.num_timesteps
        return True


def _model(recipe: StableBaselinesRecipe, env: VecNormalize, gamma: float, seed: int) -> Any:
    kind, space, options = _MODELS[recipe.algo], env.action_space, dict(recipe.options)
    if kind is not PPO and not isinstance(space, Discrete if kind is DQN else Box):
        raise ValueError(f"{recipe.algo} cannot choose actions in {space}. Change the recipe's wrappers.")
    network: dict[str, Any] = {
        "net_arch": recipe.layers,
        "activation_fn": torch.nn.Tanh if recipe.activation == "tanh" else torch.nn.ReLU,
        "optimizer_kwargs": {"eps": 1e-5, "fused": True},
    }
    if kind is PPO:
        network["log_std_init"] = math.log(recipe.noise)
    if kind is TD3:
        options["action_noise"] = NormalActionNoise(
            np.zeros(space.shape or ()), np.full(space.shape or (), recipe.noise)
        )
    try:
        return kind(
            "MlpPolicy",
            env,
            learning_rate=lambda remaining: recipe.learning_rate * max(remaining, _LAST_RATE_SHARE),
            gamma=gamma,
            policy_kwargs=network,
            seed=seed,
            device="cpu",
            **options,
        )
    except (AssertionError, TypeError) as error:
        raise ValueError(f"{recipe.algo} refuses the options {recipe.options}: {error}") from None


def _check_size(recipe: StableBaselinesRecipe, view: View) -> None:
    kind, inputs = _MODELS[recipe.algo], view.input_space.shape[0]
    options = {name: own.default for name, own in inspect.signature(kind).parameters.items()} | recipe.options
    per_step = inputs + math.prod(view.action_space.shape or ()) + 8
    # PPO copies its rollout once. The others keep each next observation too.
    kept = options["n_steps"] * recipe.copies if kind is PPO else options["buffer_size"]
    batch = min(options["batch_size"], kept) if kind is PPO else options["batch_size"]
    check_memory(
        {
            "copies or the option n_steps" if kind is PPO else "the option buffer_size": 2 * kept * per_step,
            "layers or the option batch_size": batch * (per_step + 6 * sum(recipe.layers)),
            # Two or three networks, each with its gradient and Adam's two moments.
            "layers": 12 * weight_count(inputs, recipe.layers),
        }
    )


def _check_options(recipe: StableBaselinesRecipe, kind: Any) -> None:
    """Stable-Baselines3 checks few of its arguments, and fails on the others long after it took them."""
    parameters = inspect.signature(kind).parameters
    accepted = [name for name in parameters if name not in _NOT_OPTIONS]
    for option, value in recipe.options.items():
        if option not in accepted:
            raise checks.unknown_name(f"option of {recipe.algo}", option, accepted)
        default = parameters[option].default
        if isinstance(default, bool):
            checks.flag(option, value)
        elif isinstance(default, int):
            checks.whole_number(option, value, least=0 if option == "learning_starts" else 1)
        elif isinstance(default, float):
            checks.number(option, value, least=0)
