"""Users who are drawn in a disc, a ring or a sector."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from starnet.base.types import Reals
from starnet.mobility.interface import Mobility, Trajectory
from starnet.parts.fields import NonNegative, Vector
from starnet.parts.hooks import later_hook
from starnet.parts.model import key_fault

Degrees = Annotated[float, Field(ge=-3600, le=3600)]


def _from_the_centre(value: Any) -> Any:
    return value if isinstance(value, tuple) else (0.0, value)


class Disc(Mobility):
    """Uniform over the area between two radii and two angles, which run anticlockwise from the x axis.

    Each drop draws afresh. On a timeline the user stands at one point, which the seed decides.
    """

    kind = "disc"
    center_m: Vector = (0.0, 50.0, 0.0)
    radius_m: Annotated[tuple[NonNegative, NonNegative], BeforeValidator(_from_the_centre)] = (0.0, 5.0)
    start_deg: Degrees = 0.0
    end_deg: Degrees = 360.0

    def trajectory(self, duration_s: float, rng: np.random.Generator) -> Trajectory:
        position = self._drawn(1, rng)
        return lambda times: position.repeat(len(times), axis=0)

    @later_hook
    def drop_positions(self, count: int, rng: np.random.Generator) -> Reals:
        return self._drawn(count, rng)

    def _drawn(self, count: int, rng: np.random.Generator) -> Reals:
        areas, angles = rng.uniform(
            (self.radius_m[0] ** 2, self.start_deg), (self.radius_m[1] ** 2, self.end_deg), (count, 2)
        ).T
        offsets = np.sqrt(areas) * np.exp(1j * np.radians(angles))
        return self.center_m + np.column_stack([offsets.real, offsets.imag, np.zeros(count)])

    @model_validator(mode="after")
    def _check_extent(self) -> Self:
        if self.radius_m[0] > self.radius_m[1]:
            raise key_fault("radius_m", f"must be [inner, outer], not {list(self.radius_m)}")
        if not 0 <= self.end_deg - self.start_deg <= 360:
            raise key_fault("end_deg", "must be from 0 to 360 above start_deg; across the x axis, write -30 and 30")
        return self
