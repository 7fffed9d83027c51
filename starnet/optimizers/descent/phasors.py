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

import numpy as np

from starnet.base.types import Complexes, Reals
from starnet.kernels.arithmetic import scaled, unit
from starnet.kernels.jit import entry_kernel
from starnet.kernels.lanes import LANES, packed
from starnet.optimizers.draws import SEED_MASK, uniform
from starnet.surface import Hardware
from starnet.surface.states import COUPLED, INDEPENDENT


class Phasors:
    """A surface is `blend` (2, 2, N) applied to each element's `(z, z')`, which are normalised together if `joint`."""

    def __init__(self, blend: Complexes, joint: bool) -> None:
        self.blend, self.packed, self.joint = blend, packed(blend), joint
        self.serving = np.ascontiguousarray(blend.any(axis=1))  # (2, N)
        # An element moves the merit by about 1/N. Phasors of this size make it curve as much in them as in the beams.
        self.size = 0.3 / math.sqrt(blend.shape[2])

    def variables(self, surface: Complexes) -> Reals:
        """The variables that give an allowed surface."""
        z = (self.blend.conj() * surface[:, None]).sum(axis=0)
        return self.size * packed(z if self.joint else np.exp(1j * np.angle(z)), padding=1).ravel()

    def with_random(self, seed: int, beam_variables: Reals) -> Reals:
        """Each row of the beams' variables, after those of a random surface with an even split."""
        own = 2 * self.packed.shape[2]
        variables = np.empty((len(beam_variables), own + beam_variables.shape[1]))
        variables[:, own:] = beam_variables
        _draw(seed & SEED_MASK, own // 2, self.size * (0.5**0.5 if self.joint else 1.0), variables)
        return variables


@entry_kernel
def _draw(seed: int, count: int, size: float, variables: Reals) -> None:
    for start in range(len(variables)):
        for i in range(count):
            # A point of the unit square has a phase that is even enough for a start, and needs no sine.
            index, at = 2 * (count * start + i), i + i // LANES * LANES
            z = scaled(unit(complex(uniform(seed, index) - 0.5, uniform(seed, index + 1) - 0.5)), size)
            variables[start, at], variables[start, at + LANES] = z.real, z.imag


def free_phasors(hardware: Hardware, elements: int) -> Phasors:
    """A built-in model without its steps of phase and amplitude."""
    serving = (hardware.serving(behind, elements).indices(elements) for behind in (False, True))
    return _free_phasors(hardware.coupling, elements, *serving)


@lru_cache(maxsize=16)
def _free_phasors(coupling: int, elements: int, *serving: tuple[int, int, int]) -> Phasors:
    blend = np.zeros((2, 2, elements), complex)
    if coupling == COUPLED:
        blend[:] = 0.5
        blend[1, 1] = -0.5
    else:
        for side in range(2):
            blend[side, side, slice(*serving[side])] = 1
    return Phasors(blend, coupling == INDEPENDENT)


def turning_phasors(hardware: Hardware, surface: Complexes) -> Phasors:
    """The surfaces that differ from this one in their phases alone."""
    blend = np.zeros((2, 2, surface.shape[1]), complex)
    blend[0, 0], blend[1, int(hardware.coupling == INDEPENDENT)] = surface
    return Phasors(blend, False)
