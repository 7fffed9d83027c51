"""A plug-in's element as a function of free angles, from which its nearest states and its gradients follow."""

import math

import numpy as np

from starnet.base.types import Complexes, Flags, Reals
from starnet.surface.models import SurfaceModel

_MOST_STATES, _FREE_STEPS, _FREE_SPLITS = 4096, 32, 8
_STEP, _MOST_ITERATIONS, _SEEDS = 1e-7, 40, 3


class Angles:
    """An element's P phases and then any split, as angles (..., A). The split is `π/2` times the sine of its angle.

    Attributes:
        is_free: (A,) whether each angle is continuous.
        table: (Q, 2) R and T of all states or, where there are too many, of an even sample of them.
    """

    def __init__(self, model: SurfaceModel, phase_bits: int | None, levels: int) -> None:
        self._model, self._phase_steps = model, 2**phase_bits if phase_bits else 0
        # A free split is not sampled at its ends, from which no slope leads away.
        splits = (
            np.arcsin(np.sqrt(np.linspace(0, 1, levels)))
            if levels
            else np.pi / 2 * np.arange(_FREE_SPLITS) / _FREE_SPLITS
        )
        self._splits = np.arcsin(np.concatenate([-splits[:0:-1], splits]) / (np.pi / 2))
        self.is_free = np.array([not phase_bits] * model.phases + [not levels] * model.splits)
        steps = min(self._phase_steps or _FREE_STEPS, _MOST_STATES)
        grids = [2 * np.pi * np.arange(steps) / steps] * model.phases + [self._splits] * model.splits
        while math.prod(map(len, grids)) > _MOST_STATES:
            longest = int(np.argmax([len(grid) for grid in grids]))
            grids[longest] = grids[longest][::2]
        self._tabulated = np.stack(np.meshgrid(*grids, indexing="ij"), axis=-1).reshape(-1, len(grids))
        self.table = self.states(self._tabulated)

    def states(self, angles: Reals) -> Complexes:
        """(..., 2) R and T."""
        phases = self._model.phases
        split = np.pi / 2 * np.sin(angles[..., phases]) if self._model.splits else np.full(angles.shape[:-1], np.pi / 4)
        wrapped = (angles[..., :phases] + np.pi) % (2 * np.pi) - np.pi
        return np.stack(self._model.coefficients(wrapped, split)[::-1], axis=-1)

    def random(self, elements: int, rng: np.random.Generator) -> Reals:
        """Angles (N, A) with uniform phases, and an even split of either sign."""
        phases = rng.uniform(-np.pi, np.pi, (elements, self._model.phases))
        return np.hstack([phases, rng.choice([-np.pi / 6, np.pi / 6], (elements, int(self._model.splits)))])

    def with_slopes(self, angles: Reals) -> tuple[Complexes, Complexes]:
        """The states (N, 2) of `angles` (N, A), and their slopes (A, N, 2), from one call of the plug-in."""
        states = self.states(angles + _STEP * np.eye(len(self.is_free) + 1, len(self.is_free), -1)[:, None])
        return states[0], (states[1:] - states[0]) / _STEP

    def nearest(self, wanted: Complexes) -> Reals:
        """The angles (N, A) of the allowed states nearest to `wanted` (N, 2): the best of a few, each refined."""
        seeds, table = [], self.table.view(float)
        for rows in np.array_split(np.ascontiguousarray(wanted).view(float), -(-len(wanted) // 256)):
            seeds.append(np.argsort((table * table).sum(axis=1) - 2 * rows @ table.T, axis=1)[:, :_SEEDS])
        starts = self._tabulated[np.concatenate(seeds).T]
        angles, repeated = starts.reshape(-1, starts.shape[2]), np.tile(wanted, (len(starts), 1))
        if not self.is_free.all():  # The table may lack the nearest step.
            angles = np.vstack([angles, self._rounded(self._refined(angles, repeated, np.ones_like(self.is_free)))])
            repeated = np.tile(repeated, (2, 1))
        angles = self._refined(angles, repeated, self.is_free).reshape(-1, *starts.shape[1:])
        return angles[_distances(self.states(angles), wanted).argmin(axis=0), np.arange(len(wanted))]

    def _rounded(self, angles: Reals) -> Reals:
        rounded, phases = angles.copy(), self._model.phases
        if self._phase_steps:
            step = 2 * np.pi / self._phase_steps
            rounded[:, :phases] = np.round(angles[:, :phases] / step) * step
        if self._model.splits and not self.is_free[-1]:
            rounded[:, -1] = self._splits[abs(np.sin(angles[:, -1:]) - np.sin(self._splits)).argmin(axis=1)]
        return rounded

    def _refined(self, angles: Reals, wanted: Complexes, free: Flags) -> Reals:
        """Levenberg-Marquardt steps on the `free` angles."""
        damping = np.full(len(angles), 1e-3)
        for _ in range(_MOST_ITERATIONS * free.any()):
            states, slopes = self.with_slopes(angles)
            slopes, before = (slopes * free[:, None, None]).view(float).swapaxes(0, 1), _distances(states, wanted)
            normal = slopes @ slopes.swapaxes(1, 2) + damping[:, None, None] * np.eye(len(free))
            moved = angles + np.linalg.solve(normal, slopes @ (wanted - states).view(float)[..., None])[..., 0]
            gains = before - _distances(self.states(moved), wanted)
            angles = np.where(gains[:, None] > 0, moved, angles)
            damping = np.clip(damping * np.where(gains > 0, 0.1, 10), 1e-12, 1e6)
            if (abs(gains) <= 1e-4 * before + 1e-20).all():
                break
        return angles


def _distances(states: Complexes, wanted: Complexes) -> Reals:
    return (abs(states - wanted) ** 2).sum(axis=-1)
