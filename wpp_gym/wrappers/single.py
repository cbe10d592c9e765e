"""The wrappers for a single env."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
from gymnasium.utils import RecordConstructorArgs

from wpp_gym.wrappers.base import Restating, scenario_of
from wpp_gym.wrappers.view import View, auction_view


class _Wrapper(Restating, gym.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    def __init__(self, env: gym.Env[Any, Any], name: str, **options: Any) -> None:
        RecordConstructorArgs.__init__(self, **options)
        scenario = scenario_of(env, batched=False)
        self._wrap(env, View(scenario, [{"name": name, **options}], inner=env.action_space))

    def _wrap(self, env: gym.Env[Any, Any], view: View, quiet_reward: bool = False) -> None:
        gym.Wrapper.__init__(self, env)
        self._restate(view, env.observation_space, (), quiet_reward)
        self.observation_space, self.action_space = view.input_space, view.action_space

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        before, after, (observation, reward, terminated, truncated, info) = self._play(action)
        if self._reward:
            reward = float(self._reward(before, after, info, truncated)[0])
        return self._view.inputs(observation, after), reward, terminated, truncated, info


class ThresholdActions(_Wrapper):
    """The target level becomes two entries, a lower and an upper level, as in the paper's theorem 2.

    The battery absorbs this slot's imbalance as far as it can between them. (-1, 1) always balances.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        super().__init__(env, "thresholds")


class BatteryPower(_Wrapper):
    """The target level becomes a power: 1 charges at the full rate, -1 discharges at it, and 0 is idle."""

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        super().__init__(env, "battery-power")


class ForecastOffsets(_Wrapper):
    """Each contract becomes the mean forecast of wind and solar over its slots, plus entry × `span_mw`.

    By default the span is the largest sale plus the largest purchase, so that every contract is within reach.
    """

    def __init__(self, env: gym.Env[Any, Any], span_mw: float | None = None) -> None:
        super().__init__(env, "forecast-offsets", span_mw=span_mw)


class DiscreteActions(_Wrapper):
    """Each entry takes one of `levels` evenly spaced values: one count for all entries, or a count for each.

    The space is `Discrete`, with the last entry changing fastest, or with `flat=False` `MultiDiscrete`.
    """

    def __init__(self, env: gym.Env[Any, Any], levels: int | Sequence[int] = 7, flat: bool = True) -> None:
        super().__init__(env, "discrete", levels=levels, flat=flat)


class SimpleAuction(_Wrapper):
    """An auction as our `ppo` learns it: few observations, few actions, and a reward with less noise.

    The observation is 28 features of about unit size, and up to 10 more with intraday trade and reserve. Prices are
    relative to the coming hours'. The action's entries, each from -1 to 1, are in this order:

    - Four weights that offset the bids from the forecast: a constant, the wind forecast, and the price forecast
      against the day's mean and against the hours around it.
    - A lower and an upper charging power, between which the battery absorbs the imbalance.
    - With intraday trade, the sale.
    - With reserve, for each direction a constant and a weight on the price of energy.

    Generation is curtailed by rule where it would lose money, and the battery holds the reserve that was sold.

    Args:
        env: A plain env with an auction.
        quiet_reward: Take the wind's luck off the reward, pay contracts at delivery and count stored energy.
            That shifts every policy's return alike, but for the energy left at the end. `info` keeps the true cash.
    """

    def __init__(self, env: gym.Env[Any, Any], quiet_reward: bool = True) -> None:
        RecordConstructorArgs.__init__(self, quiet_reward=quiet_reward)
        self._wrap(env, auction_view(scenario_of(env, batched=False), env.action_space), quiet_reward)
