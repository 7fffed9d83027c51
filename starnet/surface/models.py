"""Element models: the pairs of transmission and reflection coefficients that an element can take."""

from typing import ClassVar

import numpy as np

from starnet.base.types import Complexes, Reals
from starnet.parts.adapter import Adapter
from starnet.parts.part import Part
from starnet.surface.states import ABSENT, CONVENTIONAL, COUPLED, INDEPENDENT, TABLE, TIME_SWITCHING


class SurfaceModel(Part):
    """Every element has the same `phases` phase shifters and, if it `splits`, a choice of how to split its power."""

    family: ClassVar[str] = "surface"
    default_kind: ClassVar[str | None] = "coupled"
    phases: ClassVar[int] = 1
    splits: ClassVar[bool] = True
    # How kernels know a built-in model, and the ways of splitting that it always has.
    _coupling: ClassVar[int]
    _levels: ClassVar[int | None] = None

    def coefficients(self, phases: Reals, split: Reals) -> tuple[Complexes, Complexes]:
        """T and R (...) before insertion loss, for `phases` (..., P) in radians and `split` (...) from −π/2 to π/2.

        An ideal element transmits the amplitude `sin(split)`, and reflects `cos(split)`.
        """
        raise self.fault("must define coefficients(self, phases, split)")


class _CheckedModel(Adapter[SurfaceModel], family=SurfaceModel):
    def coefficients(self, phases: Reals, split: Reals) -> tuple[Complexes, Complexes]:
        answer = self.call(self.part.coefficients, phases.copy(), split.copy())
        if not (isinstance(answer, tuple | list) and len(answer) == 2):
            raise self.part.fault("must return (T, R), two arrays in the shape of split")
        t, r = (
            self.part.checked(name, values, split.shape, complex) for name, values in zip("TR", answer, strict=True)
        )
        if (gain := (abs(t) ** 2 + abs(r) ** 2).max()) > 1 + 1e-9:
            raise self.part.fault(f"returned |T|² + |R|² = {gain:.4g}; a passive element has at most 1")
        return t, r


class Coupled(SurfaceModel):
    """Energy splitting, with T a quarter turn either way from R: `|T|² + |R|² = 1` and `Re(T R*) = 0`."""

    kind = "coupled"
    _coupling: ClassVar[int] = COUPLED

    def coefficients(self, phases: Reals, split: Reals) -> tuple[Complexes, Complexes]:
        turn = np.exp(1j * phases[..., 0])
        return 1j * turn * np.sin(split), turn * np.cos(split)


class Independent(SurfaceModel):
    """Energy splitting with two free phases: `|T|² + |R|² = 1`."""

    kind = "independent"
    phases: ClassVar[int] = 2
    _coupling: ClassVar[int] = INDEPENDENT

    def coefficients(self, phases: Reals, split: Reals) -> tuple[Complexes, Complexes]:
        return np.exp(1j * phases[..., 0]) * np.sin(split), np.exp(1j * phases[..., 1]) * np.cos(split)


class ModeSwitching(Coupled):
    """Each element wholly transmits or wholly reflects."""

    kind = "mode-switching"
    _levels: ClassVar[int | None] = 2


class Conventional(SurfaceModel):
    """The first half of the elements transmit, and the rest reflect."""

    kind = "conventional"
    splits: ClassVar[bool] = False
    _coupling: ClassVar[int] = CONVENTIONAL


class TimeSwitching(SurfaceModel):
    """The surface wholly transmits and wholly reflects in turn, so `|T| = |R| = 1`."""

    kind = "time-switching"
    splits: ClassVar[bool] = False
    _coupling: ClassVar[int] = TIME_SWITCHING


class Measured(SurfaceModel):
    """Each element takes one of the states that the surface's `states` lists."""

    kind = "table"
    splits: ClassVar[bool] = False
    _coupling: ClassVar[int] = TABLE


class Absent(SurfaceModel):
    """No surface, which leaves the direct links."""

    kind = "none"
    splits: ClassVar[bool] = False
    _coupling: ClassVar[int] = ABSENT
