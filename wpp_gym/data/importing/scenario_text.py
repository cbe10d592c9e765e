"""The scenario file that goes with an imported CSV."""

from __future__ import annotations

import hashlib
import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import tomli_w
from numpy.typing import NDArray

from wpp_gym.data.cells.spelling import DAY, HOUR, counted, show_duration
from wpp_gym.data.choices import ImportOptions
from wpp_gym.data.importing import products
from wpp_gym.data.importing.joining import Joined
from wpp_gym.data.roles import FORECAST_OF, OUTPUTS

_SHORTEST_EPISODE_DAYS = 2  # Nothing is contracted for an episode's first day.
_LONGEST_EPISODE_DAYS = 14
_TEST_EPISODES = 3
_FEWEST_DAYS = 3 * _SHORTEST_EPISODE_DAYS

_SEAL = "# A new import replaces this file only while it is unedited, which it tells by this sum: "

_LONE_BATTERY_MW = 50.0


def draft_scenario(
    joined: Joined, csv_name: str, options: ImportOptions, currency: str | None, notes: list[str]
) -> tuple[str, int, bool]:
    """The text, the number of whole days, and whether they are enough to play.

    Costs are those of the scenario `gb` at a price of 80, scaled to the data's prices.
    """
    day, clock = DAY // joined.slot_seconds, joined.auction.clock
    day_of_slot = clock.days(joined.starts)
    numbers, slots = np.unique(day_of_slot, return_counts=True)
    whole_days = numbers[
        slots * joined.slot_seconds == clock.utc((numbers + 1) * DAY) - clock.utc(numbers * DAY)
    ]
    days = len(whole_days)
    episode_days, obstacle = _episode_days(whole_days)
    prices = joined.columns["forward_price"]
    train_prices = prices[np.isin(day_of_slot, whole_days[: 2 * days // 3])] if days > 1 else prices
    price_scale = _two_digits(float(np.abs(train_prices).mean())) or 1.0
    plant, battery_mw, is_alone = _plant(joined, options, price_scale, notes)
    gate_slot = max(joined.auction.gate // joined.slot_seconds - 1, 0)
    gate = (
        f"As given: the auction closes at {options.gate}"
        if options.gate
        else "Assumed: the auction closes at noon"
    )
    zone = "As given." if options.market_timezone else "Assumed from the files' clocks."
    day_start = "As given." if options.day_start else "Assumed: a delivery day starts at midnight."
    currency_line = tomli_w.dumps({"currency": currency}) if currency else ""
    body = f"""\
# A day-ahead auction on imported data. Edit any value; fields left out are those of `base`.
# Files cannot say what is marked Assumed, so put in your own. With another slot_hours, change every count of slots.
format_version = 1
base = "day-ahead"
episode_slots = {episode_days * day}  # {episode_days} days. Scores use the last third of the {days} days.
discount = 1.0
price_scale = {price_scale}  # Per MWh: the typical forward price in the train split.
{currency_line}
[plant]
{plant}
[market]
slot_hours = {joined.slot_seconds / HOUR}
gate_slot = {gate_slot}  # {gate}, and takes bids for all of tomorrow.
lead_slots = {day - gate_slot}  # From that slot to the start of tomorrow.
batch_slots = {day}
contract_block_slots = {products.contract_block_slots(joined)}  # Assumed from the forward price's step.
payment = "delivery"
forward_price_known = false
realtime_price_known = false
cash_when_published = true  # So that no reward tells a price early.
"""
    if is_alone:
        body += f"purchase_mw = {battery_mw}  # Assumed: the battery may buy its charge in the auction.\n"
    body += "".join(_further_markets(joined, gate_slot, battery_mw, price_scale, notes))
    body += f"""
[source]
kind = "historical"
{tomli_w.dumps({"data": csv_name}).strip()}  # Relative to this file.
market_timezone = "{clock.zone}"  # {zone}
{tomli_w.dumps({"day_start": options.day_start or "00:00"}).strip()}  # {day_start}
"""
    notes += filter(None, [obstacle])
    return f"{body}\n{_SEAL}{_digest(body)}\n", days, obstacle is None


def _plant(
    joined: Joined, options: ImportOptions, price_scale: float, notes: list[str]
) -> tuple[str, float, bool]:
    """The section, its battery's power, and whether that stands alone."""
    sizes = {"wind_mw": "0.0  # There is no wind farm."}
    generation_mw = 0.0
    for role in filter(joined.columns.__contains__, OUTPUTS):
        alike = [values for name, values in joined.columns.items() if role in (name, FORECAST_OF.get(name))]
        peak_mw, size_mw = float(np.nanmax(alike)), options.nameplate_of(role)
        if size_mw is not None and peak_mw <= size_mw * (1 + 1e-9):
            sizes[role] = f"{float(size_mw)}  # The nameplate, as given."
        elif joined.columns[role].any():
            size_mw = _two_digits_up(peak_mw)
            sizes[role] = (
                f"{size_mw}  # Assumed: the data's peak of {peak_mw:g} MW, rounded up. Put in the nameplate."
            )
        else:
            size_mw = 0.0
            notes.append(
                f"warning: {role} is 0 throughout, so the site has none; if it should, check that column"
            )
        generation_mw += size_mw
    battery_mw = generation_mw / 2 or _LONE_BATTERY_MW
    if generation_mw:
        grid = f"{generation_mw}  # Assumed: the connection, for export and import, equals the nameplate."
        curtailment = "true  # Assumed: output can be curtailed."
    else:
        grid, curtailment = '"none"  # Assumed: the connection does not limit the battery.', "false"
        notes.append(f"has a battery that stands alone, of {battery_mw:g} MW as an example; put in your own")
    text = "".join(f"{role} = {size}\n" for role, size in sizes.items())
    text += f"""\
grid_mw = {grid}
curtailment = {curtailment}
battery_mwh = {battery_mw * (4 if generation_mw else 2)}  # Assumed: an example. Put in your own.
battery_mw = {battery_mw}  # Assumed: an example. Put in your own.
charge_efficiency = 0.95  # Assumed: 90 % for the round trip.
discharge_efficiency = 0.95  # Assumed: 90 % for the round trip.
wear_cost = {_two_digits(price_scale / 16)}  # Assumed: per MWh discharged, a sixteenth of the typical price.
"""
    return text, battery_mw, not generation_mw


def _further_markets(
    joined: Joined, gate_slot: int, battery_mw: float, price_scale: float, notes: list[str]
) -> Iterator[str]:
    """The end of the section `market`, and the sections of the markets whose prices were imported."""
    columns = joined.columns
    if np.array_equal(columns["buy_price"], columns["sell_price"]):
        yield "price_impact = 0.0  # Assumed: your imbalance does not move its price. Put in your own, per MW.\n"
        yield "imbalance_cost = 0.0  # Assumed: no fee or risk premium on imbalance. Put in your own, per MWh.\n"
        notes.append(
            "has one imbalance price, and price_impact and imbalance_cost at 0, where no imbalance is too large; "
            "put in your own"
        )
    if "intraday_price" in columns:
        hour_slots = max(HOUR // joined.slot_seconds, 1)
        yield f"""\
publication_slots = {hour_slots}  # Assumed: imbalance and intraday prices are seen this late.

[intraday]
intraday_mw = {battery_mw}  # Assumed: the largest trade is the battery's power.
intraday_lead_slots = {hour_slots}  # Assumed: slots from trade to delivery.
intraday_cost = {_two_digits(price_scale / 80)}  # Assumed: per MWh traded, half the spread and fees.
"""
        notes.append("turns on intraday trade; check the lines marked Assumed")
    if "reserve_up_price" in columns:
        block_slots, share_inside = products.reserve_block_slots(joined)
        symmetric = "true  # Assumed: one price was given, so an offer covers both directions."
        if "reserve_down_price" in columns:
            symmetric = "false  # Assumed: two prices were given."
        yield f"""
[reserve]
reserve_mw = {battery_mw}  # Assumed: the largest offer is the battery's power.
reserve_gate_slot = {gate_slot}  # Assumed: tomorrow's blocks are sold with its energy.
reserve_block_slots = {block_slots}  # Assumed from how often the price changes.
reserve_hours = 0.25  # Assumed: for how long the battery must be able to deliver.
reserve_penalty = {_two_digits(price_scale * 50 / 80)}  # Assumed: per MW and hour not held, beside its pay.
reserve_symmetric = {symmetric}
"""
        block = show_duration(block_slots * joined.slot_seconds)
        notes.append(f"turns on reserve in blocks of {block}; check the lines marked Assumed")
        if share_inside > 0.01:
            notes.append(
                f"its blocks start at {joined.auction.clock}, but {share_inside:.0%} of the reserve price's changes "
                "fall inside one, so a day's last block may show agents the next day's first; "
                "--market-timezone and --day-start say where they really start"
            )


def _two_digits(value: float) -> float:
    return float(f"{value:.2g}")


def _episode_days(whole_days: NDArray[np.int64]) -> tuple[int, str | None]:
    """The longest episodes that use most of the test split in spite of its cuts, and what keeps it from playing."""
    days = len(whole_days)
    if days < _FEWEST_DAYS:
        obstacle = f"the data has {counted(days, 'whole day')}, and the auction needs {_FEWEST_DAYS}"
        return _SHORTEST_EPISODE_DAYS, obstacle
    train, test = (  # The lengths of their unbroken stretches.
        np.unique_counts(split - np.arange(len(split))).counts
        for split in np.split(whole_days, [days - days // 3])
    )
    for length in range(min(days // 3 // _TEST_EPISODES, _LONGEST_EPISODE_DAYS), _SHORTEST_EPISODE_DAYS, -1):
        if all((split // length).sum() * length >= 0.7 * split.sum() for split in (train, test)):
            return length, None
    if min(train.max(), test.max()) < _SHORTEST_EPISODE_DAYS:
        return _SHORTEST_EPISODE_DAYS, "the days left out leave no two days in a row in one of the splits"
    return _SHORTEST_EPISODE_DAYS, None


def is_replaceable(path: Path) -> bool:
    """Whether `path` is free, or holds a scenario just as an import wrote it."""
    if not path.exists():
        return True
    body, _, digest = path.read_text("utf-8-sig", errors="replace").rpartition(f"\n{_SEAL}")
    return digest.strip() == _digest(body)


def _digest(body: str) -> str:
    return hashlib.sha256(re.sub(r"\s+", " ", body).encode()).hexdigest()[:12]


def _two_digits_up(value: float) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.ceil(round(value / unit, 9)) * unit:.3g}")
