"""Random fields over the horizontal plane, as sums of standing waves.

A set of fields is an array (fields, waves, 5). Each wave is `weight · cos 2π(k_x x + k_y y + phase)`, stored as
`k_x`, `k_y`, `phase` and the two parts of `weight`. One standing wave is two plane waves for the price of one cosine.

Where both ends of a link move, each wave's phase also follows the far end, through a wave vector of its own. The
correlation is then the product of those of the two ends, and the fading stays Rayleigh.
"""

import numpy as np

from starnet.base.types import Complexes, Reals
from starnet.channel.sinusoid import cosines
from starnet.kernels.jit import kernel
from starnet.kernels.lanes import BLOCK, load, plus, store, times_real


def scattering(rng: np.random.Generator, fields: int, waves: int, wavelength_m: float) -> Reals:
    """Independent complex fields of unit power, with correlation `J0(2π · distance / wavelength)`.

    A field's directions are evenly spread and turned by a random angle, so one long path has the statistics of many.
    """
    uniform = rng.random((fields, 2 * waves + 1))
    direction: Complexes = np.exp(1j * np.pi * (np.arange(waves) + uniform[:, :1]) / waves)
    weight = np.sqrt(2 / waves) * np.exp(2j * np.pi * uniform[:, 1 : waves + 1])
    return _packed(direction / wavelength_m, uniform[:, waves + 1 :], weight)


def shadowing(rng: np.random.Generator, distance_m: float, waves: int = 512) -> Reals:
    """One real field of unit variance, with Gudmundson's correlation `exp(−distance / distance_m)`."""
    quantile, direction, phase = rng.random((3, 1, waves))
    # That correlation's spectrum in the plane has the radial distribution 1 − (1 + (k · distance_m)²)^(−1/2).
    tail = 1 - (np.arange(waves) + quantile) / waves
    wavenumber = np.sqrt(tail**-2 - 1) / (2 * np.pi * distance_m) * np.exp(2j * np.pi * direction)
    return _packed(wavenumber, phase, np.full((1, waves), np.sqrt(2 / waves), dtype=complex))


def far_end(rng: np.random.Generator, fields: Reals) -> Reals:
    """Wave vectors (fields, waves, 2) with the spectrum of the fields' own, and independent of them."""
    count, waves, _ = fields.shape
    vectors = rng.permuted(fields[..., 0] + 1j * fields[..., 1], axis=1) * rng.choice([-1, 1], (count, waves))
    vectors *= np.exp(2j * np.pi * rng.random((count, 1)))
    return np.stack([vectors.real, vectors.imag], axis=-1)


def drift(rng: np.random.Generator, fields: Reals, coherence_s: float) -> Reals:
    """Frequencies (fields, waves) with Cauchy's spectrum, which give the correlation `exp(−time / coherence_s)`."""
    count, waves, _ = fields.shape
    quantiles = rng.permuted((np.arange(waves) + rng.random((count, waves))) / waves, axis=1)
    return np.tan(np.pi / 2 * quantiles) * rng.choice([-1, 1], (count, waves)) / (2 * np.pi * coherence_s)


def _packed(wavenumber: Complexes, phase: Reals, weight: Complexes) -> Reals:
    return np.stack([wavenumber.real, wavenumber.imag, phase, weight.real, weight.imag], axis=-1)


@kernel
def sample(fields: Reals, positions: Reals, far: tuple[Reals, Reals] | None) -> Complexes:
    """The value (T, fields) of each field at `positions` (T, 3).

    `far` is the wave vectors of `far_end` beside the frequencies of `drift`, and how far that end has moved in x and y
    beside the time (T, 3). Without it, its code is not compiled.
    """
    values, room = np.empty((len(positions), len(fields)), np.complex128), np.zeros(7 * BLOCK)
    # A block of `lanes` holds one number for each of sixteen positions, so all take the same instructions.
    for first in range(0, len(positions), BLOCK):
        count = min(BLOCK, len(positions) - first)
        for t in range(count):
            room[t], room[BLOCK + t] = positions[first + t, 0], positions[first + t, 1]
            if far is not None:
                for axis in range(3):
                    room[(2 + axis) * BLOCK + t] = far[1][first + t, axis]
        x, y, far_x, far_y, time = load(room, 0), load(room, 1), load(room, 2), load(room, 3), load(room, 4)
        for field in range(len(fields)):
            waves, re, im = fields[field], plus(0.0, 0.0), plus(0.0, 0.0)
            for w in range(len(waves)):
                phase = times_real(1 + 1j, waves[w, 2])
                if far is not None:
                    phase = plus(times_real(time, far[0][field, w, 2]), phase)
                    phase = plus(times_real(far_y, far[0][field, w, 1]), phase)
                    phase = plus(times_real(far_x, far[0][field, w, 0]), phase)
                level = cosines(plus(times_real(x, waves[w, 0]), plus(times_real(y, waves[w, 1]), phase)), 1.0)
                re, im = plus(re, times_real(level, waves[w, 3])), plus(im, times_real(level, waves[w, 4]))
            store(room, 5, re)
            store(room, 6, im)
            for t in range(count):
                values[first + t, field] = complex(room[5 * BLOCK + t], room[6 * BLOCK + t])
    return values
