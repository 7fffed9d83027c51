"""Numba compilation with a disk cache. Each kernel is compiled when it is first called."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from llvmlite.binding import Linkage  # type: ignore[import-untyped]
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.extending import is_jitted

from starnet.base.kernel_cache import cache_for

Function = TypeVar("Function", bound=Callable[..., Any])

_RECIPE = Path(__file__).read_bytes()


def kernel(function: Function) -> Function:
    """Compile a function. Sums keep their written order, so a result never depends on the length of a block."""
    return _compile(function, fastmath={"contract"})


def inline_kernel(function: Function) -> Function:
    """Compile a small function into each of its callers."""
    return _compile(function, fastmath={"contract"}, forceinline=True)


def summing_kernel(function: Function) -> Function:
    """Compile a function whose sums may be reordered, so that they vectorise. NaN and infinity keep their meaning."""
    return _compile(function, fastmath={"contract", "reassoc", "nsz"})


def _compile(function: Function, **options: Any) -> Function:
    compiled = numba.njit(error_model="numpy", no_cfunc_wrapper=True, pipeline_class=_Pipeline, **options)(function)
    if is_jitted(compiled):  # NUMBA_DISABLE_JIT leaves the function as it is.
        compiled._cache = cache_for(function, _RECIPE)
    return compiled


class _SelfContained(JITCodeLibrary):  # type: ignore[misc]
    """Machine code that calls only its own copies of other kernels.

    Numba copies each callee into its caller and optimises it again, which may round differently. All copies have one
    name, and the first to be loaded would serve every caller. So the last bits would depend on what a process had
    compiled or run before.
    """

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # Kept as it is now, so that a caller still merges the copies that it gathers.
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal
        super()._finalize_final_module()


class _Pipeline(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        context = self.state.targetctx
        self.state.library = _SelfContained(context.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        # Numba's own helpers, such as complex division, keep the rounding rules of the first kernel that used them.
        context.cached_internal_func = _helpers.setdefault(frozenset(self.state.flags.fastmath.flags), {})
        return super().compile_extra(function)


_helpers: dict[frozenset[str], dict[Any, Any]] = {}
