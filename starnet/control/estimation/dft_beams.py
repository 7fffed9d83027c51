"""A surface's N orthogonal beams, as a matrix that multiplies by FFT and is never stored.

Beam b wants the phase `θ = 2π b·n / shape` at element n, and gets the nearest allowed state, `f(θ) = Σ_h F_h exp(jhθ)`.
So the channel under it is `Σ_h F_h` times the DFT of the elements' paths at `h·b`. Continuous phases have only the
harmonics 0 and 1. Rounded ones have up to as many as θ has values, which on a square surface is √N.
"""

import math
from dataclasses import dataclass

import numpy as np

from starnet.base.types import Complexes
from starnet.surface import Surface

# Many of a DFT's phases lie exactly halfway between two steps. This turn, and not their last bits, decides those.
_TIE_BREAK = np.exp(1e-7j)
_NEGLIGIBLE = 1e-13


def steered(surface: Surface, phasors: Complexes, behind: bool) -> tuple[Complexes, Complexes]:
    """The allowed T and R (N,) that send most power to one side, with the phases of `phasors`."""
    wanted = phasors * _TIE_BREAK if surface.has_phase_steps else phasors
    return surface.nearest(wanted * behind, wanted * (not behind))


@dataclass(frozen=True)
class DftBeams:
    """The T or the R (N, N) of every beam."""

    shape: tuple[int, int]
    harmonics: Complexes  # (2, H) F for each half of the elements, which differ on a conventional surface.

    @property
    def terms(self) -> int:
        return int(np.count_nonzero(abs(self.harmonics) > _NEGLIGIBLE))

    def __matmul__(self, paths: Complexes) -> Complexes:
        """The channel (S, N, M) under each beam, from each element's (S, N, M)."""
        subbands, elements, _ = paths.shape
        rows, columns = self.shape
        in_first_half = np.arange(elements)[:, None] < elements // 2
        channels = np.zeros_like(paths).reshape(subbands, rows, columns, -1)
        for harmonics, members in zip(self.harmonics, (in_first_half, ~in_first_half), strict=True):
            spectrum = np.fft.ifft2((paths * members).reshape(channels.shape), axes=(1, 2), norm="forward")
            for h in np.flatnonzero(abs(harmonics) > _NEGLIGIBLE):
                at_rows = spectrum.take(h * np.arange(rows) % rows, axis=1)
                channels += harmonics[h] * at_rows.take(h * np.arange(columns) % columns, axis=2)
        return channels.reshape(paths.shape)


def dft_beams(surface: Surface, behind: bool) -> list[DftBeams]:
    """T and R of the beams to one side."""
    phases = math.lcm(*surface.groups.shape)
    for_each_half = np.tile(np.exp(2j * np.pi * np.arange(phases) / phases), 2)
    return [
        DftBeams(surface.groups.shape, np.fft.fft(states.reshape(2, phases), norm="forward"))
        for states in steered(surface, for_each_half, behind)
    ]
