"""Each surface model as two free phasors `z` and `z'` for each element. A surface is (2, N): R, then T.

| model | R | T | |
|---|---|---|---|
| coupled | (z + z') / 2 | (z − z') / 2 | the electric and the magnetic response |
| independent | z | z' | with `|z|² + |z'|² = 1` |
| time-switching | z | z' | |
| conventional | z, or 0 | 0, or z' | |
"""

from typing import NamedTuple

import numpy as np

from starnet.base.types import Complexes, Reals
from starnet.surface import Hardware


class Phasors(NamedTuple):
    """A surface is `blend` (2, 2, N) applied to each element's `(z, z')`, which are normalised together if `joint`."""

    blend: Complexes
    joint: bool

    def surface(self, variables: Reals) -> Complexes:
        """The surface for the 4N numbers that `variables` begins with."""
        z = variables[: 4 * self.blend.shape[2]].view(complex).reshape(-1, 2).T
        return (self.blend * self._normalised(z)).sum(axis=1)

    def variables(self, surface: Complexes) -> Reals:
        """The 4N numbers that give an allowed surface."""
        z = (self.blend.conj() * surface[:, None]).sum(axis=0)
        unused = ~z.any(axis=0) if self.joint else abs(z) < 1e-9
        return self._sized(np.where(unused, 1, z).T)

    def random(self, rng: np.random.Generator, count: int) -> Reals:
        """The variables (count, 4N) of surfaces with random phases. More of them begin with the same ones."""
        return self._sized(np.exp(2j * np.pi * rng.random((count, self.blend.shape[2], 2))), normalise=False)

    def _sized(self, z: Complexes, normalise: bool = True) -> Reals:
        # An element moves the merit by about 1/N. Phasors of this size make it curve as much in them as in the beams.
        z = self._normalised(z.T).T if normalise else z * (0.5**0.5 if self.joint else 1)
        return np.ascontiguousarray(z * (SIZE / np.sqrt(z.shape[-2]))).view(float).reshape(*z.shape[:-2], -1)

    def _normalised(self, z: Complexes) -> Complexes:
        return z / (np.hypot(*abs(z)) if self.joint else abs(z))


SIZE = 1.0


def free_phasors(hardware: Hardware, elements: int) -> Phasors:
    """The hardware without its steps of phase and amplitude."""
    blend = np.zeros((2, 2, elements), complex)
    if hardware.model in ("coupled", "mode-switching"):
        blend[:] = 0.5
        blend[1, 1] = -0.5
    else:
        for side in range(2):
            blend[side, side, hardware.serving(bool(side), elements)] = 1
    return Phasors(blend, hardware.model == "independent")


def turning_phasors(hardware: Hardware, surface: Complexes) -> Phasors:
    """The surfaces that differ from this one in their phases alone."""
    blend = np.zeros((2, 2, surface.shape[1]), complex)
    blend[0, 0], blend[1, int(hardware.model == "independent")] = surface
    return Phasors(blend, False)
