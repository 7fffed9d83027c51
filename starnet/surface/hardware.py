"""Which coefficients a surface's elements can take."""

from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from starnet.base.model import Model
from starnet.base.types import Complexes, Flags, Reals
from starnet.base.units import amplitude_ratio
from starnet.surface.states import ABSENT, CONVENTIONAL, COUPLED, INDEPENDENT, TIME_SWITCHING, States, nearest_states

_TOLERANCE = 1e-6
_COUPLINGS = {
    "coupled": COUPLED,
    "independent": INDEPENDENT,
    "conventional": CONVENTIONAL,
    "mode-switching": COUPLED,
    "time-switching": TIME_SWITCHING,
    "none": ABSENT,
}


class Hardware(Model):
    """An element model, with its quantisation and loss.

    Before loss every model has `|T|² + |R|² = 1`, and `coupled` also has `Re(T R*) = 0`. The exception is
    `time-switching`, which transmits and reflects in turn, with `|T| = |R| = 1`.
    """

    model: Literal["coupled", "independent", "conventional", "mode-switching", "time-switching", "none"] = "coupled"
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
        """Whether phases or amplitudes are limited to steps."""
        return self.model != "none" and bool(self.phase_bits or self.levels)

    @cached_property
    def coupling(self) -> int:
        """The model as kernels know it. Mode switching is a coupled surface with two levels."""
        return _COUPLINGS[self.model]

    def states(self) -> States:
        """The allowed states, in the form that kernels take."""
        steps = 2**self.phase_bits if self.phase_bits else 0
        phases = np.exp(2j * np.pi * np.arange(steps) / max(steps, 1))
        return States(self.coupling, phases, np.sqrt(np.linspace(0, 1, self.levels)))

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

    def split(self, transmit_share: float, elements: int) -> tuple[Reals, Reals]:
        """`|T|` and `|R|` (N,) that transmit this share of the power, or the model's own where it has no choice.

        Between two levels, the first elements take the higher one, as many as bring the mean nearest to the share.
        """
        if self.coupling not in (COUPLED, INDEPENDENT):
            t, r = np.zeros(elements), np.zeros(elements)
            t[self.serving(True, elements)] = r[self.serving(False, elements)] = 1
            return t, r
        shares = np.full(elements, transmit_share)
        if self.levels:
            level, higher = divmod(round(transmit_share * (self.levels - 1) * elements), elements)
            shares = (level + (np.arange(elements) < higher)) / (self.levels - 1)
        return np.sqrt(shares), np.sqrt(1 - shares)
