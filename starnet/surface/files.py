"""Transmission and reflection coefficients in a user's file: arrays, or a table of text."""

import re
from pathlib import Path

import numpy as np

from starnet.base.errors import InputError
from starnet.base.types import Complexes
from starnet.formats.array_file import list_arrays
from starnet.formats.cells import Cells
from starnet.formats.table import Wanted, read_table
from starnet.formats.text import read_text

# Typed coefficients have few digits.
ROUNDING = 2e-3
_ARRAY_FILES = (".mat", ".npz", ".h5", ".hdf5")
_SIDES: dict[str, tuple[str, ...]] = {"t": ("t", "transmission"), "r": ("r", "reflection")}
_PARTS = {
    "re": ("re", "real"),
    "im": ("im", "imag", "imaginary"),
    "magnitude": ("magnitude", "mag", "amplitude", "amp", "abs"),
    "phase": ("phase", "angle", "arg"),
}
_FORMS = (
    "T and R as complex numbers; or t_re, t_im, r_re and r_im; or t_magnitude, t_phase (deg), r_magnitude and "
    "r_phase (deg)"
)
_COLUMNS = _SIDES | {
    f"{side}_{part}": tuple(joined for name in names for word in words for joined in (name + word, word + name))
    for side, names in _SIDES.items()
    for part, words in _PARTS.items()
}
_ANGLES = {"deg": np.pi / 180, "rad": 1.0}


def read_coefficients(path: Path) -> Complexes:
    """(surfaces, 2, N) T and then R. A table has a row for each element, and so holds one surface."""
    pairs = _from_arrays(path) if path.suffix.lower() in _ARRAY_FILES else _from_table(path)[None]
    if not (pairs.size and np.isfinite(pairs).all()):
        raise InputError(f"{path}: has no coefficients, or some are NaN or infinite; save them again")
    return pairs


def _from_arrays(path: Path) -> Complexes:
    arrays, sides = list_arrays(path), []
    for side, names in _SIDES.items():
        found = [
            array for name, array in arrays.items() if name.rpartition("/")[2].lower() in names and array.is_numeric
        ]
        if len(found) != 1 or not 1 <= len(found[0].shape) <= 2:
            raise InputError(
                f"{path}: must have one array named {names[1]} or {side.upper()}: a vector, or a row for each surface"
            )
        values = np.array(found[0].read((slice(None),) * len(found[0].shape)), complex, ndmin=2)
        sides.append(values.T if values.shape[1] == 1 else values)
    if sides[0].shape != sides[1].shape:
        raise InputError(f"{path}: T has the shape {sides[0].shape} and R {sides[1].shape}; give both for each element")
    return np.stack(sides, axis=1)


def _from_table(path: Path) -> Complexes:
    text = read_text(path, code_page="cp1252")
    failures = []
    for parts in (("re", "im"), ("magnitude", "phase"), ()):
        required = [f"{side}_{part}" for side in _SIDES for part in parts] or list(_SIDES)
        try:
            cells = read_table(path, text, Wanted({name: _COLUMNS[name] for name in required}, required))
        except InputError as error:
            failures.append(str(error))
            continue
        return np.array([_coefficients(cells, side) for side in _SIDES])
    faults = [failure for failure in failures if "does not name" not in failure and "no header" not in failure]
    raise InputError(faults[0] if faults else f"{path}: needs a header with the columns {_FORMS}")


def _coefficients(cells: Cells, side: str) -> Complexes:
    if f"{side}_re" in cells.columns:
        return cells.numbers(f"{side}_re", {"-": 1.0}) + 1j * cells.numbers(f"{side}_im", {"-": 1.0})
    if side in cells.columns:
        return np.array([_complex(cells, side, row) for row in range(len(cells.lines))])
    if f"{side}_phase" not in cells.units:
        raise InputError(
            f'{cells.path}: the header gives no unit for {side}_phase; write "{side}_phase (deg)" or "(rad)"'
        )
    magnitudes = cells.numbers(f"{side}_magnitude", {"-": 1.0, "db": 1.0})
    if cells.units.get(f"{side}_magnitude") == "db":
        magnitudes = 10 ** (magnitudes / 20)
    if (magnitudes < 0).any():
        raise cells.fault(
            int(magnitudes.argmin()), f'{side}_magnitude is negative; for decibels, write "(dB)" in its heading'
        )
    return magnitudes * np.exp(1j * cells.numbers(f"{side}_phase", _ANGLES))


def _complex(cells: Cells, side: str, row: int) -> complex:
    """As Python, MATLAB or a spreadsheet writes one."""
    text = str(cells.columns[side][row])
    try:
        return complex(re.sub(r"\s", "", text).lower().replace("i", "j").replace(",", ".").replace("+-", "-"))
    except ValueError:
        raise cells.fault(
            row, f"{side.upper()} is {text!r}, not a complex number such as 0.5+0.5j; correct it"
        ) from None
