"""The controller's beliefs as a few numbers, for a study or a learner to vary."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from wpp_agents.mpc.forecasts.expectations import Expected
from wpp_agents.mpc.forecasts.wind import ODDS
from wpp_gym.support import checks
from wpp_gym.support.arrays import Floats, Ints, Records


@dataclass(frozen=True, kw_only=True, eq=False)
class Assumptions:
    """Multipliers on what an MPC assumes: 1 is as fitted, and 0 is none of it.

    Each is a number, or an array with one for each row of a batch, so that one rollout can compare many.
    """

    forward_gap: Floats | float = 1.0  #: real-time less forward price, where the auction is still open
    realtime_gap: Floats | float = 1.0  #: real-time less intraday price, where it has closed
    intraday_gap: Floats | float = 1.0  #: intraday less forward price, likewise
    spread: Floats | float = 1.0  #: buy less sell price
    price_swing: Floats | float = 1.0  #: how far the forward prices of an open auction lie from their mean
    reserve_up: Floats | float = 1.0  #: the price of upward reserve
    reserve_down: Floats | float = 1.0
    reserve_penalty: Floats | float = 1.0  #: the loss on reserve that is not held, and so its margin
    wind_spread: Floats | float = 1.0  #: the errors of the wind forecast
    news: Floats | float = 1.0  #: how far news moves the real-time prices, for `stochastic-mpc`
    end_value: Floats | float = 1.0  #: the price of energy left at a plan's end
    wear: Floats | float = 1.0  #: `wear_cost`
    caution: Floats | float = 1.0  #: the least price impact that sizes a bet
    absorbed: Floats | float = 1.0  #: the share of the wind's error that a bid leaves to the battery
    exposed: Floats | float = 1.0  #: the share of that error that a plan keeps energy and room for

    def __post_init__(self) -> None:
        for name, given in vars(self).items():
            values = np.asarray(given)
            is_numbers = values.dtype.kind in "iuf" and values.ndim <= 1
            if not (is_numbers and np.all((values >= 0) & (values < np.inf))):
                raise checks.refusal(name, "a number that is not negative, or one for each row", given)

    def scaled(self, expected: Expected, first_open: Ints) -> Expected:
        """`expected` under these assumptions. `first_open[row]` is the first slot ahead with no contract yet."""
        forward, intraday = expected.forward_price, expected.intraday_price
        if rows := {np.size(values) for values in vars(self).values()} - {1, len(forward)}:
            raise ValueError(f"The assumptions have {rows.pop()} rows, but the batch has {len(forward)}.")
        is_open = np.arange(forward.shape[1]) >= first_open[:, None]
        middle = intraday.clip(expected.sell_price, expected.buy_price)
        gap = np.where(is_open, _by_row(self.forward_gap), _by_row(self.realtime_gap)) * (middle - intraday)
        lead = np.where(is_open, _by_row(self.forward_gap), _by_row(self.intraday_gap)) * (intraday - forward)
        open_mean = _by_row((forward * is_open).sum(axis=1) / is_open.sum(axis=1).clip(1))
        forward = forward + is_open * (_by_row(self.price_swing) - 1) * (forward - open_mean)
        mean_mw = (expected.wind_mw @ ODDS)[..., None]
        return Expected(
            np.maximum(mean_mw + _by_row(self.wind_spread)[..., None] * (expected.wind_mw - mean_mw), 0.0),
            forward,
            forward + lead,
            forward + lead + gap + _by_row(self.spread) * (expected.buy_price - middle),
            forward + lead + gap + _by_row(self.spread) * (expected.sell_price - middle),
            _by_row(self.reserve_up) * expected.reserve_up_price,
            _by_row(self.reserve_down) * expected.reserve_down_price,
            self.end_value * expected.end_price,
        )

    def scale_terms(self, terms: Records) -> None:
        for field in ("news", "wear", "caution", "absorbed", "exposed"):
            terms[field] *= _by_row(getattr(self, field))
        for field in ("up_loss", "down_loss"):
            terms[field] *= _by_row(self.reserve_penalty)


AS_FITTED = Assumptions()


def _by_row(values: Floats | float) -> Floats:
    """As a column, to multiply an array [row, slot ahead]."""
    return np.asarray(values)[..., None]
