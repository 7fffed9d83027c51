"""Each surface model as two free phasors `z` and `z'` for each element. A surface is (2, N): R, then T.

| model | R | T | |
|---|---|---|---|
| coupled | (z + z') / 2 | (z − z') / 2 | the electric and the magnetic response |
| independent | z | z' | with `|z|² + |z'|² = 1` |
| time-switching | z | z' | |
| conventional | z, or 0 | 0, or z' | |
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from starnet.access.beams.compiling import entry_kernel
from starnet.base.types import Complexes, Reals
from starnet.optimizers.draws import SEED_MASK, uniform
from starnet.surface import Hardware


class Phasors(NamedTuple):
    """A surface is `blend` (2, 2, N) applied to each element's `(z, z')`, which are normalised together if `joint`."""

    blend: Complexes
    joint: bool

    def variables(self, surface: Complexes) -> Reals:
        """The 4N numbers that give an allowed surface."""
        z = (self.blend.conj() * surface[:, None]).sum(axis=0)
        if not self.joint:
            z = np.exp(1j * np.angle(z))
        return np.ascontiguousarray(z.T * _size(z.shape[1])).view(float).ravel()

    def with_random(self, seed: int, beam_variables: Reals) -> Reals:
        """Each row of the beams' variables, after those of a surface with random phases and an even split."""
        elements = self.blend.shape[2]
        variables = np.empty((len(beam_variables), 4 * elements + beam_variables.shape[1]))
        variables[:, 4 * elements :] = beam_variables
        _draw(seed & SEED_MASK, elements, _size(elements) * (0.5**0.5 if self.joint else 1.0), variables)
        return variables


def _size(elements: int) -> float:
    """An element moves the merit by about 1/N. With phasors of this size it curves as much in them as in the beams."""
    return 0.6 / math.sqrt(elements)


@entry_kernel
def _draw(seed: int, elements: int, size: float, variables: Reals) -> None:
    for start in range(len(variables)):
        for i in range(2 * elements):
            angle = 2 * math.pi * uniform(seed, 2 * elements * start + i)
            variables[start, 2 * i], variables[start, 2 * i + 1] = size * math.cos(angle), size * math.sin(angle)


@lru_cache(maxsize=16)
def free_phasors(model: Any, elements: int) -> Phasors:
    """A model without its steps of phase and amplitude."""
    blend = np.zeros((2, 2, elements), complex)
    if model in ("coupled", "mode-switching"):
        blend[:] = 0.5
        blend[1, 1] = -0.5
    else:
        for side in range(2):
            blend[side, side, Hardware(model=model).serving(bool(side), elements)] = 1
    return Phasors(blend, model == "independent")


def turning_phasors(hardware: Hardware, surface: Complexes) -> Phasors:
    """The surfaces that differ from this one in their phases alone."""
    blend = np.zeros((2, 2, surface.shape[1]), complex)
    blend[0, 0], blend[1, int(hardware.model == "independent")] = surface
    return Phasors(blend, False)
