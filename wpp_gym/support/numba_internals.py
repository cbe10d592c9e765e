"""All that `compiling` takes from numba's private side. Importing it fails if a release has changed any of it."""

from __future__ import annotations

import contextlib
import functools
import operator
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import caching, cgutils, codegen, compiler, dispatcher, ir, ir_utils, serialize
from numba.core.compiler_machinery import FunctionPass, PassManager, register_pass
from numba.core.cpu import CPUTargetOptions
from numba.core.typed_passes import NopythonRewrites
from numba.core.untyped_passes import InlineClosureLikes, InlineInlinables
from numba.cpython.builtins import do_minmax
from numba.extending import intrinsic

from wpp_gym.support.files import atomic_path
from wpp_gym.support.fingerprints import fingerprint

# Raise it when `_Compiler` changes the code that it makes.
_CACHE_VERSION = 1
_RELIED_ON: list[tuple[Any, set[str]]] = [
    (CPUTargetOptions, {"_nrt", "no_cpython_wrapper", "no_cfunc_wrapper", "forceinline"}),
    (caching.CompileResultCacheImpl, {"reduce", "rebuild", "check_cachable", "locator"}),
    (codegen.JITCodeLibrary, {"enable_object_caching"}),
    (codegen.JITCodeLibrary.finalize, {"_optimize_final_module", "_final_module"}),
    (codegen.JITCodeLibrary._get_module_for_linking, {"_shared_module"}),
    (compiler.Compiler, {"compile_extra", "define_pipelines"}),
    (PassManager.add_pass_after, {"passes"}),
    (dispatcher.Dispatcher.compile, {"_cache", "load_overload", "save_overload"}),
]
for _owner, _names in _RELIED_ON:
    if missing := _names - set(dir(_owner) if isinstance(_owner, type) else _owner.__code__.co_names):
        raise ImportError(f"numba's {_owner.__qualname__} no longer has {missing}.")


class _PartLibrary(codegen.JITCodeLibrary):
    """numba optimises a function and makes its machine code, then does both again inside each caller.

    A part only ever runs inside a caller, so this keeps its code for them and skips the first time.
    """

    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()
        for module, linkage in (
            (self._shared_module, "linkonce_odr"),
            (self._final_module, "available_externally"),
        ):
            for function in module.functions:
                if not function.is_declaration:
                    function.linkage = linkage


def _extreme(beats: Callable[..., Any]) -> Any:
    def of(typing: Any, *kinds: Any) -> Any:
        def build(context: Any, builder: Any, _: Any, packed: Any) -> Any:
            return do_minmax(context, builder, kinds, cgutils.unpack_tuple(builder, packed[0]), beats)

        return typing.unify_types(*kinds)(numba.types.StarArgTuple(kinds)), build

    return intrinsic(of)


_EXTREMES = {max: _extreme(operator.gt), min: _extreme(operator.lt)}


@register_pass(mutates_CFG=False, analysis_only=False)
class _DirectExtremes(FunctionPass):
    """numba compiles a function for `min` and `max`, for each set of types and options. This puts its code in place."""

    _name = "wpp_direct_extremes"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for call in (call for block in state.func_ir.blocks.values() for call in block.find_exprs("call")):
            callee = ir_utils.guard(ir_utils.get_definition, state.func_ir, call.func)
            if isinstance(callee, ir.Global) and len(call.args) > 1:
                callee.value = _EXTREMES.get(callee.value, callee.value)
        return True


class _Compiler(compiler.Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        if self.state.flags.no_cpython_wrapper:
            self.state.library = _PartLibrary(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
        return super().compile_extra(function)

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.add_pass_after(_DirectExtremes, InlineInlinables)
        if not self.state.flags.nrt:  # These two only speed up the making of arrays.
            skipped = NopythonRewrites, InlineClosureLikes
            pipeline.passes = [one for one in pipeline.passes if one[0] not in skipped]
        pipeline.finalize()
        return [pipeline]


def kernel(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    made = numba.njit(function, pipeline_class=_Compiler, **options)
    made._cache = _KernelCache(function)
    return made


class _KernelCache(caching.NullCache):
    """A file for each kernel and signature, named by all that its code depends on.

    So none goes stale, and there is no index for processes to race for. The cache only saves time: a read-only install,
    a full disk or a damaged file must not stop anything.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._name = function, function.__name__

    @functools.cached_property
    def _storing(self) -> Any:
        return caching.CompileResultCacheImpl(self._function)

    @property
    def cache_path(self) -> Path | None:
        try:
            beside_source = Path(self._storing.locator.get_cache_path())
        except RuntimeError:  # No folder is writable.
            return None
        # Every install and checkout can share a folder that the user has named.
        return Path(numba.config.CACHE_DIR, "wpp_gym") if numba.config.CACHE_DIR else beside_source

    def _file(self, signature: Any, target: Any) -> Path:
        versions = _CACHE_VERSION, sys.version, numba.__version__, np.__version__, target.magic_tuple()
        settings = numba.config.BOUNDSCHECK, int(numba.config.OPT)
        digest = fingerprint(self._function, signature, versions, settings)
        # The symbol's name too, or kernels that one function made in two processes could be taken for each other.
        self._function.__qualname__ = f"{self._name}_{digest}"
        return Path(self.cache_path or "", f"{self._name}-{digest}.nbc")

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with contextlib.suppress(Exception):  # Reading a damaged file can raise anything.
            file = self._file(signature, context.codegen())
            if self.cache_path:
                return self._storing.rebuild(context, pickle.loads(file.read_bytes()))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(Exception):
            if self.cache_path and self._storing.check_cachable(result):
                self.cache_path.mkdir(exist_ok=True)
                with atomic_path(self._file(signature, result.codegen)) as temporary:
                    temporary.write_bytes(serialize.dumps(self._storing.reduce(result)))
