"""Users who follow a list of points."""

from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from starnet.mobility.interface import Mobility, Trajectory, through
from starnet.parts.fields import NonNegative, Positive, Vector
from starnet.parts.model import key_fault


class Waypoints(Mobility):
    """Straight legs between points, timed by `times_s` or by `speed_mps`. The user stays at the last point."""

    kind = "waypoints"
    points_m: Annotated[tuple[Vector, ...], Field(min_length=1)]
    times_s: tuple[NonNegative, ...] | None = None
    speed_mps: Positive | None = None
    pause_s: NonNegative = 0.0

    @model_validator(mode="after")
    def _check_timing(self) -> Self:
        if (self.times_s is None) == (self.speed_mps is None):
            raise ValueError("give either times_s or speed_mps")
        if self.times_s is None:
            return self
        if len(self.times_s) != len(self.points_m):
            raise key_fault("times_s", f"has {len(self.times_s)} times for {len(self.points_m)} points; give one each")
        if any(later <= earlier for earlier, later in pairwise(self.times_s)):
            raise key_fault("times_s", "each time must be later than the one before")
        if self.pause_s:
            raise key_fault("pause_s", "goes with speed_mps; with times_s, list a point twice to pause there")
        return self

    def trajectory(self, duration_s: float, rng: np.random.Generator) -> Trajectory:
        points = np.array(self.points_m)
        if self.speed_mps is None:
            return through(np.array(self.times_s), points)
        legs = np.linalg.norm(np.diff(points, axis=0), axis=1) / self.speed_mps
        steps = np.column_stack([legs, np.full_like(legs, self.pause_s)]).ravel()
        return through(np.append(0.0, steps.cumsum()), points.repeat(2, axis=0)[1:])
