"""What one observation fixes of an episode."""

from __future__ import annotations

from typing import NamedTuple

from wpp_gym.simulation.knowledge import Knowledge
from wpp_gym.support.arrays import Floats


class Start(NamedTuple):
    """The slots are those of a fork's own episode, which begins at an earlier midnight."""

    known: Knowledge
    slot: int
    first_slot: int  # the earliest that an observation can still show
    shown: Floats  # [slot, series], NaN where the observation shows nothing
    level_mwh: float
    booked_mw: Floats  # [slot ahead, book]
