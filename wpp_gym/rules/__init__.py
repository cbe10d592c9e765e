"""The market's rules, compiled: the only copy. docs/rules.md and docs/markets.md state them in words.

`battery` and a file for each market hold one part each, with its adjoint: the same rule run backwards, which gives
gradients. A market also declares its `entries`: what it books, shows and pays. `markets` lists the markets, `booking`
signs their books, `publication` holds back cash, and `slot` plays everything in order.

Copies of an episode move in lockstep, and arrays have the copy last, so that loops run over adjacent memory.
"""

from wpp_gym.rules.battery import charge_for_mw as charge_for_mw
from wpp_gym.rules.battery import dispatch as dispatch
from wpp_gym.rules.battery import level_change_mwh as level_change_mwh
from wpp_gym.rules.battery import level_changes_mwh as level_changes_mwh
from wpp_gym.rules.battery import power_limits_mw as power_limits_mw
from wpp_gym.rules.battery import wear_cash as wear_cash
from wpp_gym.rules.constants import CASH as CASH
from wpp_gym.rules.constants import EXPORT as EXPORT
from wpp_gym.rules.constants import FLOWS as FLOWS
from wpp_gym.rules.constants import FORWARD_CASH as FORWARD_CASH
from wpp_gym.rules.constants import IMBALANCE as IMBALANCE
from wpp_gym.rules.constants import LEVEL as LEVEL
from wpp_gym.rules.constants import PROFIT as PROFIT
from wpp_gym.rules.constants import REALTIME_CASH as REALTIME_CASH
from wpp_gym.rules.constants import SPILLED as SPILLED
from wpp_gym.rules.constants import WEAR_CASH as WEAR_CASH
from wpp_gym.rules.constants import Rules as Rules
from wpp_gym.rules.markets import CASH_LABELS as CASH_LABELS
from wpp_gym.rules.markets import Markets as Markets
from wpp_gym.rules.realtime import imbalance_charge as imbalance_charge
from wpp_gym.rules.realtime import realtime_cash as realtime_cash
