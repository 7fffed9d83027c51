"""Transmission and reflection coefficients in a user's file: arrays, or a table of text."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from starnet.base.errors import InputError
from starnet.base.types import Complexes, Reals
from starnet.formats.account import Account
from starnet.formats.array_file import list_arrays, unused_arrays
from starnet.formats.cells import Cells
from starnet.formats.text import WESTERN, read_text
from starnet.surface.columns import SIDES, coefficient_table

# Typed coefficients have few digits.
ROUNDING = 2e-3
_ARRAY_FILES = (".mat", ".npz", ".h5", ".hdf5")
_ANGLES = {"deg": np.pi / 180, "rad": 1.0}
_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
_MEANINGS = {"": "{}", "re": "Re {}", "im": "Im {}", "magnitude": "|{}|", "phase": "the phase of {}"}
_REMEDY = (
    'remove it if it is only a label, or rename it as in "t_phase (deg)" if it is a part of T or R. If it is swept, as '
    "an angle may be, keep only the rows of one value"
)


class Listed(NamedTuple):
    """The coefficients of a file. A table has a row for each element, and so holds one surface."""

    pairs: Complexes  # (surfaces, 2, N) T and then R
    account: Account
    frequencies_hz: Reals | None = None  # (N,) of a table's rows

    @property
    def is_sweep(self) -> bool:
        return self.frequencies_hz is not None and bool(np.ptp(self.frequencies_hz))


def read_listed(path: Path) -> Listed:
    """A side of which the file says nothing has the coefficient 0."""
    listed = _from_arrays(path) if path.suffix.lower() in _ARRAY_FILES else _from_table(path)
    if not (listed.pairs.size and np.isfinite(listed.pairs).all()):
        raise InputError(f"{path}: has no coefficients, or some are NaN or infinite; save them again")
    return listed


def _from_arrays(path: Path) -> Listed:
    arrays, sides, names = list_arrays(path), {}, {}
    for side, words in SIDES.items():
        found = [name for name in arrays if name.rpartition("/")[2].lower() in words[:2] and arrays[name].is_numeric]
        if len(found) > 1 or any(not 1 <= len(arrays[name].shape) <= 2 for name in found):
            raise InputError(
                f"{path}: must have one array named {words[1]} or {side.upper()}: a vector, or a row for each surface"
            )
        for name in found:
            values = np.array(arrays[name].read((slice(None),) * len(arrays[name].shape)), complex, ndmin=2)
            sides[side], names[name] = values.T if values.shape[1] == 1 else values, side
    if not sides:
        raise InputError(f"{path}: has no array named T, R, transmission or reflection; rename yours")
    if len({values.shape for values in sides.values()}) > 1:
        raise InputError(
            f"{path}: T has the shape {sides['t'].shape} and R {sides['r'].shape}; give both for each element"
        )
    used = ", ".join(f"{name!r} of shape {arrays[name].shape} as {side.upper()}" for name, side in names.items())
    is_starnets = "slots/outcome" in arrays or {"total_power", "lower_bound"} <= arrays.keys()
    unused = [] if is_starnets else unused_arrays(arrays, names)
    return _listed(sides, Account(path, used, unused, "save T and R as complex arrays, and remove the rest"))


def _from_table(path: Path) -> Listed:
    cells = coefficient_table(path, read_text(path, WESTERN))
    sides = {}
    for side in SIDES:
        if f"{side}_re" in cells.columns:
            sides[side] = cells.numbers(f"{side}_re", {"-": 1.0}) + 1j * cells.numbers(f"{side}_im", {"-": 1.0})
        elif side in cells.columns and _is_whole(cells, side):
            sides[side], cells = _complex(cells, side), cells.without(f"{side}_phase")
        elif side in cells.columns or f"{side}_magnitude" in cells.columns:
            sides[side] = _polar(cells, side)
    frequencies_hz = _frequencies_hz(cells)
    cells = cells.without("frequency") if frequencies_hz is None else cells
    used = cells.used({name: _meaning(cells, name) for name in cells.columns})
    account = Account(path, used, cells.unused(), _REMEDY, tuple(_ignored_units(cells)))
    return _listed({side: values[None] for side, values in sides.items()}, account, frequencies_hz)


def _listed(sides: dict[str, Complexes], account: Account, frequencies_hz: Reals | None = None) -> Listed:
    absent = np.zeros_like(next(iter(sides.values())))
    zeros = "".join(f"; {side.upper()} = 0, as the file has none" for side in SIDES if side not in sides)
    pairs = np.stack([sides.get(side, absent) for side in SIDES], axis=1)
    return Listed(pairs, account._replace(used=account.used + zeros), frequencies_hz)


def _is_whole(cells: Cells, side: str) -> bool:
    """Whether a column named T or R holds the coefficients themselves, and not the magnitudes for a phase beside it."""
    if cells.units.get(side) == "db":
        return False
    return f"{side}_phase" not in cells.columns or any(re.search(r"^-|[ijIJ]", cell) for cell in cells.columns[side])


def _ignored_units(cells: Cells) -> Iterator[str]:
    for side in SIDES:
        if (unit := cells.units.get(side, "-")) not in ("-", "linear", "complex", "db"):
            yield (
                f"{side.upper()} is taken as a ratio of amplitudes, though its heading says {unit!r}; convert it and "
                "remove the unit, or rename the column if it is something else"
            )


def _polar(cells: Cells, side: str) -> Complexes:
    name = side if side in cells.columns else f"{side}_magnitude"
    if f"{side}_phase" not in cells.columns:
        raise InputError(f'{cells.path}: gives {side.upper()} in dB, but no phase; add a column "{side}_phase (deg)"')
    if f"{side}_phase" not in cells.units:
        raise InputError(
            f'{cells.path}: the header gives no unit for {side}_phase; write "{side}_phase (deg)" or "(rad)"'
        )
    in_decibels = cells.units.get(name) == "db"
    magnitudes = cells.numbers(name, {"-": 1.0, "linear": 1.0, "db": 1.0}, allows_minus_infinity=in_decibels)
    if in_decibels:
        magnitudes = 10 ** (np.minimum(magnitudes, 1000) / 20)
    if (magnitudes < 0).any():
        raise cells.fault(int(magnitudes.argmin()), f'{name} is negative; for decibels, write "(dB)" in its heading')
    return magnitudes * np.exp(1j * cells.numbers(f"{side}_phase", _ANGLES))


def _complex(cells: Cells, side: str) -> Complexes:
    """As Python, MATLAB or a spreadsheet writes them."""
    values = []
    for row, text in enumerate(cells.columns[side].tolist()):
        try:
            values.append(
                complex(re.sub(r"\s", "", text).lower().replace("i", "j").replace(",", ".").replace("+-", "-"))
            )
        except ValueError:
            raise cells.fault(
                row, f"{side.upper()} is {text!r}, not a complex number such as 0.5+0.5j; correct it"
            ) from None
    return np.array(values) * cells.factors.get(side, 1)


def _frequencies_hz(cells: Cells) -> Reals | None:
    """None if there are none, or if the column is only a remark that is the same in every row."""
    if "frequency" not in cells.columns:
        return None
    try:
        return cells.numbers("frequency", _HERTZ)
    except InputError:
        if len(set(cells.columns["frequency"].tolist()) - {""}) > 1:
            raise
        return None


def _meaning(cells: Cells, name: str) -> str:
    if name == "frequency":
        return "the frequency"
    side, _, part = name.partition("_")
    part = part or "magnitude" * (f"{side}_phase" in cells.columns)
    unit = {"db": " in dB", "deg": " in degrees", "rad": " in radians"}.get(cells.units.get(name, ""), "")
    return _MEANINGS[part].format(side.upper()) + unit
