"""A digest of all that a kernel's machine code depends on.

numba freezes the globals that a kernel reads and copies its callees into it, but its cache watches only the kernel's
own file. This follows the values themselves: a constant from any file counts, and a comment does not.
"""

from __future__ import annotations

import enum
import functools
import hashlib
import types
from collections.abc import Iterator
from typing import Any

import numba
import numpy as np

_PLAIN = (int, float, complex, str, bytes, slice, np.generic, np.dtype, enum.Enum, types.NoneType)


def fingerprint(*values: object) -> str:
    """Of the values, and of every function that they lead to."""
    functions: list[types.FunctionType] = []
    parts = [_described(values, (), functions)]
    for function in functions:  # It grows as callees are found.
        digest, callees = _own_digest(function)
        functions += [callee for callee in callees if callee not in functions]
        parts.append(digest)
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


@functools.cache
def _own_digest(function: types.FunctionType) -> tuple[str, list[types.FunctionType]]:
    codes = list(_nested(function.__code__))
    names = tuple(name for code in codes for name in code.co_names)
    used = [
        [(code.co_code, code.co_exceptiontable, code.co_argcount, code.co_varnames) for code in codes],
        [value for code in codes for value in code.co_consts if value is not function.__doc__],
        [(name, function.__globals__.get(name)) for name in names],
        [cell.cell_contents for cell in function.__closure__ or ()],
        (function.__defaults__, function.__kwdefaults__, vars(function)),
    ]
    callees: list[types.FunctionType] = []
    return hashlib.sha256(repr(_described(used, names, callees)).encode()).hexdigest(), callees


def _nested(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _nested(constant)


def _described(value: Any, names: tuple[str, ...], functions: list[types.FunctionType]) -> object:
    """Plain data that is the same in every process. `names` are the attributes that may be read from a module."""

    def each(values: Any) -> list[object]:
        return [_described(one, names, functions) for one in values]

    if isinstance(value, _PLAIN):
        return repr(value)
    if isinstance(value, np.ndarray):
        return repr(value.dtype), value.shape, value.tobytes()
    if isinstance(value, tuple | list):
        return getattr(value, "_fields", None), each(value)
    if isinstance(value, dict):
        return each(value.items())
    if isinstance(value, frozenset):
        return sorted(map(repr, value))
    if isinstance(value, types.ModuleType):
        known = vars(value) if value.__name__.startswith("wpp_") else {}
        # A name is followed once, since a package and its modules may hold each other.
        return value.__name__, [
            _described(known[name], tuple(other for other in names if other != name), functions)
            for name in names
            if name in known
        ]
    if isinstance(value, type):
        members = [getattr(value, name, None) for name in ("_fields", "_field_defaults", "_member_map_")]
        return value.__module__, value.__qualname__, each(members)
    if isinstance(value, numba.types.Dispatcher):
        return each([value.dispatcher])
    if isinstance(value, numba.types.BaseTuple):  # Its name leaves out the order of a named tuple's fields.
        return each([getattr(value, "instance_class", None), *getattr(value, "types", ())])
    if isinstance(value, numba.types.Type):
        return str(value)
    function = getattr(value, "__wrapped__", value)  # of a kernel or an intrinsic
    if isinstance(function, types.FunctionType) and (
        function.__module__.startswith("wpp_") or "kernel_options" in vars(function)
    ):
        if function not in functions:
            functions.append(function)
        return function.__module__, function.__name__, functions.index(function)
    return type(value).__name__, getattr(value, "__name__", None)
