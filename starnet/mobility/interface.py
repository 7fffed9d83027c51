"""What a mobility model provides."""

from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from starnet.base.types import Reals
from starnet.parts.adapter import Adapter
from starnet.parts.fields import Vector
from starnet.parts.hooks import defines_both, hook, later_hook
from starnet.parts.part import Part

Trajectory = Callable[[Reals], Reals]
"""Rising times (T,) in seconds to positions (T, 3) in metres. A position depends on its own time alone."""


class Mobility(Part):
    """How one user moves."""

    family: ClassVar[str] = "mobility"
    _has_path: ClassVar[bool] = True  # Otherwise it serves only drops.
    _is_trace: ClassVar[bool] = False
    _keys_of_time: ClassVar[tuple[str, ...]] = ()  # These mean nothing in drops, and must keep their defaults there.

    @abstractmethod
    def trajectory(self, duration_s: float, rng: np.random.Generator) -> Trajectory:
        """The user's path from time 0 to `duration_s`, the start of the last slot. `rng` is the user's own stream."""

    @later_hook
    def drop_positions(self, count: int, rng: np.random.Generator) -> Reals:
        """The user's positions (count, 3) in the next Monte Carlo drops. Draw from `rng` drop by drop."""
        raise self.fault("moves in time, so it has no place in a drop")

    @property
    def _still_at(self) -> Vector | None:
        """Its position, if it never moves."""
        return None


def serves_drops(mobility: Mobility) -> bool:
    """Whether it has a `drop_positions` that belongs to its `trajectory`."""
    return defines_both(mobility, "drop_positions", "trajectory")


class _CheckedMobility(Adapter[Mobility], family=Mobility):
    _has_path, _still_at = True, None

    def trajectory(self, duration_s: float, rng: np.random.Generator) -> Trajectory:
        positions = self.call(self.part.trajectory, duration_s, rng)
        return lambda times: self.part.checked("positions", self.call(positions, times.copy()), (len(times), 3), float)

    def drop_positions(self, count: int, rng: np.random.Generator) -> Reals:
        return self.part.checked(
            "positions", self.call(hook(self.part, "drop_positions"), count, rng), (count, 3), float
        )


def through(times: Reals, points: Reals) -> Trajectory:
    """The path that is at `points` (P, 3) at `times` (P,), linear between them and still beyond them."""
    columns = np.ascontiguousarray(points.T)
    return lambda when: np.stack([np.interp(when, times, column) for column in columns], axis=-1)
