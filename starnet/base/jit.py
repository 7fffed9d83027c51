"""Numba compilation with a disk cache."""

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.extending import is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])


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
    # Numba notices a change only in a kernel's own file, though its cache also holds the kernels that it calls.
    # The cache's file name comes from the qualified name, so the other files' fingerprint goes there.
    function.__qualname__ += _imported_kernels_fingerprint(function.__module__)
    try:
        return numba.njit(cache=True, error_model="numpy", **options)(function)
    except RuntimeError:  # Neither the package's folder nor the user's cache folder can be written.
        return numba.njit(error_model="numpy", **options)(function)


@cache
def _imported_kernels_fingerprint(module: str) -> str:
    sources = {value.py_func.__module__ for value in vars(sys.modules[module]).values() if is_jitted(value)} - {module}
    digest = hashlib.sha256(Path(__file__).read_bytes())
    for source in sorted(sources):
        digest.update(Path(str(sys.modules[source].__file__)).read_bytes())
        digest.update(_imported_kernels_fingerprint(source).encode())
    return f"_{digest.hexdigest()[:8]}"
