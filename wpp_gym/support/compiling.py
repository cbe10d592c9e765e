"""The one way in which the project compiles a function: serial, without the GIL, and cached.

With `NUMBA_DISABLE_JIT=1` every kernel runs as plain Python, for a debugger.
"""

from __future__ import annotations

import functools
import gc
import os
import sys
import time
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast, get_type_hints

import numba
import numpy as np
from numba.core import event
from numba.extending import intrinsic

from wpp_gym.support.arrays import Floats

_tuned_kernel: Callable[..., Any] | None
try:
    from wpp_gym.support.numba_internals import kernel as _tuned_kernel
except (ImportError, AttributeError):
    _tuned_kernel = None

Fields = TypeVar("Fields")
Function = TypeVar("Function", bound=Callable[..., Any])
# Set once the notice has been given, so that the workers of one command do not repeat it. Users may set it too.
_QUIET = "WPP_GYM_COMPILE_QUIETLY"
_PART = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}


def compiled(function: Function) -> Function:
    """Compile on first use. Never parallel: a parallel kernel used before a fork kills the child."""
    return _compile(function, no_cfunc_wrapper=True)


def in_place(function: Function) -> Function:
    """Like `compiled`, for a function that makes no array. It counts no references, so calls cost less."""
    return _compile(function, no_cfunc_wrapper=True, _nrt=False)


def inlined(function: Function) -> Function:
    """Compile a small function into its callers, so that their loops can be vectorised."""
    return _compile(function, inline="always")


def part(function: Function) -> Function:
    """A piece of a kernel that makes no array. It compiles sooner, but a call from Python would crash."""
    return _compile(function, **_PART)


def inlined_part(function: Function) -> Function:
    """A `part` in a hot loop, where passing the arguments would take as long as the work."""
    return _compile(function, forceinline=True, **_PART)


def unpacker(fields: type[Fields]) -> Callable[[Floats], Fields]:
    """Gives compiled code a named tuple of numbers from the array of them. Indexing each would compile slowly."""
    kinds = get_type_hints(fields).values()
    if numba.config.DISABLE_JIT:
        return lambda packed: fields(
            *(x if kind is float else kind(x) for kind, x in zip(kinds, packed, strict=False))
        )
    result = numba.typeof(fields(*(kind() for kind in kinds)))

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        places = [builder.gep(data, [context.get_constant(numba.intp, at)]) for at in range(len(result))]
        values = [
            context.cast(builder, builder.load(place), numba.float64, kind)
            for place, kind in zip(places, result, strict=True)
        ]
        return context.make_tuple(builder, result, values)

    return cast(
        Callable[[Floats], Fields], intrinsic(lambda context, packed: (result(numba.float64[::1]), build))
    )


def _compile(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy"}
    vars(function)["kernel_options"] = options  # for its fingerprint, and its callers'
    make = _interpreted if numba.config.DISABLE_JIT else _tuned_kernel or _public_kernel
    return cast(Function, make(function, options))


def _public_kernel(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """By numba's public interface alone. It compiles more slowly, and again after any change to our source."""
    function.__qualname__ += f"_{_source_checksum(function.__module__.partition('.')[0]):08x}"
    public = {name: options[name] for name in ("nogil", "error_model", "inline") if name in options}
    try:
        return numba.njit(function, cache=True, **public)
    except RuntimeError:  # No cache folder is writable, as in a read-only install.
        return numba.njit(function, **public)


@functools.cache
def _source_checksum(package: str) -> int:
    folders = [Path(str(sys.modules[name].__file__)).parent for name in ("wpp_gym", package)]
    return zlib.crc32(b"".join(file.read_bytes() for one in folders for file in sorted(one.rglob("*.py"))))


def _interpreted(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """Plain Python that acts as compiled code does: a record's fields are attributes, and 1 / 0 is infinite."""

    def as_numba_sees(value: Any) -> Any:
        if isinstance(value, np.ndarray) and value.dtype.names:
            return value.view(np.recarray)
        return np.float64(value) if type(value) is float else value

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*map(as_numba_sees, arguments), **keywords)

    return function if options.get("no_cpython_wrapper") else call


class _Notice(event.Listener):
    """Says once that our code compiles."""

    def on_start(self, started: Any) -> None:
        is_ours = str(started.data["dispatcher"].__module__).startswith("wpp_")
        if is_ours and not os.environ.get(_QUIET) and sys.stderr is not None:
            os.environ[_QUIET] = "1"
            print("note: compiling code for this machine. Later runs take it from a cache.", file=sys.stderr)

    def on_end(self, _: object) -> None:
        pass


class _WhileCompiling(event.Listener):
    """Stops the clock, and the garbage collector, which would take a tenth of the time."""

    def __init__(self) -> None:
        self._depth, self._was_collecting = 0, False
        self._started = self._spent_seconds = 0.0

    def seconds(self) -> float:
        """The process's CPU time, less what numba has spent compiling or loading code."""
        return time.process_time() - self._spent_seconds

    def on_start(self, _: object) -> None:
        self._depth += 1
        if self._depth == 1:
            self._started, self._was_collecting = time.process_time(), gc.isenabled()
            gc.disable()

    def on_end(self, _: object) -> None:
        self._depth -= 1
        if not self._depth:
            self._spent_seconds += time.process_time() - self._started
            if self._was_collecting:
                gc.enable()


event.register("numba:compile", _Notice())
event.register("numba:compiler_lock", _clock := _WhileCompiling())
working_seconds = _clock.seconds
