"""How long the markets' products last, as far as their prices show it."""

from __future__ import annotations

import numpy as np

from wpp_gym.data.cells.spelling import DAY, HOUR
from wpp_gym.data.importing.joining import Joined
from wpp_gym.data.roles import RESERVES


def contract_block_slots(joined: Joined) -> int:
    """The slots that share a forward price: by its rows' step, or because finer rows repeat an hour's price.

    A market that moved to shorter products keeps the longer ones, so that no agent bets within them.
    """
    day, prices = DAY // joined.slot_seconds, joined.columns["forward_price"]
    slot = joined.auction.clock.market_seconds(joined.starts) // joined.slot_seconds
    longest = max(joined.forward_step, HOUR if np.ptp(prices) else 0) // joined.slot_seconds
    changed = np.append(False, ~np.isclose(prices[1:], prices[:-1]))
    for size in range(min(longest, day), 1, -1):
        varied_blocks = len(np.unique(slot[changed & (slot % size != 0)] // size))
        if not day % size and varied_blocks <= 0.75 * len(slot) / size:
            return size
    return 1


def reserve_block_slots(joined: Joined) -> tuple[int, float]:
    """The slots of a block, and the share of price changes that do not fall between blocks."""
    prices = np.array([joined.columns[role] for role in RESERVES if role in joined.columns])
    changed = ~np.isclose(prices[:, 1:], prices[:, :-1]).all(axis=0) & ~joined.after_cut[1:]
    changes = joined.auction.clock.market_seconds(joined.starts[1:][changed]) // joined.slot_seconds
    day = DAY // joined.slot_seconds
    if len(changes) < 2:
        return day, 0.0
    # Not all: a change of the clocks makes one block longer or shorter.
    runs = np.diff(changes)
    block = max(size for size in range(1, day + 1) if not day % size and (runs % size == 0).mean() >= 0.9)
    return block, float((changes % block != 0).mean())
