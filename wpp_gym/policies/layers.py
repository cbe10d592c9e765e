"""The wrappers around an env, whether they are Gymnasium's, Stable-Baselines3's or TorchRL's.

No other library is imported here, so its classes are known by their names and attributes.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

_INNER_ATTRIBUTES = ("venv", "env", "envs", "base_env", "_env")
_CHANGING = re.compile(
    r"(Vector)?(Action|Observation)Wrapper|VecFrameStack|FrameStackObservation|TimeFeatureWrapper"
    r"|RescaleAction|NormalizeObservation|ThresholdActions|BatteryPower|ForecastOffsets|DiscreteActions"
    r"|SimpleAuction"
)
# These leave observations and actions as they are, or clip as the env does. VecNormalize has its own treatment.
_NEUTRAL = re.compile(
    r".*Reward(Wrapper)?|(Vec)?Monitor|VecCheckNan|VecVideoRecorder|Record(EpisodeStatistics|Video)|RenderCollection"
    r"|HumanRendering|TimeLimit|OrderEnforcing|PassiveEnvChecker|Autoreset|DictInfoToList|ClipAction|VecNormalize"
    r"|(Dummy|Subproc|Batch)VecEnv|A?[sS]yncVectorEnv|WindStorage(Vector)?Env"
)
_KEEPING_VALUES = re.compile(
    r".*Actions?|BatteryPower|ForecastOffsets|VecFrameStack|(FrameStack|Flatten|TimeAware)Observation|TimeFeatureWrapper"
)


class Effect(NamedTuple):
    """A wrapper that may change what a policy sees, or what its actions mean."""

    name: str
    is_certain: bool


def layers(env: Any) -> list[Any]:
    """`env` and all that it wraps, from the outside in. Of several copies, the first."""
    found = []
    while env is not None:
        found.append(env)
        own = getattr(env, "__dict__", {})
        own = own | own.get("_modules", {})  # TorchRL's envs are torch modules.
        env = next((own[name] for name in _INNER_ATTRIBUTES if own.get(name) is not None), None)
        env = env[0] if isinstance(env, list) else env
    return found


def is_a(layer: object, name: str) -> bool:
    return any(kind.__name__ == name for kind in type(layer).__mro__)


def effects(wrappers: Sequence[Any]) -> list[Effect]:
    """Those of `wrappers` that are not known to be neutral, from the outside in."""
    named = []
    for layer in wrappers:
        named.append([kind.__name__ for kind in type(layer).__mro__])
        if is_a(layer, "SubprocVecEnv") and not layer.closed:
            # Its envs are in other processes, and print as <Monitor<BatteryPower<WindStorageEnv...>>>.
            printed = layer.env_method("__str__", indices=[0])[0].partition("WindStorageEnv")[0]
            named += [[name] for name in re.findall(r"<(\w+)", printed)]
    return [
        Effect(names[0], any(map(_CHANGING.fullmatch, names)))
        for names in named
        if not any(map(_NEUTRAL.fullmatch, names))
    ]


def normalisers(wrappers: Sequence[Any]) -> list[Any]:
    """Those that scale observations by running statistics, as `VecNormalize` and `NormalizeObservation` do."""
    return [each for each in wrappers if "obs_rms" in vars(each) and vars(each).get("norm_obs", True)]


def keeps_values(wrappers: Sequence[Any]) -> bool:
    """Whether the plain observation is sure to reach the policy as it is, if perhaps beside others."""
    return not normalisers(wrappers) and all(
        _KEEPING_VALUES.fullmatch(each.name) for each in effects(wrappers)
    )


def has_seen_data(normaliser: Any) -> bool:
    statistics = normaliser.obs_rms
    parts = statistics.values() if isinstance(statistics, dict) else [statistics]
    return all(getattr(part, "count", 1) >= 1 for part in parts)


def trained_in(policy: object) -> list[Any]:
    """The layers of the env that a live Stable-Baselines3 model holds. Other policies have none."""
    return layers(vars(policy).get("env")) if is_a(policy, "BaseAlgorithm") else []
