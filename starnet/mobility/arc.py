"""Users on an arc, such as the paper's half-circles."""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from starnet.base.types import Reals
from starnet.mobility.interface import Mobility, Trajectory
from starnet.parts.fields import NonNegative, Positive, Vector
from starnet.parts.hooks import later_hook

Angle = Annotated[float, Field(ge=-1e9, le=1e9)]


class Arc(Mobility):
    """To and fro on a horizontal arc at a steady speed; uniform on it in drops. Angles run from +x towards +y."""

    kind = "arc"
    _keys_of_time: ClassVar[tuple[str, ...]] = ("speed_mps",)
    center_m: Vector
    radius_m: Positive = 3.0
    start_deg: Angle = 0.0
    end_deg: Angle = 180.0
    speed_mps: NonNegative = 1.0

    def trajectory(self, duration_s: float, rng: np.random.Generator) -> Trajectory:
        start, span = np.radians([self.start_deg, self.end_deg - self.start_deg])

        def positions(times: Reals) -> Reals:
            walked = times * (self.speed_mps / self.radius_m)
            swept = abs(span) - abs(walked % (2 * abs(span)) - abs(span)) if span else np.zeros_like(times)
            return self._at(start + np.sign(span) * swept)

        return positions

    @later_hook
    def drop_positions(self, count: int, rng: np.random.Generator) -> Reals:
        return self._at(np.radians(self.start_deg + (self.end_deg - self.start_deg) * rng.random(count)))

    def _at(self, angle: Reals) -> Reals:
        direction = np.stack([np.cos(angle), np.sin(angle), np.zeros_like(angle)], axis=-1)
        return np.add(self.center_m, self.radius_m * direction)
