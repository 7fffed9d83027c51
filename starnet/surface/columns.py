"""Which columns of a table hold T and R, and in which form."""

import re
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

from starnet.base.errors import InputError
from starnet.formats.cells import Cells
from starnet.formats.headings import ColumnHeading, heading_of, known_unit
from starnet.formats.table import Wanted, read_table
from starnet.formats.table_layout import with_header

SIDES = {"t": ("t", "transmission", "s21"), "r": ("r", "reflection", "s11")}
_PARTS = {
    "re": ("re", "real"),
    "im": ("im", "imag", "imaginary"),
    "magnitude": ("magnitude", "mag", "amplitude", "amp", "abs"),
    "phase": ("phase", "angle", "ang", "arg"),
}
# Each column's name, by the letters and digits of its heading.
_NAMES = {word: side for side, words in SIDES.items() for word in words} | {
    joined: f"{side}_{part}"
    for side, names in SIDES.items()
    for part, words in _PARTS.items()
    for name in names
    for word in words
    for joined in (name + word, word + name)
}
_FORMS = (("_re", "_im"), ("_magnitude", "_phase"), ("",))
_FREQUENCY = re.compile(r"(?:frequency|freq|f(?=.))(?:in)?([kmgt]?hz)?")


def coefficient_table(path: Path, text: str) -> Cells:
    """The columns of the first form that the header has for both sides, or else for the only side that it names."""
    text = re.sub(r"(?i)(?<![a-z])S\((\d), ?(\d)\)", r"S\1\2", text)  # So that this comma is no delimiter.
    lines = text.split("\n")
    layout = with_header(lines, lambda cells: bool(_form(cells, list(SIDES)))) or with_header(lines, _has_one_side)
    if not layout:
        raise InputError(
            f"{path}: needs a header with the columns T and R as complex numbers; or t_re, t_im, r_re and r_im; or "
            "t_magnitude, t_phase (deg), r_magnitude and r_phase (deg). S21 may stand for T, and S11 for R"
        )
    required = _form(layout.headings, _sides(layout.headings))
    optional = [*(f"{side}_phase" for side in SIDES if side in required), "frequency"]
    present = [_heading(cell).name for cell in layout.headings]
    names = [*required, *(name for name in optional if present.count(name) == 1)]
    return read_table(path, text, Wanted({name: (name,) for name in names}, required, heading=_heading))


def _sides(cells: Sequence[str]) -> list[str]:
    names = {_heading(cell).name.partition("_")[0] for cell in cells}
    return [side for side in SIDES if side in names]


def _has_one_side(cells: Sequence[str]) -> bool:
    return bool(_form(cells, _sides(cells)))


def _form(cells: Sequence[str], sides: Sequence[str]) -> list[str]:
    """The columns that give these sides. Empty if the headings have no form for all of them."""
    names = {_heading(cell).name for cell in cells}
    forms = ([side + part for side in sides for part in parts] for parts in _FORMS)
    return next((form for form in forms if names.issuperset(form)), [])


@lru_cache(maxsize=1024)
def _heading(text: str) -> ColumnHeading:
    """With one name for all the ways to write a column, such as `t_mag_db`, `|T| (dB)` and `dB(mag(S21))`."""
    words = re.findall(r"[^\W_]+|[°%]", re.sub(r"\|(\w+)\|", r"mag \1", text).lower())
    if frequency := _FREQUENCY.fullmatch("".join(words)):
        return ColumnHeading("frequency", frequency[1])
    units = {word: unit for word in words if (unit := known_unit(word)) in ("db", "deg", "rad")}
    heading = ColumnHeading("".join(word for word in words if word not in units), next(iter(units.values()), None))
    if heading.name not in _NAMES or len(set(units.values())) > 1:
        heading = heading_of(text)
    name = _NAMES.get(heading.name.replace(" ", ""))
    if name in SIDES and heading.unit in ("deg", "rad"):
        name = f"{name}_phase"
    # A column named T or R comes before one named S21 or S11.
    return ColumnHeading(name, heading.unit, heading.is_usual and "1" not in heading.name) if name else heading
