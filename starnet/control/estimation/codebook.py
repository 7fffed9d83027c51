"""Beam training and tracking with a DFT codebook."""

import math
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from starnet.base.types import Complexes, Indices, Reals
from starnet.control.estimation.dft_beams import dft_beams, steered
from starnet.control.estimation.interface import Estimate, Estimator, Memory, Pilots
from starnet.parts.fields import NonNegative
from starnet.parts.hooks import later_hook
from starnet.surface import Surface

_MOST_VALUES = 2**18
# Rounding one coefficient takes about as long as adding this many terms of an FFT's harmonics.
_TERMS_PER_ROUNDING = 16


class Codebook(Estimator):
    """Each user reports the beam that it hears best, and how well in each subband.

    The optimiser combines those into one surface.
    A sweep sends the N orthogonal beams to each side that has a user. The `neighbours` of each user's best, on a grid
    that is `oversampling` times as fine, are then tried. Until the next sweep only the neighbours are.
    """

    kind = "codebook"
    _trains_beams: ClassVar[bool] = True

    oversampling: Annotated[int, Field(ge=1, le=64)] = 2
    neighbours: Annotated[int, Field(ge=0, le=64)] = 1
    sweep_period_s: NonNegative = 0.5

    @later_hook
    def pilot_count(self, users: int, elements: int) -> int:
        """It is charged for those that it sends, which differ from one request to the next."""
        return 0 if elements else users

    def counts(self, users: int, sides: int, surface: Surface, antennas: int) -> tuple[int, int]:
        """The pilots of a request with a sweep, and of one that tracks."""
        near, uplink = users * len(self._steps(surface)), users * (antennas > 1)
        return sides * surface.groups.count + near * self._refines(surface) + uplink, near + uplink

    def _training_pilots(self, users: int, surface: Surface, antennas: int, period_s: float) -> tuple[int, int]:
        sweeping, tracking = self.counts(users, min(users, 2), surface, antennas)
        return sweeping, sweeping if self.sweep_period_s <= period_s else tracking

    def infer(self, pilots: Pilots, memory: Memory) -> Estimate:
        surface, behind = pilots.surface, pilots.behind.tolist()
        if not surface.is_present:
            return pilots.direct, pilots.cascade
        is_due = pilots.time_s >= memory.get("swept_s", -math.inf) + self.sweep_period_s * (1 - 1e-9)
        if is_due:
            memory["swept_s"], (memory["beams"], heard) = pilots.time_s, self._sweep(pilots)
        if not is_due or self._refines(surface):
            tried = [
                self._best(pilots, beam + self._steps(surface), side)
                for beam, side in zip(memory["beams"], behind, strict=True)
            ]
            memory["beams"] = [beams[k] for k, (beams, _) in enumerate(tried)]
            heard = [levels[k] for k, (_, levels) in enumerate(tried)]
        cascade = np.empty(pilots.cascade.shape, complex)
        has_antennas = cascade.ndim > 2 + (pilots.subbands > 1)
        for k, (beam, side) in enumerate(zip(memory["beams"], behind, strict=True)):
            t, r = self._patterns(surface, beam[None], side)
            channel = pilots.send(t, r, k)[0] if has_antennas else heard[k]  # A beam must suit each antenna.
            (own,) = t if side else r
            cascade[k] = np.multiply.outer(own.conj() / max((abs(own) ** 2).sum(), 1e-300), channel)
        return np.zeros(pilots.direct.shape, complex), cascade

    def _sweep(self, pilots: Pilots) -> tuple[list[Indices], list[Reals]]:
        beams = np.indices(pilots.surface.groups.shape).reshape(2, -1).T * self.oversampling
        behind, best = pilots.behind.tolist(), {}
        for side in sorted(set(behind)):
            by_fft = dft_beams(pilots.surface, side)
            if max(each.terms for each in by_fft) * pilots.direct.size < _TERMS_PER_ROUNDING * len(beams):
                best[side] = _loudest(beams, pilots._probe.sweep(by_fft))
            else:
                best[side] = self._best(pilots, beams, side)
        return [best[side][0][k] for k, side in enumerate(behind)], [best[side][1][k] for k, side in enumerate(behind)]

    def _best(self, pilots: Pilots, beams: Indices, behind: bool) -> tuple[Indices, list[Reals]]:
        """Send some beams (B, 2) to one side, and find each user's loudest."""
        at_once = max(_MOST_VALUES // pilots.surface.groups.count, 1)
        pieces = (
            self._patterns(pilots.surface, beams[first : first + at_once], behind)
            for first in range(0, len(beams), at_once)
        )
        return _loudest(beams, np.concatenate([pilots.broadcast(*patterns) for patterns in pieces]))

    def _patterns(self, surface: Surface, beams: Indices, behind: bool) -> tuple[Complexes, Complexes]:
        """The allowed T and R (B, N) that send most power to one side, with each beam's slopes of phase."""
        shape = surface.groups.shape
        rows, columns = (
            np.exp(
                2j * np.pi * np.outer(steps % (size * self.oversampling), np.arange(size)) / (size * self.oversampling)
            )
            for steps, size in zip(beams.T, shape, strict=True)
        )
        wanted = (rows[:, :, None] * columns[:, None]).reshape(len(beams), -1)
        t, r = zip(*(steered(surface, phasors, behind) for phasors in wanted), strict=True)
        return np.array(t), np.array(r)

    def _steps(self, surface: Surface) -> Indices:
        """(B, 2) from a beam to itself and to its neighbours, each once. A single row or column has no direction."""
        sizes = (
            min(2 * self.neighbours + 1, size * self.oversampling if size > 1 else 1) for size in surface.groups.shape
        )
        steps = np.indices(tuple(sizes)).reshape(2, -1).T
        return steps - steps.max(axis=0) // 2

    def _refines(self, surface: Surface) -> bool:
        return self.oversampling > 1 and len(self._steps(surface)) > 1


def _loudest(beams: Indices, heard: Complexes) -> tuple[Indices, list[Reals]]:
    """For each user, the beam that it hears best, and that beam's amplitudes. `heard` is (B, K) or (B, K, S)."""
    levels = abs(heard)
    best = (levels if levels.ndim == 2 else (levels**2).mean(axis=2)).argmax(axis=0)
    return beams[best], list(levels[best, np.arange(len(best))])
