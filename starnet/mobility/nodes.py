"""A node's place, given by `position_m` or by `mobility`, and its direction of travel."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import model_validator

from starnet.base.types import Flags, Reals
from starnet.mobility.interface import Mobility, Trajectory
from starnet.parts.adapter import adapted
from starnet.parts.fields import Vector
from starnet.parts.model import Added, Model, key_fault
from starnet.parts.part import ByKind

_MOST_HEADINGS = 100_000
_STILL_MPS = 1e-3


class Node(Model):
    """The AP or the surface."""

    position_m: Vector
    mobility: Annotated[Annotated[Mobility, ByKind] | None, Added] = None

    @property
    def still_at(self) -> Vector | None:
        """Its position, unless it moves."""
        return self.position_m if self.mobility is None else adapted(self.mobility)._still_at

    def key_values(self) -> dict[str, Any]:
        """Each key with its value. A mobility takes the place of the position."""
        return {key: value for key, value in super().key_values().items() if key != "position_m" or not self.mobility}

    @model_validator(mode="after")
    def _check_one_place(self) -> Self:
        if self.mobility is not None and "position_m" in self.model_fields_set:
            raise key_fault("position_m", "cannot go with mobility, which gives the position; remove one of them")
        return self


class Heading:
    """The angle from the x axis at which a path runs over the ground. At a stop it is that of the last motion."""

    def __init__(self, trajectory: Trajectory, duration_s: float, step_s: float) -> None:
        self._trajectory, self._last_s, self._step_s = trajectory, max(duration_s, step_s), step_s
        times = np.linspace(0, duration_s, min(round(duration_s / step_s) + 1, _MOST_HEADINGS))
        angles, moves = self._angles(times)
        self._times: Reals = times[moves]
        self._held: Reals = angles[moves] if moves.any() else np.zeros(1)

    def __call__(self, times: Reals) -> Reals:
        """Radians (T,). Before the first motion, it is that of the first."""
        angles, moves = self._angles(times)
        return np.where(moves, angles, self._held[np.maximum(np.searchsorted(self._times, times) - 1, 0)])

    def _angles(self, times: Reals) -> tuple[Reals, Flags]:
        after = np.minimum(times + self._step_s, self._last_s)
        x, y, _ = (self._trajectory(after) - self._trajectory(np.maximum(after - self._step_s, 0))).T
        return np.arctan2(y, x), np.hypot(x, y) > _STILL_MPS * self._step_s
