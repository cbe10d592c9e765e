"""How soon pathwise nears the optimum, and the env's share of PPO's training time: python -m speed.training."""

from __future__ import annotations

import contextlib
import dataclasses
import time
from collections.abc import Callable
from typing import Any

from wpp_agents import make_agent
from wpp_agents.rl.pathwise.actor import PathwiseActor
from wpp_agents.rl.pathwise.learner import PathwiseLearner
from wpp_agents.rl.recipes import PathwiseRecipe, StableBaselinesRecipe, load_recipe
from wpp_agents.rl.stable_baselines import StableBaselinesLearner
from wpp_agents.rl.torch_learning import isolated
from wpp_agents.rl.training import validation_traces
from wpp_gym import load_scenario
from wpp_gym.simulation.rollout import play, rollout
from wpp_gym.sources.episodes import reserved_seed

TARGET_SHARE = 0.1
TARGET_SECONDS, DP_SHARE = 10, 0.99
_STEPS_BETWEEN_LOOKS = 100_000


def _time_calls(owner: Any, methods: tuple[str, ...]) -> list[float]:
    """A list that gains the CPU time of each later call of these methods."""
    seconds: list[float] = []

    def timed(method: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **options: Any) -> Any:
            start = time.process_time()
            answer = method(*arguments, **options)
            seconds.append(time.process_time() - start)
            return answer

        return call

    for name in methods:
        setattr(owner, name, timed(getattr(owner, name)))
    return seconds


def _measure(name: str, algo: str) -> None:
    scenario = load_scenario(name)
    recipe = load_recipe(algo, scenario)
    assert isinstance(recipe, StableBaselinesRecipe)
    with isolated():
        compiling = StableBaselinesLearner(scenario, dataclasses.replace(recipe, steps=1), seed=0)
        compiling.learn(0, lambda: None)
        # A whole episode, so that drawing the traces counts in its true proportion.
        episode = dataclasses.replace(recipe, steps=recipe.copies * scenario.episode_slots)
        learner = StableBaselinesLearner(scenario, episode, seed=0)
        adapter: Any = learner.env.venv
        env_seconds = _time_calls(adapter.envs.unwrapped, ("step", "reset"))
        wrapped_seconds = _time_calls(adapter, ("step_wait", "reset"))
        start = time.process_time()
        learner.learn(reserved_seed("training"), lambda: None)
        total = time.process_time() - start
    share = sum(env_seconds) / total
    print(
        f"{algo} on {name}: {learner.steps / total:,.0f} steps a CPU second; the env takes {share:.1%} "
        f"(target under {TARGET_SHARE:.0%}: {'met' if share < TARGET_SHARE else 'MISSED'}), and "
        f"{sum(wrapped_seconds) / total:.1%} with the recipe's wrappers and the adapter",
        flush=True,
    )


def _time_to_near_optimum(seed: int) -> None:
    """The built-in recipe, stopped at its first look that earns enough on the validation traces."""
    scenario = load_scenario("paper")
    recipe, traces = load_recipe("pathwise", scenario), validation_traces(scenario, 100)
    assert isinstance(recipe, PathwiseRecipe)
    optimum = rollout(make_agent("dp", scenario), scenario, traces).profit.mean()
    share, looks, looking_seconds = 0.0, 0, 0.0

    def look() -> None:
        nonlocal share, looks, looking_seconds
        if learner.steps >= looks * _STEPS_BETWEEN_LOOKS:
            begun, actor = time.process_time(), PathwiseActor(scenario, recipe.policy, learner.network())
            share, looks = play(actor.actions, scenario, traces).profit.mean() / optimum, looks + 1
            looking_seconds += time.process_time() - begun
        if share >= DP_SHARE:
            raise StopIteration

    with isolated(), contextlib.suppress(StopIteration):
        PathwiseLearner(scenario, dataclasses.replace(recipe, steps=1), seed).learn(
            0, lambda: None
        )  # Compiles.
        start, learner = time.process_time(), PathwiseLearner(scenario, recipe, seed)
        learner.learn(reserved_seed("training", seed), look)
    seconds = time.process_time() - start - looking_seconds
    is_met = share >= DP_SHARE and seconds <= TARGET_SECONDS
    print(
        f"pathwise on paper, seed {seed}: {share:.1%} of dp after {learner.steps:,} steps and {seconds:.1f} CPU s "
        f"(target {DP_SHARE:.0%} in {TARGET_SECONDS} s: {'met' if is_met else 'MISSED'})",
        flush=True,
    )


def main() -> None:
    for seed in range(3):
        _time_to_near_optimum(seed)
    for name, algo in (("paper", "plain-ppo"), ("paper", "ppo"), ("day-ahead", "ppo")):
        _measure(name, algo)


if __name__ == "__main__":
    main()
