"""Axes along which a stored channel is in pieces: P for a ray tracer's paths, and C for real and imaginary parts."""

from typing import NamedTuple

import numpy as np

from starnet.base.errors import InputError
from starnet.base.types import Array
from starnet.formats.account import counted
from starnet.formats.array_file import StoredArray


class Assembled(NamedTuple):
    """A variable without those axes."""

    array: StoredArray
    axes: str | None  # the other letters that the user gave
    steps: tuple[str, ...] = ()  # what was done, in words


def assembled(name: str, array: StoredArray, axes: str | None, option: str) -> Assembled:
    """With its paths summed and its parts joined, where `axes` has those letters. `option` is where they were given."""
    letters = (axes or "").upper()
    if not set(letters) & set("PC"):
        return Assembled(array, axes)
    every = range(len(array.shape))
    lettered = [axis for axis in every if array.shape[axis] > 1 or len(letters) == len(every)]
    if not len(lettered) == len(letters) == len(set(letters)):
        raise InputError(
            f"{option}: {axes!r} does not fit {name} of shape {array.shape}; give each axis a different letter"
        )
    places = {letter: axis for letter, axis in zip(letters, lettered, strict=True) if letter in "PC"}
    if "C" in places and (array.shape[places["C"]] != 2 or array.is_complex):
        raise InputError(f"{option}: C is for an axis of 2 in a real array, and {name} has none there; remove it")
    kept = [axis for axis in every if axis not in places.values()]

    def read(index: tuple[slice, ...]) -> Array:
        chosen = dict(zip(kept, index, strict=True))
        values = array.read(tuple(chosen.get(axis, slice(None)) for axis in every)).astype(complex)
        if "C" in places:
            values = values * np.reshape([1, 1j], [2 if axis == places["C"] else 1 for axis in every])
        return values.sum(axis=tuple(places.values()))

    steps = tuple(
        f"summed over {counted(array.shape[axis], 'path')}" if letter == "P" else "from real and imaginary parts"
        for letter, axis in places.items()
    )
    whole = StoredArray(tuple(array.shape[axis] for axis in kept), True, read)
    return Assembled(whole, letters.replace("P", "").replace("C", ""), steps)
