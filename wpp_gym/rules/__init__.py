"""The market's rules, compiled: the only copy. docs/rules.md and docs/markets.md state them in words.

`battery` and a file for each market hold one part each, with its adjoint: the same rule run backwards, which gives
gradients. A market also declares its `entries`: what it books, shows and pays. `markets` lists the markets, `booking`
signs their books, `publication` holds back cash, and `slot` plays everything in order.

Copies of an episode move in lockstep, and arrays have the copy last, so that loops run over adjacent memory.
"""

from wpp_gym.rules.battery import (
    charge_for_mw,
    dispatch,
    level_change_mwh,
    level_changes_mwh,
    power_limits_mw,
    wear_cash,
)
from wpp_gym.rules.constants import (
    CASH,
    EXPORT,
    FLOWS,
    FORWARD_CASH,
    IMBALANCE,
    LEVEL,
    PROFIT,
    REALTIME_CASH,
    SPILLED,
    WEAR_CASH,
    Rules,
)
from wpp_gym.rules.markets import CASH_LABELS, Markets
from wpp_gym.rules.realtime import imbalance_charge, realtime_cash

__all__ = [
    "CASH",
    "CASH_LABELS",
    "EXPORT",
    "FLOWS",
    "FORWARD_CASH",
    "IMBALANCE",
    "LEVEL",
    "PROFIT",
    "REALTIME_CASH",
    "SPILLED",
    "WEAR_CASH",
    "Markets",
    "Rules",
    "charge_for_mw",
    "dispatch",
    "imbalance_charge",
    "level_change_mwh",
    "level_changes_mwh",
    "power_limits_mw",
    "realtime_cash",
    "wear_cash",
]
