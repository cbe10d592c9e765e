"""Each coming slot as a plan sees it. Prices are in the money of their own slot, and a market that is off leaves 0."""

from typing import Any, TypeAlias

import numpy as np

_FIELDS = (
    "due",  # 1 where an order for this slot is to be placed now
    # The planner sets these: the wind, and how far it will miss that either way in a slot that is `exposed`,
    # since no contract can follow it any more.
    *("wind_mw", "error_mw"),
    # The real-time market, with `imbalance_cost`, and the share of news of its prices that counts.
    *("buy", "sell", "news"),
    # What is sold already, and the market that is still open. A booked order is both its least and its most.
    *("sold_mw", "bid", "ask", "least_mw", "most_mw", "exposed"),
    # An order for `sale_slots` starts here. `markets.sales` says what the others mean.
    *("sale_slots", "cap_mw", "caution", "absorbed"),
    # The site, per MWh. Below `spill_price`, wind is better spilled than exported.
    *("wear", "support", "import_fee", "export_fee", "spill_price"),
    # Reserve: what is promised, its price, and the loss on each MW that is not held, for an hour.
    *("up_mw", "down_mw", "up_price", "down_price", "up_loss", "down_loss"),
    "offer_slots",  # An offer of reserve for so many slots starts here.
)
TERMS = np.dtype([(name, np.float64) for name in _FIELDS])
#: One record of `TERMS`. Compiled code reads its fields as attributes.
Slot: TypeAlias = Any
