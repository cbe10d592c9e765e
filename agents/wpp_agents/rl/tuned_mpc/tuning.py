"""What `tuned-mpc` has learned."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from wpp_gym.support import checks
from wpp_gym.support.arrays import Floats

HOURS = 24
BID_FEATURES = HOURS + 2


@dataclass(frozen=True)
class Tuning:
    #: By the fields of `mpc.Assumptions`: a number, or in training one for each row of a batch.
    assumptions: dict[str, Any]
    #: The MW that a bid gains in each hour of the day, with the wind forecast, and with the price forecast.
    bid_weights_mw: Floats

    def to_dict(self) -> dict[str, Any]:
        return {"assumptions": self.assumptions, "bid_weights_mw": self.bid_weights_mw.tolist()}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Tuning:
        return cls(
            {name: checks.number(name, value, least=0) for name, value in stored["assumptions"].items()},
            np.reshape(checks.number_list("bid_weights_mw", stored["bid_weights_mw"]), BID_FEATURES),
        )
