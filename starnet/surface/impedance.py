"""Conversion between an element's coefficients and its surface impedances."""

import numpy as np
from numpy.typing import ArrayLike

from starnet.base.errors import InputError
from starnet.base.types import Complexes

FREE_SPACE_OHM = 376.730313412
_OPEN_CIRCUIT = complex(0, np.inf)


def to_impedances(transmission: ArrayLike, reflection: ArrayLike) -> tuple[Complexes, Complexes]:
    """The electric and magnetic impedances, in ohms, that give these coefficients.

    `Z_e = (η/2) (1 + R + T) / (1 − R − T)` and `Z_m = 2η (1 + R − T) / (1 − R + T)`. An open circuit is `inf·j`.
    """
    t, r = _pair("transmission and reflection", transmission, reflection)
    return _impedance(r + t, FREE_SPACE_OHM / 2), _impedance(r - t, 2 * FREE_SPACE_OHM)


def from_impedances(electric: ArrayLike, magnetic: ArrayLike) -> tuple[Complexes, Complexes]:
    """The transmission and reflection coefficients of these impedances in ohms. Inverts `to_impedances`."""
    electric, magnetic = _pair("electric and magnetic", electric, magnetic)
    total, difference = _response(electric, FREE_SPACE_OHM / 2), _response(magnetic, 2 * FREE_SPACE_OHM)
    return (total - difference) / 2, (total + difference) / 2


def _pair(names: str, first: ArrayLike, second: ArrayLike) -> tuple[Complexes, Complexes]:
    try:
        first, second = np.asarray(first, dtype=complex), np.asarray(second, dtype=complex)
    except (TypeError, ValueError):
        raise InputError(f"{names} must be arrays of numbers") from None
    if first.shape != second.shape:
        raise InputError(f"{names} have shapes {first.shape} and {second.shape}; give one of each for every element")
    if any((np.isnan(values) & ~np.isinf(values)).any() for values in (first, second)):
        raise InputError(f"{names} must not hold NaN")
    return first, second


def _impedance(response: Complexes, matched_ohm: float) -> Complexes:
    with np.errstate(divide="ignore", invalid="ignore"):
        impedance = matched_ohm * (1 + response) / (1 - response)
    return np.where(abs(1 - response) < 1e-15, _OPEN_CIRCUIT, impedance)


def _response(impedance: Complexes, matched_ohm: float) -> Complexes:
    with np.errstate(invalid="ignore"):
        return np.where(np.isinf(impedance), 1, (impedance - matched_ohm) / (impedance + matched_ohm))
