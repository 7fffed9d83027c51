"""Letting a compiled search minimise a function that is written in Python."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba import types

from starnet.kernels.jit import address_of, entry_kernel

_error = types.ExternalFunction("PyErr_Occurred", types.intp())
_call = types.ExternalFunction("PyObject_CallNoArgs", types.intp(types.intp))
_as_float = types.ExternalFunction("PyFloat_AsDouble", types.float64(types.intp))
_release = types.ExternalFunction("Py_DecRef", types.void(types.intp))


def calling_back(function: Callable[[], float], *arrays: Any) -> tuple[int, int]:
    """The address and the context with which a search calls `function`, which must outlive it.

    The search passes some `arrays` after the context. The function is given none: it reads and writes its own views.
    """
    return _address(tuple((array.dtype, array.ndim) for array in arrays)), id(function)


@cache
def _address(kinds: tuple[tuple[Any, int], ...]) -> int:
    return address_of(_call_python, (0, *(np.empty((1,) * axes, kind) for kind, axes in kinds)))


@entry_kernel
def _call_python(given: Any) -> float:
    """An exception stays set, and the search raises it when it next heeds signals."""
    result = 0 if _error() else _call(given[0])
    if not result:
        return np.nan
    value = _as_float(result)
    _release(result)
    return value
