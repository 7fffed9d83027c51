"""A researcher's own channels in a file: finding the variables, and the equation that they are taken to obey."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from starnet.base.errors import InputError
from starnet.base.names import same_name, suggestion
from starnet.base.types import Complexes
from starnet.channel.cascade import factored
from starnet.channel.interface import Channels
from starnet.channel.recorded_axes import AXES, NOUNS, StoredVariable, settled_reading
from starnet.channel.recorded_parts import assembled
from starnet.formats.account import Account, counted
from starnet.formats.array_file import list_arrays, unused_arrays
from starnet.formats.hdf5 import open_hdf5

# Wide enough for values in single precision or with five digits.
_CASCADE_TOLERANCE = 1e-4


class Choice(NamedTuple):
    """What the user said of one variable."""

    name: str | None = None
    axes: str | None = None
    conjugate: bool = False


class Wording(NamedTuple):
    """How the user says things, for messages: as flags, or as a scenario's keys."""

    name: str  # with {} for d, g, v or cascade
    axes: str
    no_direct: str
    sizes: Mapping[str, str]  # how to change K, N, M or S


class Recording:
    """Channels in a file, read in any range of T.

    Args:
        choices: for each of "d", "g", "v" and "cascade".
        known: the sizes that are known already, of K users, N elements, M antennas and S subbands.
        direct: False to take the direct links as 0, whatever the file holds.

    Attributes:
        is_cascaded: whether only the products of g and v are known, so that neither is a channel on its own.
    """

    def __init__(
        self, path: Path, choices: Mapping[str, Choice], known: Mapping[str, int], direct: bool, wording: Wording
    ) -> None:
        self.path, self._wording = path, wording
        self.stored = list_arrays(path)
        self.is_result = "slots/outcome" in self.stored and all(choice.name is None for choice in choices.values())
        if not direct and choices["d"] != Choice():
            raise InputError(
                f"{wording.no_direct}: leaves d out, but d's name, axes or conjugate is given too; remove that, or "
                f"remove {wording.no_direct} to use the direct link"
            )
        self._choices = self._logged(choices) if self.is_result else dict(choices)
        self._names = {key: self._find(key) for key in self._surface_keys()}
        self.is_cascaded = "cascade" in self._names or (self.is_result and _logs_factors(path))
        if direct and not self._has_nothing_else():
            self._names = {"d": self._find("d")} | self._names
        self._whole = {
            key: assembled(name, self.stored[name], self._choices[key].axes, wording.axes.format(key))
            for key, name in self._names.items()
        }
        variables = {
            key: StoredVariable(self._names[key], whole.array.shape, whole.axes, wording.axes.format(key))
            for key, whole in self._whole.items()
        }
        try:
            self._layouts, sizes = settled_reading(variables, known, wording.sizes)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        self.length, self.elements, self.antennas, self.subbands = (sizes[axis] for axis in "TNMS")

    def equation(self, conjugate_beams: bool = False) -> str:
        """The channel that is assumed, in the file's own names and order of axes, and in ASCII but for those."""

        def term(key: str) -> str:
            indices = ",".join(self._layouts[key].replace("-", "").lower())
            entry = (self._choices[key].name or self._names[key]) + (f"({indices})" if indices else "")
            return f"conj({entry})" if self._choices[key].conjugate != (key == "v") else entry

        has_antennas, band = self.antennas > 1, ",s" * (self.subbands > 1)
        c, direct = f"c(k{',m' * has_antennas}{band})", f"{term('d')} + " if "d" in self._names else ""
        path = f"{term('cascade')} theta_k(n)" if "cascade" in self._names else f"{term('v')} theta_k(n) {term('g')}"
        text = f"{c} = {direct}sum_n {path}" + ("" if direct else ", with no direct link")
        if has_antennas:
            text += f"; user k hears a beam w as sum_m {f'conj({c})' if conjugate_beams else c} w(m{band})"
        return text

    def account(self) -> Account:
        """How each variable and axis was understood."""

        def described(key: str) -> str:
            name, (array, _, steps) = self._names[key], self._whole[key]
            sizes = zip(self._layouts[key], array.shape, strict=True)
            axes = " by ".join(counted(size, NOUNS[axis]) for axis, size in sizes if axis != "-") or "one value"
            return f"{name!r} as {key} ({', '.join([axes, *steps])})"

        known = [*self._names.values(), self._names.get("d", "d")]  # A d that is left out was not overlooked.
        unused = [] if self.is_result else unused_arrays(self.stored, known)
        remedy = "check that the channels are whole without the rest, and remove that from the file"
        return Account(self.path, ", ".join(map(described, self._names)), unused, remedy, self._doubts())

    def read(self, start: int, stop: int) -> Channels:
        """d (T, K), g (T, N) or (N,), and v (T, K, N). Several antennas and subbands add axes, as in `Channels`."""
        g, v = self._hops(start, stop)
        d = self._read("d", start, stop) if "d" in self._names else np.zeros((*v.shape[:2], *g.shape[2:]), complex)
        if self.antennas == 1:
            d, g = d[:, :, 0], g[:, :, 0]
        if self.subbands == 1:
            d, g, v = d[..., 0], g[..., 0], v[..., 0]
        return Channels(d, g if "T" in self._layouts.get("g", "T") else g[0], v)

    def stack(self, start: int, stop: int) -> Channels:
        """As `read`, but g too has an axis T."""
        d, g, v = self.read(start, stop)
        return Channels(d, np.broadcast_to(g, (len(d), self.elements, *d.shape[2:])), v)

    @property
    def piece(self) -> int:
        """How many samples to read at once."""
        return max(2**18 // (self.elements * self.antennas * self.subbands), 1)

    def samples(self) -> Iterator[Channels]:
        """Each d (K,), g (N,) and v (K, N) in turn, with any axes for antennas and subbands."""
        for start in range(0, self.length, self.piece):
            yield from map(Channels, *self.stack(start, start + self.piece))

    def check_values(self, stop: int) -> None:
        """Refuse NaN, infinity and cascades that no g and v give, in the first `stop` samples."""
        for start in range(0, stop, self.piece):
            self.read(start, min(start + self.piece, stop))

    def largest_gain(self) -> float:
        """The power gain of the strongest hop or link from one antenna, with the best surface. It checks all values."""
        largest = 0.0
        for start in range(0, self.length, self.piece):
            d, g, v = map(abs, self.stack(start, start + self.piece))
            d, g = (values.reshape(*values.shape[:2], self.antennas, self.subbands) for values in (d, g))
            links = d + np.einsum("tkns,tnms->tkms", v.reshape(*v.shape[:3], self.subbands), g)
            largest = max(
                largest, *(float(values.max()) for values in ([links] if self.is_cascaded else [links, g, v]))
            )
        return largest * largest

    def _doubts(self) -> list[str]:
        """About axes whose meaning was inferred, where the arrays look like another layout."""
        hops = {key: self.stored[name] for key, name in self._names.items() if key != "d"}
        options = " and ".join(map(self._wording.axes.format, hops))
        inferred = [array for key, array in hops.items() if self._choices[key].axes is None]
        if any(2 in array.shape for array in inferred) and not any(array.is_complex for array in hops.values()):
            return [
                "the channels are real and have an axis of 2; if that holds real and imaginary parts, give it the "
                f"letter C in each variable's axes, and otherwise give its own letter in {options}"
            ]
        if self.length > 1 and any(len(array.shape) > len(AXES["cascade"]) for array in inferred):
            return [
                f"the arrays have as many axes as a ray tracer's, and that of {self.length:,} is taken as samples; if "
                f"it holds paths, give it the letter P in each variable's axes, and otherwise give T in {options}"
            ]
        return []

    def _logged(self, choices: Mapping[str, Choice]) -> dict[str, Choice]:
        if "slots/v" not in self.stored:
            raise InputError(f"{self.path}: holds no channels; run its scenario again with log.channels = true")
        band = "S" * (len(self.stored["slots/v"].shape) == 4)
        axes = {key: AXES[key][: len(self.stored[f"slots/{key}"].shape) - len(band)] + band for key in "dgv"}
        return dict(choices) | {key: choices[key]._replace(name=f"slots/{key}", axes=axes[key]) for key in "dgv"}

    def _surface_keys(self) -> tuple[str, ...]:
        """A variable called `cascade` is used unasked only where nothing speaks of g and v."""
        chosen = [key for key in ("g", "v", "cascade") if self._choices[key] != Choice()]
        has_hops = {"g", "v"} <= self.stored.keys() or any(self._choices[key].name for key in "gv")
        if "cascade" not in chosen and (has_hops or "cascade" not in self.stored):
            return ("g", "v")
        if chosen and chosen[0] != "cascade":
            raise InputError(
                f"{self._wording.name.format('cascade')}: takes the place of g and v, so the name, axes or conjugate "
                f"of {chosen[0]} cannot be chosen too"
            )
        return ("cascade",)

    def _hops(self, start: int, stop: int) -> tuple[Complexes, Complexes]:
        """g (T, N, M, S), where T is 1 if it is still, and v (T, K, N, S)."""
        if "cascade" not in self._names:
            return self._read("g", start, stop), self._read("v", start, stop)
        subbands = map(factored, np.moveaxis(self._read("cascade", start, stop), -1, 0))
        g, v, errors = (np.stack(parts, axis=-1) for parts in zip(*subbands, strict=True))
        errors = errors.max(axis=-1)
        if (errors > _CASCADE_TOLERANCE).any():
            sample, user = np.argwhere(errors > _CASCADE_TOLERANCE)[0]
            raise InputError(
                f"{self.path}: {self._names['cascade']} is no product v(k,n) g(n,m), as it must be when all users "
                f"share the link from the AP to the surface: user {user} is {100 * errors[sample, user]:.3g}% off in "
                f"sample {start + sample}, counted from 0. Check {self._wording.axes.format('cascade')}, and give true "
                "channels, not estimates"
            )
        return g, v

    def _has_nothing_else(self) -> bool:
        """Whether the file has no direct link under any name. A real number such as `N` or `noise` is none."""
        return self._choices["d"] == Choice() and all(
            array.is_numeric
            and np.prod(array.shape) == 1
            and not re.search(r"(^|/)[dh]|dir", name, re.IGNORECASE)
            and not array.is_complex
            for name, array in self.stored.items()
            if name not in self._names.values() or name == "d"
        )

    def _find(self, key: str) -> str:
        wanted = self._choices[key].name or key
        name = same_name(wanted, self.stored) or same_name(wanted.replace(".", "/").strip("/"), self.stored)
        if name is None:
            unused = [name for name in self.stored if key != "d" or name not in self._names.values()]
            others = suggestion(wanted, unused[:30]) if unused else "the file holds no other arrays"
            cascaded = f" (if the file holds cascaded channels, name them with {self._wording.name.format('cascade')})"
            instead = {
                "d": f" (if there is no direct link, give {self._wording.no_direct})",
                "g": cascaded,
                "v": cascaded,
            }
            option = self._wording.name.format(key)
            raise InputError(
                f"{self.path}: has no variable {wanted!r}; name it with {option}: {others}" + instead.get(key, "")
            )
        if not self.stored[name].is_numeric or 0 in self.stored[name].shape:
            or_none = f", or give {self._wording.no_direct}" if key == "d" else ""
            raise InputError(
                f"{self.path}: {name} is empty or is not numbers; save it as a plain complex array{or_none}"
            )
        return name

    def _read(self, key: str, start: int, stop: int) -> Complexes:
        layout, array = self._layouts[key], self._whole[key].array
        values = array.read(tuple(slice(start, stop) if axis == "T" else slice(None) for axis in layout))
        letters = layout.replace("-", "") + "".join(axis for axis in AXES[key] if axis not in layout)
        sizes = dict(zip(layout, np.shape(values), strict=True))
        values = np.reshape(values, [sizes.get(axis, 1) for axis in letters])
        values = np.ascontiguousarray(values.transpose([letters.index(axis) for axis in AXES[key]]), dtype=complex)
        if not np.isfinite(values).all():
            sample = start * ("T" in layout) + np.argwhere(~np.isfinite(values))[0, 0]
            raise InputError(
                f"{self.path}: {self._names[key]} holds NaN or infinity in sample {sample}, counted from 0; "
                "use 0 for a path that is absent"
            )
        return values.conj() if self._choices[key].conjugate else values


def _logs_factors(result: Path) -> bool:
    """Whether a result's own channels came from cascades."""
    with open_hdf5(result) as file:
        return bool(file.attrs.get("cascaded"))
