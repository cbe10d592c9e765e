"""A policy that fits the env that it is about to play, or the reason why it does not."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Space

from wpp_gym.policies import layers
from wpp_gym.policies.alerts import alert
from wpp_gym.policies.calling import PolicyLike, owner_of, standard_predict

REMEDY = (
    "Pass the wrappers that it was trained in, as in evaluate(agent, scenario, wrappers=lambda env: ...). "
    "docs/own-agent.md shows how."
)
# In half widths of the space, from its middle. The means of a Gaussian policy often lie a little beyond 1.
_FAR = 2.0


class Fitted:
    """A `Predict` for an env with these spaces, inside `wrappers`.

    It refuses a policy that shows that it was trained in other ones, and warns where it cannot be sure. A live
    Stable-Baselines3 model gets its observations through its own `VecNormalize`, whose statistics stay as they are.
    """

    def __init__(
        self,
        policy: PolicyLike,
        observation_space: Space[Any],
        action_space: Space[Any],
        wrappers: Sequence[Any] = (),
        field: str = "agent",
    ) -> None:
        self._predict, policy = standard_predict(policy, field), owner_of(policy)
        _check_spaces(policy, observation_space, action_space)
        trained = layers.trained_in(policy)
        _check_wrappers(trained, wrappers)
        self._normaliser = _carried_normaliser(policy, trained, wrappers)
        if self._normaliser is None and layers.keeps_values(wrappers):
            _check_was_not_normalised(policy)
        self._far = None if hasattr(policy, "check_fits") else _far_bounds(action_space, wrappers)

    def __call__(self, observations: Any, **offer: Any) -> tuple[Any, Any]:
        if self._normaliser is not None:
            observations = self._normaliser.normalize_obs(observations)
        actions, state = self._predict(observations, **offer)
        if self._far is not None:
            self._warn_if_far(actions, self._far)
        return actions, state

    def _warn_if_far(self, actions: Any, space: Box) -> None:
        try:
            off_middle = np.abs(np.asarray(actions) - (space.low + space.high) / 2)
        except (TypeError, ValueError):
            return  # The env refuses what is no action.
        is_far = off_middle >= _FAR * (space.high - space.low) / 2
        if is_far.any() and is_far.shape == np.shape(actions):
            self._far = None
            alert(
                f"The agent chose {np.asarray(actions)[is_far][0]:.4g}, far outside {space}, so it is clipped. For "
                "requests in MW and MWh, return Spaces(scenario).encode(...). For actions of another space, pass "
                "wrappers=. A network whose output has no bound may mean it."
            )


def _check_spaces(policy: object, observation_space: Space[Any], action_space: Space[Any]) -> None:
    for name, space in (("action_space", action_space), ("observation_space", observation_space)):
        own = getattr(policy, name, None)
        if not isinstance(own, Space) or _are_alike(own, space):
            continue
        news = f"The agent's {name} is {_brief(own)}, and the env's is {_brief(space)}."
        # A class of one's own may declare looser bounds than it needs, whereas a library copies its env's.
        is_copied = layers.is_a(policy, "BaseAlgorithm") or layers.is_a(policy, "BasePolicy")
        if name == "action_space" or is_copied or own.shape != space.shape:
            raise ValueError(f"{news} Was it trained on another scenario, or in wrappers? {REMEDY}")
        alert(f"{news} If it was trained on normalised ones, its score is wrong. {REMEDY}")


def _are_alike(one: Space[Any], other: Space[Any]) -> bool:
    if isinstance(one, Box) and isinstance(other, Box):  # In any precision.
        return one.shape == other.shape and np.allclose([one.low, one.high], [other.low, other.high])
    return one == other


def _brief(space: Space[Any]) -> str:
    if isinstance(space, Box):
        return f"a Box of shape {space.shape} within [{space.low.min():g}, {space.high.max():g}]"
    return " ".join(str(space).split())


def _check_wrappers(trained: Sequence[Any], wrappers: Sequence[Any]) -> None:
    """Many wrappers keep the spaces, so only the env of a live model can show that one is missing."""
    if not trained:
        return
    needed, given = layers.effects(trained), layers.effects(wrappers)
    if layers.is_a(trained[-1], "SubprocVecEnv") and trained[-1].closed:
        if given:
            return
        needed.append(layers.Effect("a SubprocVecEnv that is closed and cannot show its wrappers", False))
    if [each.name for each in needed] == [each.name for each in given]:
        return
    news = f"This model was trained in {_names(needed)}, and would be scored in {_names(given)}."
    if not given and any(each.is_certain for each in needed):
        raise ValueError(f"{news} {REMEDY}")
    alert(f"{news} If that changes observations or actions, its score is wrong. {REMEDY}")


def _names(effects: Sequence[layers.Effect]) -> str:
    return " around ".join(each.name for each in effects) or "the plain env"


def _carried_normaliser(policy: object, trained: Sequence[Any], wrappers: Sequence[Any]) -> Any:
    """A live model's `VecNormalize`, unless the wrappers bring their own."""
    carried, given = (
        [each for each in layers.normalisers(own) if layers.is_a(each, "VecNormalize")]
        for own in (trained, wrappers)
    )
    if given or not carried:
        return None
    if len(carried) > 1 or layers.effects(trained[: trained.index(carried[0])]):
        raise ValueError("This model has wrappers around its VecNormalize, so wrappers= must hold that too.")
    if getattr(policy, "num_timesteps", 0) and not layers.has_seen_data(carried[0]):
        raise ValueError(
            "This model is trained, but its VecNormalize is new. Make it with VecNormalize.load(FILE, envs)."
        )
    return carried[0]


def _check_was_not_normalised(policy: Any) -> None:
    """The file of a Stable-Baselines3 model holds no statistics, but it does hold the last observations."""
    if not layers.is_a(policy, "BaseAlgorithm"):
        return
    remedy = (
        "Pass its wrappers, as in wrappers=lambda env: VecNormalize.load(FILE, DummyVecEnv([lambda: env]))."
    )
    if isinstance(policy._last_obs, np.ndarray) and not all(map(_shows_the_clock, policy._last_obs)):
        raise ValueError(
            f"This model was trained on normalised observations, and would get plain ones. {remedy}"
        )
    # `load(env=...)` forgets them. Off-policy models set this other one even without VecNormalize.
    had_one = layers.is_a(policy, "OnPolicyAlgorithm") and policy._last_original_obs is not None
    if had_one and policy._last_obs is None and policy.get_vec_normalize_env() is None:
        alert(
            f"This model was trained under VecNormalize. Unless norm_obs was off, its score is wrong. {remedy}"
        )


def _shows_the_clock(observation: Any) -> bool:
    """Whether two neighbours are still a sine and its cosine, which no normalisation leaves them."""
    squares = observation.astype(np.float64).ravel() ** 2
    return bool((np.abs(squares[1:] + squares[:-1] - 1) < 2e-7).any())


def _far_bounds(space: Space[Any], wrappers: Sequence[Any]) -> Box | None:
    """The space to hold actions against. None where a wrapper may take others than it declares."""
    if not isinstance(space, Box) or not space.is_bounded():
        return None
    converts = any(layers.is_a(each, "ActionWrapper") for each in wrappers)
    return None if converts and _are_alike(space, Box(-1, 1, space.shape)) else space
