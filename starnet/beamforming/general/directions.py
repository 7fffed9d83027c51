"""Where the beams point on the channels `c` (S, K, M), and the chain rule back from there."""

import numpy as np

from starnet.base.types import Codes, Complexes, Flags, Reals
from starnet.beamforming.formulation import Formulation
from starnet.beamforming.general import precoder

_STEP = 1e-7


class Directions:
    """One antenna has nothing to point. The subclasses do."""

    def __init__(self, formulation: Formulation, shape: tuple[int, ...]) -> None:
        self._formulation, self._directions = formulation, np.ones(shape, complex)

    def start(
        self, c: Complexes, powers: Reals, order: Codes, served: Flags, rng: np.random.Generator | None
    ) -> tuple[Reals, Reals]:
        """Its variables and their units, for about these `powers` (S, L). With `rng` they are varied."""
        return np.empty(0), np.empty(0)

    def point(self, c: Complexes, x: Reals, units: Reals) -> Complexes:
        """(S, L, M) of any length."""
        return self._directions

    def chain(
        self, c: Complexes, x: Reals, units: Reals, by_directions: Complexes, by_c: Complexes, slope: Reals
    ) -> None:
        """After `point`: add the gradient in conj(c) to `by_c`, and write the slopes in `x`."""


class FreeDirections(Directions):
    """The optimal beamformer: the variables are those of `precoder.py`."""

    def __init__(self, formulation: Formulation, shape: tuple[int, ...]) -> None:
        super().__init__(formulation, shape)
        self._audible, self._kept = formulation.multiplex.audible, np.empty((shape[0], 3, shape[1], shape[1]), complex)

    def start(
        self, c: Complexes, powers: Reals, order: Codes, served: Flags, rng: np.random.Generator | None
    ) -> tuple[Reals, Reals]:
        gram = c @ c.conj().swapaxes(1, 2)
        gains = np.einsum("skk->sk", gram).real + 1e-200
        decodes = (order < order.diagonal()[:, None]) & served[:, None] | np.eye(len(order), dtype=bool)
        # Nulls help only where a stream is not decoded, so varied starts under SIC begin nearer to matched beams.
        snr = powers * gains / self._formulation.noise
        snr = np.minimum(snr, 1e10 if rng is None or decodes.sum() == len(order) else 10 ** rng.uniform(-1, 3)) * served
        # A coefficient of 1 sends a user about as much as a matched beam would. Leaks are scaled to the noise.
        rows = ((1 + snr) / np.sqrt(gains) * served)[..., None] * np.where(decodes, 1, (1 + snr[..., None]) ** -0.5)
        coefficients = decodes * np.exp(1j * np.angle(gram))
        if rng is not None:
            coefficients *= 1 + 0.5 * rng.standard_normal((len(order), 2 * len(order))).view(complex)
        x = np.concatenate([np.zeros((*snr.shape, 1)), coefficients.view(float)], axis=2)
        return x.ravel(), np.concatenate([(snr / gains)[..., None], rows * self._audible], axis=2)

    def point(self, c: Complexes, x: Reals, units: Reals) -> Complexes:
        precoder.point(c, x.reshape(*c.shape[:2], -1), units, self._audible, self._directions, self._kept)
        return self._directions

    def chain(
        self, c: Complexes, x: Reals, units: Reals, by_directions: Complexes, by_c: Complexes, slope: Reals
    ) -> None:
        shape = (*c.shape[:2], -1)
        precoder.chain(c, x.reshape(shape), units, self._audible, self._kept, by_directions, by_c, slope.reshape(shape))


class GivenDirections(Directions):
    """A beamformer's own. One call, on a stack of slightly moved channels, gives their slopes too."""

    def __init__(self, formulation: Formulation, shape: tuple[int, ...], with_slopes: bool) -> None:
        super().__init__(formulation, shape)
        _, users, antennas = shape
        moves = 2 * users * antennas * with_slopes
        self._moves = np.eye(moves + 1, 2 * users * antennas, -1).view(complex).reshape(-1, 1, users, antennas)
        self._slopes, self._steps = np.empty(0, complex), np.empty(0)

    def point(self, c: Complexes, x: Reals, units: Reals) -> Complexes:
        formulation, norms = self._formulation, np.linalg.norm(c, axis=2, keepdims=True)
        self._steps = _STEP * np.where(norms > 0, norms, 1.0)
        stack = c + self._moves * self._steps * (norms > 0)
        if formulation.budget is not None and formulation.objective.sets_rates:
            power = np.full((*stack.shape[:2], 1, 1), formulation.budget)
        else:
            gains = (stack.real**2 + stack.imag**2).sum(axis=3)
            alone = np.divide(formulation.noise * formulation.targets, gains, out=0 * gains, where=gains > 1e-200)
            power = np.maximum(alone.sum(axis=2), 1e-200)[..., None, None]
        directions = formulation.beamformer.directions(stack, formulation.noise, power)
        # A beam's length and phase change nothing, and may jump from one channel to the next.
        directions = directions / (np.linalg.norm(directions, axis=3, keepdims=True) + 1e-300)
        directions *= np.exp(-1j * np.angle((directions * directions[0].conj()).sum(axis=3, keepdims=True)))
        self._slopes = directions[1:] - directions[0]
        return directions[0]

    def chain(
        self, c: Complexes, x: Reals, units: Reals, by_directions: Complexes, by_c: Complexes, slope: Reals
    ) -> None:
        if len(self._slopes):
            changes = np.einsum("islm,slm->si", self._slopes.view(float), by_directions.view(float), order="C")
            by_c += changes.view(complex).reshape(c.shape) / self._steps


def directions_for(formulation: Formulation, shape: tuple[int, ...], has_surface: bool) -> Directions:
    """For channels of this shape, which move only if there is a surface."""
    if shape[2] == 1:
        return Directions(formulation, shape)
    if formulation.beamformer.is_free:
        return FreeDirections(formulation, shape)
    return GivenDirections(formulation, shape, has_surface)
