"""Kernels: functions that Numba compiles when they are first called, and keeps on the disk."""

import warnings
from collections.abc import Callable
from functools import wraps
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.extending import intrinsic

from starnet.base.errors import InputError
from starnet.kernels.compiling import NOT_KEPT

Function = TypeVar("Function", bound=Callable[..., Any])
# In a kernel, a plain number that starts a variable makes Numba compile each callee again for that one value.
any_int = cast(Callable[[int], int], np.int64)
_IN_ORDER, _REORDERED = {"contract"}, {"contract", "reassoc", "nsz"}
_callbacks: list[Any] = []  # Their machine code lives only as long as they do.


def _private_compiler() -> ModuleType | None:
    if numba.config.DISABLE_JIT:
        return None
    try:
        from starnet.kernels.private import numba_compiler
    except (ImportError, AttributeError) as error:
        warnings.warn(
            f"Numba {numba.__version__} lacks a name that starnet uses ({error}), {NOT_KEPT}, and a "
            "solve is slower and cannot be interrupted; upgrade starnet, or install an earlier Numba",
            stacklevel=2,
        )
        return None
    return numba_compiler


_private = _private_compiler()


def kernel(function: Function) -> Function:
    """Compile a function. Sums keep their written order, so a result never depends on the length of a block."""
    return _compile(function, _IN_ORDER)


def inline_kernel(function: Function) -> Function:
    """Compile a small function into each of its callers, which must be kernels."""
    return _compile(function, _IN_ORDER, inline=True, has_wrapper=False)


def summing_kernel(function: Function) -> Function:
    """Compile a function whose sums may be reordered, so that they vectorise. NaN and infinity keep their meaning."""
    return _compile(function, _REORDERED)


def entry_kernel(function: Function) -> Function:
    """Compile a function that neither makes nor returns an array. It compiles and runs faster than a `kernel`."""
    return _compile(function, _IN_ORDER, makes_arrays=False)


def inner_kernel(function: Function) -> Function:
    """Like `entry_kernel`, for a function that only kernels call, and not by its address."""
    return _compile(function, _IN_ORDER, makes_arrays=False, has_wrapper=False)


def inline_inner_kernel(function: Function) -> Function:
    """An `inner_kernel` that is compiled into its callers. A call would copy the dozens of arrays in its tuples."""
    return _compile(function, _IN_ORDER, inline=True, makes_arrays=False, has_wrapper=False)


def inner_summing_kernel(function: Function) -> Function:
    """Like `inner_kernel`, with sums that may be reordered so that they vectorise."""
    return _compile(function, _REORDERED, makes_arrays=False, has_wrapper=False)


def _compile(
    function: Function, fastmath: set[str], inline: bool = False, makes_arrays: bool = True, has_wrapper: bool = True
) -> Function:
    if numba.config.DISABLE_JIT:
        return cast(Function, wraps(function)(lambda *arguments: _refuse()))
    if _private:
        return _private.compiled(function, fastmath, inline, makes_arrays, has_wrapper)
    # Numba's own cache misses an edit to a callee's file, and processes that start together can swap their entries.
    return numba.njit(error_model="numpy", fastmath=fastmath)(function)


def _refuse() -> None:
    raise InputError("NUMBA_DISABLE_JIT is set, but starnet's solvers and channels run only when compiled; unset it")


def address_of(function: Any, example: Any) -> int:
    """Where the machine code lies of a kernel that returns a float for one argument of the type of `example`.

    A search that calls its objective by address is compiled once for all objectives, and can be cached, which Numba
    cannot do for a kernel that takes another as an argument.
    """
    if numba.config.DISABLE_JIT:
        _refuse()
    signature = types.float64(numba.typeof(example))
    if _private:
        return _private.address_of(function, signature)
    _callbacks.append(numba.cfunc(signature)(lambda argument: function(argument)))
    return _callbacks[-1].address


def _call(typing_context: Any, address: Any, argument: Any) -> Any:
    def emit_c_call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = ir.FunctionType(ir.DoubleType(), [values[1].type]).as_pointer()
        return builder.call(builder.inttoptr(values[0], pointer), values[1:])

    return types.float64(address, argument), _private.emit_call if _private else emit_c_call


def _heed_signals(typing_context: Any) -> Any:
    return types.none(), _private.emit_signal_check if _private else lambda *arguments: None


call: Callable[[int, Any], float] = intrinsic(_call)
"""In a kernel, `call(address_of(function, example), argument)` is `function(argument)`."""
heed_signals: Callable[[], None] = intrinsic(_heed_signals)
"""In a kernel, runs Python's handlers of any signals that have come. It raises what they, or a callback, raised."""
