"""How the surface that is applied differs from the one that is commanded."""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from starnet.base.types import Complexes
from starnet.parts.adapter import Adapter
from starnet.parts.fields import Share
from starnet.parts.part import Part


class SurfaceErrors(Part):
    """Errors that last, and errors in each reconfiguration. The controller learns of them only through pilots."""

    family: ClassVar[str] = "errors"
    default_kind: ClassVar[str | None] = "random"

    def lasting(self, elements: int, rng: np.random.Generator) -> Complexes:
        """A factor (N,) on each element's T and R for a whole timeline, or for one drop. All pilots pass through it."""
        return np.ones(elements, complex)

    def applied(
        self, transmission: Complexes, reflection: Complexes, rng: np.random.Generator
    ) -> tuple[Complexes, Complexes]:
        """What one reconfiguration makes of the commanded T and R (N,), before the `lasting` factors."""
        return transmission, reflection

    @property
    def _is_flawless(self) -> bool:
        """Whether its keys leave no error at all."""
        return False


class _CheckedErrors(Adapter[SurfaceErrors], family=SurfaceErrors):
    _is_flawless = False

    def lasting(self, elements: int, rng: np.random.Generator) -> Complexes:
        factors = self.part.checked(
            "lasting factors", self.call(self.part.lasting, elements, rng), (elements,), complex
        )
        if abs(factors).max() > 1 + 1e-9:
            raise self.part.fault("returned a lasting factor above 1; an error cannot add power")
        return factors

    def applied(
        self, transmission: Complexes, reflection: Complexes, rng: np.random.Generator
    ) -> tuple[Complexes, Complexes]:
        answer = self.call(self.part.applied, transmission.copy(), reflection.copy(), rng)
        if not (isinstance(answer, tuple | list) and len(answer) == 2):
            raise self.part.fault("must return (T, R), two arrays with a value for each element")
        t, r = (
            self.part.checked(name, side, transmission.shape, complex) for name, side in zip("TR", answer, strict=True)
        )
        if (
            abs(t) ** 2 + abs(r) ** 2 > np.maximum(abs(transmission) ** 2 + abs(reflection) ** 2, 1) * (1 + 1e-9)
        ).any():
            raise self.part.fault(
                "returned |T|² + |R|² above 1 and above what was commanded; an error cannot add power"
            )
        return t, r


class RandomErrors(SurfaceErrors):
    """A Gaussian phase error, common to an element's T and R; and a share of elements that have failed, and absorb."""

    kind = "random"
    phase_std_deg: Annotated[float, Field(ge=0, le=3600)] = 0.0
    failed_share: Share = 0.0

    def lasting(self, elements: int, rng: np.random.Generator) -> Complexes:
        failed = int(self.failed_share * elements + rng.random())  # Rounded at random, so that the mean is right.
        return (rng.permutation(elements) >= failed).astype(complex)

    def applied(
        self, transmission: Complexes, reflection: Complexes, rng: np.random.Generator
    ) -> tuple[Complexes, Complexes]:
        turns = np.exp(1j * np.radians(self.phase_std_deg) * rng.standard_normal(len(transmission)))
        return transmission * turns, reflection * turns

    @property
    def _is_flawless(self) -> bool:
        return not (self.phase_std_deg or self.failed_share)
