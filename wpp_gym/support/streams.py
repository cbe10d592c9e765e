"""NumPy's random streams for a whole batch at once, with the copy last.

Calling a `Generator` for each copy, and then turning its numbers round, took most of a batch's time. This gives the
very numbers that `default_rng(seed)` gives, which a test holds it to: PCG64, and Marsaglia and Tsang's ziggurat.

The tables are private to numba. Where this module cannot be imported, a batch draws with a `Generator` for each copy.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, cast

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numba.np.random._constants import fi_double, ki_double, wi_double, ziggurat_nor_inv_r, ziggurat_nor_r
from numpy.typing import NDArray

from wpp_gym.support.arrays import Floats, Floats32
from wpp_gym.support.compiling import in_place, inlined, part

Words = NDArray[np.uint64]
_HIGH, _LOW, _STEP_HIGH, _STEP_LOW = range(4)
_FACTOR_HIGH, _FACTOR_LOW = np.uint64(2549297995355413924), np.uint64(4865540595714422341)
_INSIDE, _WIDTH, _HEIGHT = ki_double, wi_double, fi_double
_TAIL, _PER_TAIL = ziggurat_nor_r, ziggurat_nor_inv_r
if numba.config.DISABLE_JIT:
    raise ImportError("Streams multiply 128-bit numbers, which needs the compiler.")


class Streams:
    """A generator for each copy. Each must be seeded before it is drawn from."""

    def __init__(self, copies: int) -> None:
        self._words = np.zeros((4, copies), dtype=np.uint64)

    def seed(self, copy: int, seed: int | None) -> None:
        state = np.random.PCG64(seed).state["state"]
        self._words[:, copy] = (*divmod(state["state"], 2**64), *divmod(state["inc"], 2**64))

    def uniforms(self, pairs: int) -> Floats32:
        """[2 × pairs, copy], as `random(dtype=np.float32)` gives them."""
        out = np.empty((2 * pairs, self._words.shape[1]), dtype=np.float32)
        _fill_uniforms(self._words, np.empty_like(self._words[0]), out)
        return out

    def normals(self, draws: int) -> Floats:
        """[draws, copy], as `standard_normal` gives them."""
        out = np.empty((draws, self._words.shape[1]))
        _fill_normals(self._words, np.empty_like(self._words[0]), out)
        return out


@cast(Callable[[Any], Any], intrinsic)
def _high_product(context: Any, first: Any, second: Any) -> Any:
    """The upper half of a product of two words."""

    def build(context: Any, builder: Any, signature: Any, words: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(word, wide) for word in words))
        return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(64))

    return types.uint64(types.uint64, types.uint64), build


@inlined
def _next_word(words: Words, copy: int) -> Any:
    high, low = words[_HIGH, copy], words[_LOW, copy]
    new_low = low * _FACTOR_LOW + words[_STEP_LOW, copy]
    carry = np.uint64(new_low < words[_STEP_LOW, copy])
    high = (
        high * _FACTOR_LOW
        + low * _FACTOR_HIGH
        + _high_product(low, _FACTOR_LOW)
        + words[_STEP_HIGH, copy]
        + carry
    )
    words[_HIGH, copy], words[_LOW, copy] = high, new_low
    mixed, turn = high ^ new_low, high >> np.uint64(58)
    return (mixed >> turn) | (mixed << ((np.uint64(64) - turn) & np.uint64(63)))


@in_place
def _fill_uniforms(words: Words, drawn: Words, out: Floats32) -> None:
    for pair in range(len(out) // 2):
        first, second = out[2 * pair], out[2 * pair + 1]
        for copy in range(len(first)):
            drawn[copy] = _next_word(words, copy)
        for copy in range(len(first)):
            word = drawn[copy]
            first[copy] = np.float32(np.int32((word >> np.uint64(8)) & np.uint64(2**24 - 1))) * np.float32(
                2**-24
            )
            second[copy] = np.float32(np.int32(word >> np.uint64(40))) * np.float32(2**-24)


@inlined
def _candidate(word: Any) -> tuple[Any, Any, float]:
    """The ziggurat's layer, the size within it, and the value that they stand for."""
    layer, size = word & np.uint64(255), (word >> np.uint64(9)) & np.uint64(2**52 - 1)
    sign = 1 - np.int64((word >> np.uint64(7)) & np.uint64(2))
    return layer, size, np.int64(size) * sign * _WIDTH[layer]


@inlined
def _double(words: Words, copy: int) -> float:
    return float(np.int64(_next_word(words, copy) >> np.uint64(11))) * 2.0**-53


@part
def _normal_at_an_edge(words: Words, copy: int, word: Any) -> float:
    while True:
        layer, size, value = _candidate(word)
        if size < _INSIDE[layer]:
            return value
        while layer == 0:
            beyond = -_PER_TAIL * math.log1p(-_double(words, copy))
            if -2 * math.log1p(-_double(words, copy)) > beyond * beyond:
                return float(-(_TAIL + beyond) if (size >> np.uint64(8)) & np.uint64(1) else _TAIL + beyond)
        step = _HEIGHT[np.int64(layer) - 1] - _HEIGHT[layer]
        if step * _double(words, copy) + _HEIGHT[layer] < math.exp(-0.5 * value * value):
            return value
        word = _next_word(words, copy)


@in_place
def _fill_normals(words: Words, drawn: Words, out: Floats) -> None:
    """`drawn` is room for a word of each copy."""
    for draw in range(len(out)):
        values = out[draw]
        for copy in range(len(values)):
            drawn[copy] = _next_word(words, copy)
        for copy in range(len(values)):
            layer, size, value = _candidate(drawn[copy])
            values[copy] = value if size < _INSIDE[layer] else _normal_at_an_edge(words, copy, drawn[copy])
