"""Objects with `predict`, torch modules and plain functions, behind Stable-Baselines3's one signature."""

from __future__ import annotations

import functools
import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from gymnasium import Env

from wpp_gym.support import checks

_KEYWORDS = ("state", "episode_start", "deterministic")


class Policy(Protocol):
    """Anything with Stable-Baselines3's `predict`. The arguments after the observations are optional."""

    @property
    def predict(self) -> Callable[..., Any]: ...


#: A `Policy`, a torch module, or a function from an observation to an action.
PolicyLike = Policy | Callable[..., Any]
#: Takes observations, `state`, `episode_start` and `deterministic`, and returns (actions, state).
Predict = Callable[..., tuple[Any, Any]]
#: From our env to a Gymnasium env or vector env, a Stable-Baselines3 `VecEnv` or a TorchRL env around it.
Wrappers = Callable[[Env[Any, Any]], Any]


@dataclass(frozen=True)
class Wrapped:
    """An agent with the wrappers that it was trained in. `evaluate`, `compare` and `record` take it as an agent.

    Return this from a `module:factory`, or give `compare` a list of them where each seed has its own statistics.

    Args:
        agent: An object with `predict`, a torch module, or a function of the observation.
        wrappers: A function from our env to the wrapped one.
    """

    agent: PolicyLike
    wrappers: Wrappers

    def __post_init__(self) -> None:
        if isinstance(self.agent, Wrapped):
            raise ValueError("This agent already has its wrappers. Give them all in one function.")
        if not callable(self.wrappers):
            raise checks.refusal("wrappers", "a function from our env to the wrapped one", self.wrappers)


def owner_of(policy: PolicyLike) -> Any:
    """The model itself, where `model.predict` was given in its place."""
    return policy.__self__ if inspect.ismethod(policy) and policy.__name__ == "predict" else policy


def takes_batches(policy: PolicyLike) -> bool:
    """Whether convention says so. A function could return the right shape for a batch, and mix its rows up."""
    policy = owner_of(policy)
    return bool(getattr(policy, "takes_batches", _has_predict(policy) or _module_of(policy) is not None))


def is_torchrl_policy(policy: object) -> bool:
    return _module_of(policy) is policy and hasattr(policy, "in_keys") and hasattr(policy, "out_keys")


def standard_predict(policy: PolicyLike, field: str = "agent") -> Predict:
    """The policy as a `Predict`. It gets those of the keywords that it names."""
    policy = owner_of(policy)
    if any(kind.__module__.startswith("skrl.") for kind in type(getattr(policy, "__self__", policy)).__mro__):
        raise ValueError(
            "skrl's agents and models take other arguments, and agent.policy lacks the agent's preprocessor. Pass "
            'lambda observation: agent.policy.compute({"observations": agent._observation_preprocessor('
            'torch.tensor(observation[None], device=agent.device))}, role="policy")[0]'
        )
    # Partials and not closures, so that they can be pickled.
    if _has_predict(policy) and not isinstance(policy, type):
        return functools.partial(_call_predict, policy, _keywords_of(policy.predict, takes_any=True))
    if not callable(policy) or isinstance(policy, type):
        raise checks.refusal(
            field, "an object with a predict(observations) method, a torch module or a function", policy
        )
    if is_torchrl_policy(policy):
        return functools.partial(_call_torchrl, policy)
    module = _module_of(policy)
    if module is policy and type(module).forward is sys.modules["torch"].nn.Module.forward:
        raise ValueError(
            f"The module {type(module).__name__} has no forward(). Give the part of it that maps observations to "
            "actions, such as agent.actor_mean."
        )
    keywords = _keywords_of(policy.forward if module is policy else policy, takes_any=False)
    return functools.partial(_call_function, policy, keywords)


@contextmanager
def acting(module: Any) -> Iterator[None]:
    """A torch module without gradients, dropout, exploration or updates of its statistics. It is left as it was."""
    in_training = [part for part in module.modules() if part.training]
    with ExitStack() as stack:
        stack.enter_context(sys.modules["torch"].no_grad())
        if is_torchrl_policy(module):
            nn = sys.modules["tensordict.nn"]
            stack.enter_context(nn.set_interaction_type(nn.InteractionType.DETERMINISTIC))
        try:
            if in_training:
                module.eval()
            yield
        finally:
            for part in in_training:
                part.training = True


def _has_predict(policy: object) -> bool:
    return callable(getattr(policy, "predict", None))


def _module_of(policy: object) -> Any:
    """The torch module that it is, or is a method of. Whoever has one has imported torch."""
    owner, torch = getattr(policy, "__self__", policy), sys.modules.get("torch")
    return owner if torch and isinstance(owner, torch.nn.Module) else None


def _keywords_of(function: Callable[..., Any], *, takes_any: bool) -> list[str]:
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:  # Compiled code may have no signature.
        return []
    if takes_any and any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        return list(_KEYWORDS)
    # The first takes the observations, even where its author calls them `state`.
    return [parameter.name for parameter in parameters[1:] if parameter.name in _KEYWORDS]


def _call_predict(policy: Policy, keywords: list[str], observations: Any, **offer: Any) -> tuple[Any, Any]:
    answer = policy.predict(observations, **{name: offer[name] for name in keywords})
    action, state = answer if isinstance(answer, tuple) else (answer, None)
    return _as_array(action), state


def _call_function(function: Any, keywords: list[str], observations: Any, **offer: Any) -> tuple[Any, Any]:
    taken = {name: offer[name] for name in keywords}
    if (module := _module_of(function)) is None:
        answer = function(observations, **taken)
    else:
        with acting(module):
            answer = function(_as_tensors(observations, module), **taken)
    if not isinstance(answer, tuple):
        return _as_array(answer), None
    if len(answer) == 2 and ("state" in keywords or answer[1] is None):
        return _as_array(answer[0]), answer[1]
    if module is None and all(map(np.isscalar, answer)):
        return np.array(answer), None
    # The first might be a mean before its tanh, or a sample, and the second a memory that would be lost.
    raise ValueError(
        f"The agent returned {len(answer)} values. Return the action alone; or, with a memory, take the argument "
        "`state` and return (action, state)."
    )


def _call_torchrl(module: Any, observations: Any, **_: Any) -> tuple[Any, None]:
    if list(module.in_keys) != ["observation"] or "action" not in module.out_keys:
        raise ValueError(
            f"This TorchRL policy maps {module.in_keys} to {module.out_keys}, not 'observation' to 'action'. "
            "Pass wrappers=, a function that makes its TorchRL env from ours."
        )
    tensor = _as_tensors(observations, module)
    with acting(module):
        answer = module(sys.modules["tensordict"].TensorDict({"observation": tensor}, tensor.shape[:1]))
    return _as_array(answer["action"]), None


def _as_tensors(observations: Any, module: Any) -> Any:
    if isinstance(observations, dict):
        return {key: _as_tensors(part, module) for key, part in observations.items()}
    torch = sys.modules["torch"]
    like = next((each for each in module.parameters() if each.is_floating_point()), torch.empty(0))
    return torch.tensor(np.asarray(observations), dtype=like.dtype, device=like.device)


def _as_array(action: Any) -> Any:
    return action.detach().cpu().numpy() if hasattr(action, "detach") else action
