"""Users who stand, or move in a straight line."""

import numpy as np

from starnet.base.types import Reals
from starnet.mobility.interface import Mobility, Trajectory
from starnet.parts.fields import Vector
from starnet.parts.hooks import later_hook


class Static(Mobility):
    """`p(t) = position`."""

    kind = "static"
    position_m: Vector

    def trajectory(self, duration_s: float, rng: np.random.Generator) -> Trajectory:
        return lambda times: np.tile(self.position_m, (len(times), 1))

    @later_hook
    def drop_positions(self, count: int, rng: np.random.Generator) -> Reals:
        return np.tile(self.position_m, (count, 1))

    @property
    def _still_at(self) -> Vector:
        return self.position_m


class Linear(Mobility):
    """`p(t) = position + velocity · t`."""

    kind = "linear"
    position_m: Vector
    velocity_mps: Vector

    def trajectory(self, duration_s: float, rng: np.random.Generator) -> Trajectory:
        return lambda times: np.add(self.position_m, np.outer(times, self.velocity_mps))
