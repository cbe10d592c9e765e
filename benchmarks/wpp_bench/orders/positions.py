"""What is already booked, from files in the form of orders.csv."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from wpp_bench.orders.delivery import Delivery, market_name, show_time
from wpp_gym.data.cells.spelling import letters_and_digits
from wpp_gym.data.choices import ReadOptions, UnsettledError
from wpp_gym.data.tables.number_columns import read_values
from wpp_gym.data.tables.table import choose_table, read_tables
from wpp_gym.data.times.timeline import read_timeline
from wpp_gym.support import checks
from wpp_gym.support.arrays import Floats

_FORM = (
    "A file of positions has the columns market, start, end and mw, as in: "
    "forward,2025-01-11T13:00+01:00,2025-01-11T14:00+01:00,12.5"
)
_ROUNDING_MW = 0.1  # An exchange's lot may pass a limit by this much.


def read_positions(paths: Sequence[str | os.PathLike[str]], delivery: Delivery) -> Floats:
    """MW [slot, book], and NaN where the files have no row. A row for part of a slot counts for its share."""
    books, starts = delivery.spaces.markets.books, delivery.times.as_unit("s").asi8
    names, slot_seconds = [market_name(book) for book in books], delivery.slot_length.total_seconds()
    by_spelling = {letters_and_digits(name): index for index, name in enumerate(names)}
    mw, covered = np.zeros((2, len(starts), len(books)))
    for path in paths:
        for place, market, start, end, row_mw in _rows(Path(path).expanduser(), str(delivery.times.tz)):
            overlap_seconds = np.minimum(starts + slot_seconds, end) - np.maximum(starts, start)
            share = overlap_seconds.clip(0) / slot_seconds
            if (index := by_spelling.get(letters_and_digits(market))) is None:
                raise ValueError(f"{place}: {checks.unknown_name('market', market, names)}")
            book = books[index]
            if not book.least_mw - _ROUNDING_MW <= row_mw <= book.most_mw + _ROUNDING_MW:
                raise ValueError(
                    f"{place}: mw must be a number from {book.least_mw:g} to {book.most_mw:g}, the scenario's limits "
                    f"for {names[index]}, not {'blank' if np.isnan(row_mw) else f'{row_mw:g}'}. A sale is positive."
                )
            mw[:, index] += share * np.clip(row_mw, book.least_mw, book.most_mw)
            covered[:, index] += share
            if (twice := covered[:, index] > 1 + 1e-9).any():
                raise ValueError(
                    f"{place}: {names[index]} at {show_time(delivery.times[int(twice.argmax())])} is given twice. "
                    "Give each product's net position once."
                )
    return np.where(covered > 0, mw, np.nan)


def _rows(path: Path, zone: str) -> list[tuple[str, str, int, int, float]]:
    """Each row's place, market, start and end in seconds of UTC, and MW."""
    options = ReadOptions(timezone=zone, stamps="start", missing="none")
    try:
        table = choose_table(read_tables(path, options), "market")
        if absent := [name for name in ("market", "start", "end", "mw") if not table.matches(name)]:
            raise ValueError(f"{path} has no column {absent[0]!r}. {_FORM}")
        values = read_values(table, table.find("mw"), options)
        # Each by itself: read as a series of ranges, a lone long product would pass for a slip, and be cut short.
        starts, ends = (
            read_timeline(dataclasses.replace(table, columns={name: table.columns[name]}), options).utc
            for name in map(table.find, ("start", "end"))
        )
    except UnsettledError as question:  # It would name options of the importer.
        raise ValueError(f"{str(question).partition(' Settle it')[0]} {_FORM}") from None
    if (backwards := ends <= starts).any():
        raise ValueError(
            f"{table.place(int(backwards.argmax()))}: this position does not end after it starts."
        )
    if values.unit.lower() not in ("", "mw"):
        raise ValueError(f"{path} has positions in {values.unit}, not in MW. {_FORM}")
    places, markets = map(table.place, range(len(table))), table.cells(table.find("market"))
    return list(zip(places, markets, starts, ends, values.numbers, strict=True))


def starting_books(delivery: Delivery, given_mw: Floats | None) -> tuple[int, Floats]:
    """The first gate at which nothing is booked for the delivery day, and the books [slot ahead, book] there."""
    books, notes = delivery.spaces.markets.books, delivery.notes
    mw = np.full((len(delivery.times), len(books)), np.nan) if given_mw is None else given_mw
    is_booked = ~np.isnan(mw)
    passed = {book.gate for book in delivery.books if is_booked[delivery.slots, books.index(book)].any()}
    open_slots = [delivery.gate_slot(book) for book in delivery.books if book.gate not in passed]
    if not open_slots or any(delivery.slots.start - gate.lead_slots >= min(open_slots) for gate in passed):
        raise ValueError(
            f"The positions already hold orders for {delivery.day}, and leave no later gate open. Give only what "
            "was booked before the gate."
        )
    slot = min(open_slots)
    if given_mw is None:
        mw[:, 0] = delivery.forecast_sales_mw()
        sold = "its forecast of generation sold forward, and nothing else" if mw[:, 0].any() else "nothing"
        notes.append(f"Without --positions, the rest of the day before is taken to have {sold} booked.")
    elif not is_booked[slot:].any():
        raise ValueError(
            f"The positions all end before the gate {delivery.show_gate(slot)}. Are they another day's?"
        )
    booked_mw = np.zeros((max(book.gate.horizon_slots for book in books), len(books)))
    for index, book in enumerate(books):
        gate = book.gate
        signed = slice(slot, slot + gate.lead_slots + (gate.slot - slot) % gate.period_slots)
        own_mw = mw[signed, index]
        if given_mw is not None and gate.countdown and (blank := np.isnan(own_mw)).any():
            hours = blank.sum() * delivery.slot_length / pd.Timedelta(hours=1)
            notes.append(
                f"The positions leave {hours:g} hours of {market_name(book)} open, which count as 0 MW."
            )
        if is_booked[signed.stop :, index].any():
            notes.append(
                f"Positions in {market_name(book)} that could not yet be booked at the gate are left out."
            )
        # Yesterday's orders are not all filled: the market voids a sale below the floor.
        is_void = (own_mw > 0) & (delivery.series[book.price_row, signed] < book.price_floor)
        booked_mw[: len(own_mw), index] = np.where(is_void, 0.0, np.nan_to_num(own_mw))
    return slot, booked_mw
