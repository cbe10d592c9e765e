"""The lines of a scenario file that turn on the markets whose prices were imported."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from wpp_gym.data.cells.text import DAY, HOUR, show_duration
from wpp_gym.data.importing.joining import Joined
from wpp_gym.data.roles import RESERVES

_SINGLE_PRICE = """\
# One price settles a shortfall and a surplus alike, so with these at 0 no imbalance is too large. Put in your own.
price_impact = 0.0  # Assumed. How far that price moves against you for each MW of your imbalance.
imbalance_cost = 0.0  # Assumed. Per MWh of imbalance either way: a fee, or the price that you put on risk.
"""
_INTRADAY = """\
publication_slots = {hour_slots}  # Assumed: real-time and intraday prices are seen this many slots late.

[intraday]
intraday_mw = {battery_mw!r}  # Assumed: the largest trade is the battery's power.
intraday_lead_slots = {hour_slots}  # Assumed: slots from trade to delivery.
intraday_cost = {cost!r}  # Assumed. Per MWh traded: half the spread, and fees.
"""
_RESERVE = """
[reserve]
reserve_mw = {battery_mw!r}  # Assumed: the largest offer is the battery's power.
reserve_gate_slot = {gate_slot}  # Assumed: tomorrow's blocks are sold together with its energy.
reserve_block_slots = {block_slots}  # Assumed from how often the price changes. Blocks start at midnight.
reserve_hours = 0.25  # Assumed: for how long the battery must be able to deliver.
reserve_penalty = {penalty!r}  # Assumed. Per MW and hour not held, on top of the lost payment.
reserve_symmetric = {symmetric}  # Assumed, because {reason}.
"""


@dataclass(frozen=True)
class Markets:
    text: str
    """It follows the last line of `[market]`."""
    notes: list[str]


def draft_markets(joined: Joined, battery_mw: float, gate_slot: int, price_scale: float) -> Markets:
    """Costs are those of the scenario `gb` at a price of 80, scaled to the data's prices."""
    columns, text, notes = joined.columns, "", []
    if np.array_equal(columns["buy_price"], columns["sell_price"]):
        text += _SINGLE_PRICE
        notes.append("has one imbalance price, and price_impact and imbalance_cost at 0; put in your own")
    if "intraday_price" in columns:
        hour_slots = max(HOUR // joined.slot_seconds, 1)
        text += _INTRADAY.format(
            hour_slots=hour_slots, battery_mw=battery_mw, cost=two_digits(price_scale / 80)
        )
        notes.append("turns on intraday trade; check the lines marked Assumed")
    if "reserve_up_price" in columns:
        block_slots, share_inside = _reserve_blocks(joined)
        is_symmetric = "reserve_down_price" not in columns
        text += _RESERVE.format(
            battery_mw=battery_mw,
            gate_slot=gate_slot,
            block_slots=block_slots,
            penalty=two_digits(price_scale * 50 / 80),
            symmetric=str(is_symmetric).lower(),
            reason="one price was given: an offer covers both directions"
            if is_symmetric
            else "both prices were given",
        )
        block = show_duration(block_slots * joined.slot_seconds)
        notes.append(f"turns on reserve in blocks of {block}; check the lines marked Assumed")
        if share_inside > 0.01:
            notes.append(
                f"its blocks start at midnight on the market's clock, but {share_inside:.0%} of the reserve price's "
                "changes fall inside one, as with summer time; each slot keeps its own price, so a day's last "
                "block may show agents the next day's first"
            )
    return Markets(text, notes)


def two_digits(value: float) -> float:
    return float(f"{value:.2g}")


def _reserve_blocks(joined: Joined) -> tuple[int, float]:
    """The slots of a block, and the share of price changes that do not fall between blocks."""
    prices = np.array([joined.columns[role] for role in RESERVES if role in joined.columns])
    changed = ~np.isclose(prices[:, 1:], prices[:, :-1]).all(axis=0) & ~joined.after_cut[1:]
    changes = (joined.starts[1:][changed] + joined.offset) // joined.slot_seconds
    day = DAY // joined.slot_seconds
    if len(changes) < 2:
        return day, 0.0
    # Not all: a change of the clocks makes one block longer or shorter.
    runs = np.diff(changes)
    block = max(size for size in range(1, day + 1) if not day % size and (runs % size == 0).mean() >= 0.9)
    return block, float((changes % block != 0).mean())
