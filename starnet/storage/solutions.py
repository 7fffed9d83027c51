"""Files of solutions for a stack of still channels."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from starnet.base.errors import InputError
from starnet.base.types import Array
from starnet.optimizers import Solution
from starnet.storage.guarded import new_hdf5
from starnet.storage.labelled import write_labelled
from starnet.storage.matlab import save_mat
from starnet.storage.output import check_output, writing
from starnet.storage.provenance import root_attributes
from starnet.storage.schema import SCALES, Variable, with_last_dimension

_SCALES = {
    "realization": Variable(("realization",), "i8", "1", "number of the realisation"),
    "user": Variable(("user",), "i8", "1", "number of the user"),
    "element": SCALES["element"],
    "antenna": Variable(("antenna",), "i8", "1", "number of the AP's antenna"),
}
_SUBBAND = Variable(("subband",), "i8", "1", "number of the subband")
SOLUTIONS = {
    "transmission": Variable(("realization", "element"), "c16", "1", "transmission coefficient, with loss"),
    "reflection": Variable(("realization", "element"), "c16", "1", "reflection coefficient, with loss"),
    "powers": Variable(("realization", "user"), "f8", "W", "power of the user's message"),
    "order": Variable(("realization", "user"), "i1", "1", "place of the message in the decoding order, 0 first"),
    "total_power": Variable(("realization",), "f8", "W", "total power of the AP"),
    "lower_bound": Variable(("realization",), "f8", "W", "proven lower bound on the total power"),
    "iterations": Variable(("realization",), "i4", "1", "iterations of the optimiser"),
    "beams": Variable(("realization", "user", "antenna"), "c16", "W^0.5", "beam of the user's message, with its power"),
    "achieved_rates": Variable(("realization", "user"), "f8", "bit/s/Hz", "rate that the user's beam carries"),
    "floor_scale": Variable(("realization",), "f8", "1", "factor by which the floors of the rates fell"),
    "common_beam": Variable(("realization", "antenna"), "c16", "W^0.5", "beam of the common stream, with its power"),
    "common_rates": Variable(("realization", "user"), "f8", "bit/s/Hz", "the user's rate on the common stream"),
    "shares": Variable(("realization", "user"), "f8", "1", "the user's share of the band"),
    "gains": Variable(("realization", "element"), "f8", "1", "amplitude gain, which the coefficients include"),
    "amplifier_power": Variable(("realization",), "f8", "W", "power that the surface's amplifiers put out"),
    "secrecy_rates": Variable(("realization", "user"), "f8", "bit/s/Hz", "rate less the highest at any eavesdropper"),
    "consumed_power": Variable(("realization",), "f8", "W", "power that the AP and the surface consume"),
}
# A file's `rates` are the option: those that were asked for.
_FIELDS = {"achieved_rates": "rates"}


def stacked(solutions: Sequence[Solution], with_floors: bool) -> dict[str, Array]:
    """Those of `SOLUTIONS` that they have, but `floor_scale` only `with_floors`. A lower bound of None becomes NaN."""
    is_kept = {name: getattr(solutions[0], _FIELDS.get(name, name)) is not None for name in SOLUTIONS}
    is_kept |= {"floor_scale": with_floors, "lower_bound": True}
    return {
        name: np.array([getattr(one, _FIELDS.get(name, name)) for one in solutions], kind.dtype)
        for name, kind in SOLUTIONS.items()
        if is_kept[name]
    }


def check_destination(path: Path, source: Path, force: bool) -> None:
    if path.suffix.lower() not in (".h5", ".hdf5", ".mat", ".npz"):
        raise InputError(f"{path}: must end in .h5, .mat or .npz")
    if path.resolve() == source.resolve():
        raise InputError(f"{path}: holds the channels; choose another name")
    check_output(path, force)


def save_solutions(path: Path, arrays: dict[str, Any], equation: str, options: Mapping[str, Any], force: bool) -> None:
    """In the format that the path's ending names, with the equation and the options that gave them."""
    with writing(path, force) as temporary:
        if path.suffix.lower() == ".mat":
            save_mat(temporary, {**arrays, "equation": equation, "options": options})
        elif path.suffix.lower() == ".npz":
            with temporary.open("wb") as raw:
                np.savez(raw, **arrays, equation=equation, **options)
        else:
            sizes = (*arrays["powers"].shape, arrays["transmission"].shape[1], arrays["beams"].shape[2])
            scales = dict(zip(_SCALES, map(np.arange, sizes), strict=True))
            variables = _SCALES | {name: SOLUTIONS[name] for name in arrays}
            for subbands in arrays["beams"].shape[3:]:
                variables = {"subband": _SUBBAND} | with_last_dimension(variables, {"beams", "common_beam"}, "subband")
                scales["subband"] = np.arange(subbands)
            with new_hdf5(temporary) as file:
                file.attrs.update(root_attributes("solutions", complete=True), equation=equation, **options)
                write_labelled(file, variables, scales | arrays)
