"""Which coefficients a surface's elements can take."""

from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from starnet.base.model import Model
from starnet.base.types import Complexes, Flags
from starnet.base.units import amplitude_ratio
from starnet.surface.states import CONVENTIONAL, COUPLED, INDEPENDENT, States, nearest_states

_TOLERANCE = 1e-6


class Hardware(Model):
    """An element model, with its quantisation and loss.

    Before loss every model has `|T|² + |R|² = 1`, and `coupled` also has `Re(T R*) = 0`.
    """

    model: Literal["coupled", "independent", "conventional", "mode-switching", "none"] = "coupled"
    phase_bits: Annotated[int, Field(ge=1, le=16)] | None = None
    amplitude_levels: Annotated[int, Field(ge=2, le=256)] | None = None
    insertion_loss_db: Annotated[float, Field(ge=0, le=100)] = 0.0

    @cached_property
    def efficiency(self) -> float:
        """The factor by which insertion loss scales every coefficient."""
        return amplitude_ratio(-self.insertion_loss_db)

    @cached_property
    def levels(self) -> int:
        """How many ways an element can split its power; 0 where there is no limit, or no choice."""
        if self.model == "mode-switching":
            return 2
        return (self.amplitude_levels or 0) if self.model in ("coupled", "independent") else 0

    @cached_property
    def is_discrete(self) -> bool:
        return self.model != "none" and bool(self.phase_bits or self.levels)

    def states(self) -> States:
        steps = 2**self.phase_bits if self.phase_bits else 0
        coupling = {"independent": INDEPENDENT, "conventional": CONVENTIONAL}.get(self.model, COUPLED)
        phases = np.exp(2j * np.pi * np.arange(steps) / max(steps, 1))
        return States(coupling, phases, np.sqrt(np.linspace(0, 1, self.levels)))

    def nearest(self, transmission: Complexes, reflection: Complexes) -> tuple[Complexes, Complexes]:
        """The allowed lossless coefficients (N,) that lie nearest to the given ones."""
        transmission, reflection = np.array(transmission, dtype=complex), np.array(reflection, dtype=complex)
        if self.model == "none":
            return 0 * transmission, 0 * reflection
        return nearest_states(transmission, reflection, self.states())

    def allows(self, transmission: Complexes, reflection: Complexes) -> Flags:
        """Whether each element can take its lossless coefficients."""
        finite = np.isfinite(transmission) & np.isfinite(reflection)
        t, r = self.nearest(np.where(finite, transmission, 0), np.where(finite, reflection, 0))
        return finite & (abs(t - transmission) + abs(r - reflection) < _TOLERANCE)

    def serving(self, behind: bool, elements: int) -> slice:
        """The elements that can send to one side."""
        if self.model == "conventional":
            return slice(0, elements // 2) if behind else slice(elements // 2, elements)
        return slice(0, 0 if self.model == "none" else elements)
