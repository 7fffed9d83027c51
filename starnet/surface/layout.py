"""Where a surface and its elements are."""

import math
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import PlainValidator, model_validator

from starnet.base.limits import MAX_ELEMENTS
from starnet.base.types import Indices, Reals
from starnet.mobility.nodes import Node
from starnet.parts.fields import Positive, Vector
from starnet.parts.model import Added, key_fault
from starnet.parts.part import ByKind
from starnet.surface.errors import SurfaceErrors
from starnet.surface.groups import Groups
from starnet.surface.hardware import Hardware


def count_or_grid(most: int, things: str) -> PlainValidator:
    """Validates a horizontal line's count, or `[rows, columns]`."""

    def validated(value: Any) -> int | tuple[int, int]:
        counts = value if isinstance(value, tuple) and len(value) == 2 else (value,)
        if not all(type(count) is int and count >= 1 for count in counts):
            raise ValueError(f"must be a whole number from 1, or [rows, columns], not {value!r}")
        if math.prod(counts) > most:
            raise ValueError(f"{math.prod(counts):,} is past the limit of {most:,} {things}; use fewer")
        return value

    return PlainValidator(validated)


def grid_shape(size: int | tuple[int, int]) -> tuple[int, int]:
    """Rows and columns."""
    return (1, size) if isinstance(size, int) else size


def grid_offsets(shape: tuple[int, int], normal: Reals, spacing_m: float) -> Reals:
    """Each point of a grid (count, 3) from its centre. From the front, they count left to right from the bottom."""
    across = np.cross([0.0, 0.0, 1.0], normal)
    length = np.linalg.norm(across)
    across = across / length if length > 1e-12 else np.array([1.0, 0.0, 0.0])
    row, column = (index.ravel() - index.mean() for index in np.indices(shape))
    return (np.outer(column, across) + np.outer(row, np.cross(normal, across))) * spacing_m


class Surface(Node, Hardware):
    """A horizontal line or a rectangle of elements, centred on `position_m` or moving with a `mobility`."""

    position_m: Vector = (0.0, 50.0, 0.0)
    normal: Vector | None = None
    elements: Annotated[int | tuple[int, int], count_or_grid(MAX_ELEMENTS, "elements")] = 50
    spacing_wavelengths: Positive = 0.5
    group: Annotated[int | tuple[int, int], count_or_grid(MAX_ELEMENTS, "elements"), Added] = (1, 1)
    turns: Annotated[bool, Added] = False
    element_gain: Annotated[Literal["isotropic", "aperture"], Added] = "isotropic"
    errors: Annotated[SurfaceErrors, ByKind] | None = None

    @model_validator(mode="after")
    def _check_layout(self) -> Self:
        if self.normal is not None and math.hypot(*self.normal) < 1e-100:
            raise key_fault("normal", "must not be zero; give the direction that the surface faces")
        if any(side % part for side, part in zip(self.shape, grid_shape(self.group), strict=True)):
            raise key_fault(
                "group",
                f"{list(grid_shape(self.group))} does not divide the {self.shape[0]} by {self.shape[1]} elements; "
                "give [rows, columns] that do",
            )
        if self.turns and self.mobility is None:
            raise key_fault("turns", "needs a direction of travel; give the surface a mobility, or remove this key")
        return self

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return grid_shape(self.elements)

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def groups(self) -> Groups:
        """The sets of elements that share a state."""
        return Groups(self.shape, grid_shape(self.group))

    @property
    def aperture_gain(self) -> float:
        """`4πA / λ²`, for an element that fills its square of the grid."""
        return 4 * math.pi * self.spacing_wavelengths**2

    def elements_serving(self, behind: bool) -> Indices:
        """The elements of the groups that can send to one side."""
        return self.groups.members[self.serving(behind, self.groups.count)].ravel()

    def sides_m(self, wavelength_m: float) -> tuple[float, float]:
        """Height and width, with one spacing for each element."""
        rows, columns = self.shape
        return rows * self.spacing_wavelengths * wavelength_m, columns * self.spacing_wavelengths * wavelength_m

    def facing(self, ap_position_m: Vector | Reals, position_m: Reals | None = None) -> Reals:
        """The unit normal on the AP's side, for a surface at `position_m`."""
        to_ap = np.subtract(ap_position_m, self.position_m if position_m is None else position_m)
        normal = to_ap if self.normal is None else np.array(self.normal)
        return normal / math.copysign(math.hypot(*normal) or 1.0, normal @ to_ap)

    def offsets(self, normal: Reals, wavelength_m: float) -> Reals:
        """Each element's position (N, 3) from the centre, in metres."""
        return grid_offsets(self.shape, normal, self.spacing_wavelengths * wavelength_m)
