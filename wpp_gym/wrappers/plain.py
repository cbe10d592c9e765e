"""A policy that was trained in action wrappers, as one for the plain env."""

from __future__ import annotations

from typing import Any

import numpy as np
from gymnasium.wrappers import TransformAction
from numpy.typing import ArrayLike

from wpp_gym.policies.alerts import alert
from wpp_gym.policies.calling import Policy, PolicyLike, takes_batches
from wpp_gym.policies.layers import effects, layers, normalisers, trained_in
from wpp_gym.policies.suitability import REMEDY, Fitted
from wpp_gym.support import checks
from wpp_gym.support.arrays import Floats32
from wpp_gym.wrappers.base import Restating


def plain_policy(policy: PolicyLike, env: Any) -> Policy:
    """A policy trained on the wrapped `env`, as one that acts on the plain env and can play episodes side by side.

    It undoes this module's wrappers, and Gymnasium's `RescaleAction`, `ClipAction` and `TransformAction`. It warns
    of any others: they belong inside `policy`, or in the `wrappers` of `evaluate`.

    Args:
        policy: An object with `predict`, a torch module, or a function of the observation.
        env: A single or vector env in the wrappers that it was trained in.
    """
    found = layers(env)
    undone = [each for each in found if isinstance(each, Restating) or _transform_of(each)]
    if not undone:
        raise checks.refusal("env", "an env in at least one wrapper from wpp_gym.wrappers", env)
    # Ours read the plain observation, so only the outermost of them can change it.
    showing = next((each for each in undone if isinstance(each, Restating)), None)
    observation_space = _single(found[-1] if showing is None else showing, "observation_space")
    action_space = _single(env, "action_space")
    predict = Fitted(policy, observation_space, action_space, undone, "policy")
    left = [each for each in found if each not in undone]
    carried = normalisers(trained_in(policy))
    names = [each.name for each in effects(left)]
    names += [type(each).__name__ for each in normalisers(left) if each not in carried]
    if names:
        alert(
            f"plain_policy does not apply {', '.join(dict.fromkeys(names))}. Unless the policy does so itself, or "
            f"only rewards are changed, its score is wrong. {REMEDY}"
        )
    return _PlainPolicy(policy, predict, undone, showing)


def _single(env: Any, space: str) -> Any:
    return getattr(env, f"single_{space}", None) or getattr(env, space)


def _transform_of(layer: Any) -> TransformAction[Any, Any, Any] | None:
    """Gymnasium's vector wrappers of this kind hold a single one."""
    single = vars(layer).get("wrapper", layer) if hasattr(layer, "__dict__") else None
    return single if isinstance(single, TransformAction) else None


class _PlainPolicy:
    def __init__(
        self, policy: PolicyLike, predict: Fitted, wrappers: list[Any], showing: Restating | None
    ) -> None:
        self.wrapped_policy, self.takes_batches = policy, takes_batches(policy)
        self._predict, self._wrappers, self._showing = predict, wrappers, showing

    def predict(
        self, observation: ArrayLike, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Floats32, Any]:
        shown = observation if self._showing is None else self._showing.observation(observation)
        action, state = self._predict(
            shown, state=state, episode_start=episode_start, deterministic=deterministic
        )
        for wrapper in self._wrappers:
            if (transform := _transform_of(wrapper)) is None:
                action = wrapper.inner_action(observation, action)
            elif np.ndim(observation) == 1:
                action = transform.action(np.asarray(action))
            else:
                action = [transform.action(row) for row in np.asarray(action)]
        return np.asarray(action, dtype=np.float32), state
