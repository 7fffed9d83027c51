"""The gain of one link: path loss, line of sight, scattering and the element pattern."""

import math
from typing import NamedTuple

import numpy as np

from starnet.base.types import Complexes, Reals
from starnet.channel.sinusoid import cos_turns
from starnet.kernels.jit import inline_kernel, kernel


class Aperture(NamedTuple):
    """The array at one end of a link: the surface's elements, or the AP's antennas."""

    centre: Reals  # (3,)
    normal: Reals  # (3,)
    offsets: Reals  # (3, N)
    wavelength_m: float
    spherical: bool = False
    pattern_exponent: float = 0.0


class Law(NamedTuple):
    """`h = amplitude · r^(−α/2) · (direct · e^{−j2πr/λ} + scattered · w)`, with `r` no less than 1 m in the loss."""

    amplitude: float
    exponent: float
    direct: float
    scattered: float


@kernel
def link_gains(aperture: Aperture, law: Law, points: Reals, shadow_db: Reals, scatter: Complexes) -> Complexes:
    """The gain (T, N) between each element and `points` (T, 3), given the scattering `w` (T, N), which it reuses."""
    centre, normal, offsets = aperture.centre, aperture.normal, aperture.offsets
    elements, per_metre = offsets.shape[1], 1 / aperture.wavelength_m
    turns, amplitude = np.empty(elements), np.empty(elements)
    for t in range(len(points)):
        x, y, z = points[t, 0] - centre[0], points[t, 1] - centre[1], points[t, 2] - centre[2]
        height = abs(x * normal[0] + y * normal[1] + z * normal[2])
        level = law.amplitude * (10 ** (shadow_db[t] / 20) if shadow_db[t] else 1.0)
        if aperture.spherical:
            for n in range(elements):
                r = math.sqrt((x - offsets[0, n]) ** 2 + (y - offsets[1, n]) ** 2 + (z - offsets[2, n]) ** 2)
                turns[n], amplitude[n] = r * per_metre, level * _spreading(r, height, law, aperture)
        else:
            r = math.sqrt(x * x + y * y + z * z)
            level, slope = level * _spreading(r, height, law, aperture), per_metre / max(r, 1e-30)
            for n in range(elements):
                turns[n] = r * per_metre - slope * (x * offsets[0, n] + y * offsets[1, n] + z * offsets[2, n])
                amplitude[n] = level
        row = scatter[t].view(np.float64)
        for n in range(elements):
            row[2 * n] = amplitude[n] * (law.direct * cos_turns(turns[n]) + law.scattered * row[2 * n])
            row[2 * n + 1] = amplitude[n] * (law.direct * cos_turns(turns[n] + 0.25) + law.scattered * row[2 * n + 1])
    return scatter


@inline_kernel
def _spreading(r: float, height: float, law: Law, aperture: Aperture) -> float:
    """`r^(−α/2) cos^(q/2) θ`, where θ is the angle from the normal."""
    amplitude = max(r, 1.0) ** (-0.5 * law.exponent)
    if aperture.pattern_exponent:
        amplitude *= (height / max(r, 1e-30)) ** (0.5 * aperture.pattern_exponent)
    return amplitude
