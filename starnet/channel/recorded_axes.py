"""Which axis of a stored d, g, v or cascade is which.

Axes are letters: T counts time steps or realisations, K users, N elements, M antennas and S subbands.
"""

from collections.abc import Mapping
from itertools import permutations, product
from typing import NamedTuple

from starnet.base.errors import InputError
from starnet.formats.account import counted

AXES = {"d": "TKMS", "g": "TNMS", "v": "TKNS", "cascade": "TKNMS"}
NOUNS = {"T": "sample", "K": "user", "N": "element", "M": "antenna", "S": "subband"}
_HOP_SHAPES = (
    "In any order of axes, d must be K, g N and v K by N. Antennas add one axis to d and g; "
    "a stack adds one to d and v, and may add it to g"
)
_CASCADE_SHAPES = "In any order of axes, d must be K and the cascade K by N. Antennas and a stack each add one to both"


class StoredVariable(NamedTuple):
    """One variable of a file, and what the user said of its axes."""

    name: str
    shape: tuple[int, ...]
    axes: str | None
    axes_option: str


class Reading(NamedTuple):
    """One way in which the variables fit together."""

    layouts: dict[str, str]  # The letter of each stored axis of each variable; "-" marks an axis of length 1.
    sizes: dict[str, int]  # Of T, K, N, M and S.


def settled_reading(
    variables: Mapping[str, StoredVariable], known: Mapping[str, int], remedies: Mapping[str, str]
) -> Reading:
    """The one reading that has the `known` sizes. `remedies` says how the user sets each of those.

    An axis is taken for subbands only where their number is known, or the user has said that it is one.
    """
    readings = _readings(variables, "S" in known or any("S" in (one.axes or "").upper() for one in variables.values()))
    fitting = [reading for reading in readings if known.items() <= reading.sizes.items()]
    shapes = ", ".join(f"{variable.name} is {variable.shape}" for variable in variables.values())
    if not fitting:
        remedy = _remedy(readings, known, remedies) or (_CASCADE_SHAPES if "cascade" in variables else _HOP_SHAPES)
        if "S" not in known and not readings and _readings(variables, has_subbands=True):
            remedy += f". If an axis is subbands, {remedies['S']}"
        raise InputError(f"the shapes do not fit {_counted(known)}: {shapes}. {remedy}")
    choices = [
        f"{variable.axes_option} as {' or '.join(orders)}"
        for key, variable in variables.items()
        if len(orders := list(dict.fromkeys(fit.layouts[key].replace("-", "") for fit in fitting))) > 1
    ]
    if choices:
        raise InputError(
            f"the axes are ambiguous: {shapes}. Give {', and '.join(choices)} "
            f"(T: time or realisation, K: user, N: element, M: antenna{', S: subband' * (fitting[0].sizes['S'] > 1)})"
        )
    return fitting[0]


def _readings(variables: Mapping[str, StoredVariable], has_subbands: bool) -> list[Reading]:
    readings = []
    for chosen in product(*(_layouts_of(key, variable, has_subbands) for key, variable in variables.items())):
        layouts = dict(zip(variables, chosen, strict=True))
        own = {key: dict(zip(layout, variables[key].shape, strict=True)) for key, layout in layouts.items()}
        sizes = {axis: max(one.get(axis, 1) for one in own.values()) for axis in "TKNMS"}
        own.get("g", {}).setdefault("T", sizes["T"])  # One g may serve the whole stack.
        if all(own[key].get(axis, 1) == sizes[axis] for key in own for axis in AXES[key]):
            readings.append(Reading(layouts, sizes))
    return readings


def _layouts_of(key: str, variable: StoredVariable, has_subbands: bool) -> list[str]:
    long = [size > 1 for size in variable.shape]
    known = AXES[key] if has_subbands else AXES[key].removesuffix("S")
    orders = ["".join(order) for order in permutations(known, sum(long))]
    if variable.axes is not None:
        given = variable.axes.upper()
        is_valid = len(set(given)) == len(given) and set(given) <= set(AXES[key])
        if len(given) == len(long):
            given = "".join(letter for letter, is_long in zip(given, long, strict=True) if is_long)
        if not is_valid or given not in orders:
            raise InputError(
                f"{variable.axes_option}: {variable.axes!r} does not fit {variable.name} of shape {variable.shape}; "
                f"give each axis a different letter of {known}, or P for paths, or C for real and imaginary parts"
            )
        orders = [given]
    return ["".join(next(letters) if is_long else "-" for is_long in long) for letters in map(iter, orders)]


def _counted(sizes: Mapping[str, int]) -> str:
    return " and ".join(f"{axis} = {counted(size, NOUNS[axis])}" for axis, size in sizes.items())


def _remedy(readings: list[Reading], known: Mapping[str, int], remedies: Mapping[str, str]) -> str | None:
    """The least that would have to change for the shapes to fit. None if they fit no sizes."""
    changes = [{axis: fit.sizes[axis] for axis in known if fit.sizes[axis] != known[axis]} for fit in readings]
    if not changes:
        return None
    least = sorted((one for one in changes if len(one) == min(map(len, changes))), key=lambda one: [*one.values()])
    steps = dict.fromkeys(remedies[axis] for one in least for axis in one)
    return f"They would fit {', or '.join(dict.fromkeys(map(_counted, least)))}; {', or '.join(steps)}"
