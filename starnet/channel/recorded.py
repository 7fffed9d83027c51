"""A researcher's own d, g and v in a file: finding the variables, and which axis is which.

Axes are letters: T counts time steps or realisations, K users and N elements.
"""

from collections.abc import Iterator
from itertools import permutations, product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from starnet.base.errors import InputError, suggestion
from starnet.base.types import Complexes
from starnet.channel.interface import Channels
from starnet.formats.array_file import StoredArray, list_arrays

_AXES = {"d": "TK", "g": "TN", "v": "TKN"}
# The letter of each stored axis; "-" marks an axis of length 1.
_Layout = str


class Choice(NamedTuple):
    """What the user said of one variable, and the options with which to say it."""

    name: str | None
    axes: str | None
    name_option: str
    axes_option: str


class Recording:
    """Channels in a file, read in any range of T."""

    def __init__(
        self, path: Path, choices: dict[str, Choice], users: int, elements: int | None, conjugate_v: bool
    ) -> None:
        self.path, self._conjugate_v = path, conjugate_v
        self.stored = list_arrays(path)
        self.is_result = "slots/outcome" in self.stored and all(choice.name is None for choice in choices.values())
        if self.is_result:
            if "slots/v" not in self.stored:
                raise InputError(f"{path}: holds no channels; run its scenario again with log.channels = true")
            choices = {key: choice._replace(name=f"slots/{key}", axes=_AXES[key]) for key, choice in choices.items()}
        self._names = {key: self._find(key, choice) for key, choice in choices.items()}
        self._arrays = {key: self.stored[name] for key, name in self._names.items()}
        self._layouts = self._settle_axes(choices, users, elements)
        sizes = _sizes(self._arrays["v"], self._layouts["v"])
        self.length, self.elements = sizes["T"], sizes["N"]

    def read(self, start: int, stop: int) -> Channels:
        """d (T, K), g (T, N) or (N,), and v (T, K, N)."""
        d, g, v = (self._read(key, start, stop) for key in _AXES)
        return Channels(d, g if "T" in self._layouts["g"] else g[0], v.conj() if self._conjugate_v else v)

    @property
    def piece(self) -> int:
        """How many samples to read at once."""
        return max(2**18 // self.elements, 1)

    def samples(self) -> Iterator[Channels]:
        """Each d (K,), g (N,) and v (K, N) in turn."""
        for start in range(0, self.length, self.piece):
            d, g, v = self.read(start, start + self.piece)
            yield from map(Channels, d, np.broadcast_to(g, v[:, 0].shape), v)

    def check_values(self, stop: int) -> None:
        """Refuse NaN and infinity in the first `stop` samples."""
        for start in range(0, stop, self.piece):
            self.read(start, min(start + self.piece, stop))

    def _find(self, key: str, choice: Choice) -> str:
        wanted = choice.name or key
        name = next((name for name in (wanted, wanted.replace(".", "/").strip("/")) if name in self.stored), None)
        if name is None:
            others = suggestion(wanted, list(self.stored)[:30]) if self.stored else "the file holds no arrays"
            raise InputError(f"{self.path}: has no variable {wanted!r}; name it with {choice.name_option}: {others}")
        if not self.stored[name].is_numeric or 0 in self.stored[name].shape:
            raise InputError(f"{self.path}: {name} is empty or is not numbers; save it as a plain complex array")
        return name

    def _settle_axes(self, choices: dict[str, Choice], users: int, elements: int | None) -> dict[str, _Layout]:
        fitting = []
        for layouts in product(*(self._layouts_of(key, choices[key]) for key in _AXES)):
            d, g, v = (_sizes(self._arrays[key], layout) for key, layout in zip(_AXES, layouts, strict=True))
            same_time = d["T"] == v["T"] and g["T"] in (1, v["T"])
            if same_time and d["K"] == v["K"] == users and g["N"] == v["N"] == (elements or v["N"]):
                fitting.append(dict(zip(_AXES, layouts, strict=True)))
        shapes = ", ".join(f"{self._names[key]} is {array.shape}" for key, array in self._arrays.items())
        if not fitting:
            wanted = f"K = {users} users" + (f" and N = {elements} elements" if elements else "")
            raise InputError(
                f"{self.path}: the shapes do not fit {wanted}: {shapes}. In any order of axes, d must be K, g N and "
                "v K by N; a stack adds one axis of the same length to d and v, and may add it to g"
            )
        doubts = [
            f"{choices[key].axes_option} as {' or '.join(readings)}"
            for key in _AXES
            if len(readings := list(dict.fromkeys(fit[key].replace("-", "") for fit in fitting))) > 1
        ]
        if doubts:
            raise InputError(
                f"{self.path}: the axes are ambiguous: {shapes}. Give {', and '.join(doubts)} "
                "(T: time or realisation, K: user, N: element)"
            )
        return fitting[0]

    def _layouts_of(self, key: str, choice: Choice) -> list[_Layout]:
        shape = self._arrays[key].shape
        long = [size > 1 for size in shape]
        orders = ["".join(order) for order in permutations(_AXES[key], sum(long))]
        if choice.axes is not None:
            given = choice.axes.upper()
            is_valid = len(set(given)) == len(given) and set(given) <= set(_AXES[key])
            if len(given) == len(shape):
                given = "".join(letter for letter, is_long in zip(given, long, strict=True) if is_long)
            if not is_valid or given not in orders:
                raise InputError(
                    f"{choice.axes_option}: {choice.axes!r} does not fit {self._names[key]} of shape {shape}; "
                    f"give each axis a different letter of {_AXES[key]}"
                )
            orders = [given]
        return ["".join(next(letters) if is_long else "-" for is_long in long) for letters in map(iter, orders)]

    def _read(self, key: str, start: int, stop: int) -> Complexes:
        layout = self._layouts[key]
        values = self._arrays[key].read(tuple(slice(start, stop) if axis == "T" else slice(None) for axis in layout))
        letters = layout.replace("-", "") + "".join(axis for axis in _AXES[key] if axis not in layout)
        sizes = dict(zip(layout, np.shape(values), strict=True))
        values = np.reshape(values, [sizes.get(axis, 1) for axis in letters])
        values = np.ascontiguousarray(values.transpose([letters.index(axis) for axis in _AXES[key]]), dtype=complex)
        if not np.isfinite(values).all():
            sample = start * ("T" in layout) + np.argwhere(~np.isfinite(values))[0, 0]
            raise InputError(
                f"{self.path}: {self._names[key]} holds NaN or infinity in sample {sample}, counted from 0; "
                "use 0 for a path that is absent"
            )
        return values


def _sizes(array: StoredArray, layout: _Layout) -> dict[str, int]:
    return {"T": 1, "K": 1, "N": 1} | dict(zip(layout, array.shape, strict=True))
