"""Other spaces, for any RL library. `wrappers.vector` has the same for vector envs.

`SimpleAuction` restates observation, action and reward at once. The others restate a part of the action.
They combine, with at most one of `ThresholdActions` and `BatteryPower`, and `DiscreteActions` last. They read
the plain observation, so wrappers that change it go around them.

Each shows the env through a `view`, which chains `maps` of actions, and those of an `auction`.
"""

from wpp_gym.wrappers import vector
from wpp_gym.wrappers.plain import plain_policy
from wpp_gym.wrappers.single import (
    BatteryPower,
    DiscreteActions,
    ForecastOffsets,
    SimpleAuction,
    ThresholdActions,
)

__all__ = [
    "BatteryPower",
    "DiscreteActions",
    "ForecastOffsets",
    "SimpleAuction",
    "ThresholdActions",
    "plain_policy",
    "vector",
]
