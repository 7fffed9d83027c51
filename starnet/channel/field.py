"""Random fields over the horizontal plane, as sums of standing waves.

A set of fields is an array (fields, waves, 5). Each wave is `weight · cos 2π(k_x x + k_y y + phase)`, stored as
`k_x`, `k_y`, `phase` and the two parts of `weight`. One standing wave is two plane waves for the price of one cosine.

Where both ends of a link move, each wave's phase also follows the far end, through a wave vector of its own. The
correlation is then the product of those of the two ends, and the fading stays Rayleigh.
"""

import numpy as np

from starnet.base.types import Complexes, Reals
from starnet.channel.sinusoid import cos_turns
from starnet.kernels.jit import inline_kernel, kernel

_TILE = 256
_LANES = 32
_Wave = tuple[float, float, float, float, float]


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
    """The value (T, fields) of each field at `positions` (T, 3). The number of waves is a multiple of 4.

    `far` is the wave vectors of `far_end` beside the frequencies of `drift`, and how far that end has moved in x and y
    beside the time (T, 3). Without it, its code is not compiled.
    """
    values = np.empty((len(positions), len(fields)), np.complex128)
    x, y, re, im = np.zeros(_TILE), np.zeros(_TILE), np.empty(_TILE), np.empty(_TILE)
    far_x, far_y, time = np.zeros(_TILE), np.zeros(_TILE), np.zeros(_TILE)
    for first in range(0, len(positions), _TILE):
        count = min(_TILE, len(positions) - first)
        # Whole vector registers only: every position then takes the same instructions, whatever its place in a block.
        padded = (count + _LANES - 1) // _LANES * _LANES
        for t in range(count):
            x[t], y[t] = positions[first + t, 0], positions[first + t, 1]
            if far is not None:
                far_x[t], far_y[t], time[t] = far[1][first + t, 0], far[1][first + t, 1], far[1][first + t, 2]
        for field in range(len(fields)):
            for t in range(padded):
                re[t] = im[t] = 0.0
            if far is not None:
                for w in range(fields.shape[1]):
                    k_x, k_y, phase, weight_re, weight_im = _wave(fields, field, w)
                    l_x, l_y, hz = far[0][field, w, 0], far[0][field, w, 1], far[0][field, w, 2]
                    for t in range(padded):
                        shifted = (
                            k_x,
                            k_y,
                            l_x * far_x[t] + (l_y * far_y[t] + (hz * time[t] + phase)),
                            weight_re,
                            weight_im,
                        )
                        re[t], im[t] = _added((re[t], im[t]), shifted, x[t], y[t])
            else:
                for w in range(0, fields.shape[1], 4):  # Four at once share the loads and stores.
                    a, b = _wave(fields, field, w), _wave(fields, field, w + 1)
                    c, d = _wave(fields, field, w + 2), _wave(fields, field, w + 3)
                    for t in range(padded):
                        total = _added(_added((re[t], im[t]), a, x[t], y[t]), b, x[t], y[t])
                        re[t], im[t] = _added(_added(total, c, x[t], y[t]), d, x[t], y[t])
            for t in range(count):
                values[first + t, field] = complex(re[t], im[t])
    return values


@inline_kernel
def _wave(fields: Reals, field: int, w: int) -> _Wave:
    return fields[field, w, 0], fields[field, w, 1], fields[field, w, 2], fields[field, w, 3], fields[field, w, 4]


@inline_kernel
def _added(total: tuple[float, float], wave: _Wave, x: float, y: float) -> tuple[float, float]:
    k_x, k_y, phase, weight_re, weight_im = wave
    level = cos_turns(k_x * x + (k_y * y + phase))
    return total[0] + weight_re * level, total[1] + weight_im * level
