"""Signing, which is alike for every book. `books_mw` is a ring [delivery slot mod its length, book, copy]."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from wpp_gym.rules.entries import Book
from wpp_gym.support.arrays import Floats, Records
from wpp_gym.support.compiling import inlined, part

_RECORD = np.dtype(
    [
        (name, np.int64)
        for name in ("period_slots", "gate_slot", "lead_slots", "block_slots", "entry", "price_row")
    ]
    + [(name, np.float64) for name in ("least_mw", "span_mw", "price_floor")]
)


def book_records(books: Sequence[Book], entries: Sequence[slice]) -> Records:
    """The books as compiled code takes them, with the first entry of each in the action."""
    records = np.empty(len(books), dtype=_RECORD)
    for index, (book, own) in enumerate(zip(books, entries, strict=True)):
        limits = book.least_mw, book.span_mw, book.price_floor
        records[index] = *book.gate[:3], book.block_slots, own.start, book.price_row, *limits
    return records


@inlined
def deliveries(first: int, count: int, slots: int) -> range:
    """The slots that a gate books. Those past the episode's end are void."""
    return range(first, first + count if first + count < slots else slots)


@inlined
def sign(books: Records, slot: int, series: Floats, actions: Floats, books_mw: Floats) -> None:
    for index in range(len(books)):
        book = books[index]
        if slot % book["period_slots"] != book["gate_slot"]:
            continue
        first, least_mw, span_mw = slot + book["lead_slots"], book["least_mw"], book["span_mw"]
        floor, price_row = book["price_floor"], book["price_row"]
        for delivery in deliveries(first, book["period_slots"], len(series)):
            signed_mw = books_mw[delivery % len(books_mw), index]
            entry = book["entry"] + (delivery - first) // book["block_slots"]
            for copy in range(len(signed_mw)):
                mw = (min(max(actions[copy, entry], -1.0), 1.0) + 1) / 2 * span_mw + least_mw
                is_void = floor > -math.inf and mw > 0 and series[delivery, price_row, copy] < floor
                signed_mw[copy] = 0.0 if is_void else mw


@part
def adjoint(
    books: Records, slot: int, series: Floats, actions: Floats, by_books: Floats, by_action: Floats
) -> None:
    for index in range(len(books)):
        book = books[index]
        if slot % book["period_slots"] != book["gate_slot"]:
            continue
        first, span_mw = slot + book["lead_slots"], book["span_mw"]
        for delivery in deliveries(first, book["period_slots"], len(series)):
            by_signed = by_books[delivery % len(by_books), index]
            entry = book["entry"] + (delivery - first) // book["block_slots"]
            for copy in range(len(by_signed)):
                action = actions[copy, entry]
                is_sale = (action + 1) / 2 * span_mw + book["least_mw"] > 0
                is_void = is_sale and series[delivery, book["price_row"], copy] < book["price_floor"]
                if abs(action) <= 1 and not is_void:
                    by_action[copy, entry] += by_signed[copy] * span_mw / 2
                by_signed[copy] = 0.0
