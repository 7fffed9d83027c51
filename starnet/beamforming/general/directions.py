"""Where the beams point on the channels `c` (S, K, M), and the chain rule back from there.

The optimal beamformer has the variables of `precoder.py`. The linear ones are points of the same family that the
variables do not move. A plug-in is asked. A common stream's direction is always free.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from starnet.access.interface import WHOLE
from starnet.base.types import Complexes, Flags, Reals
from starnet.beamforming.formulation import Formulation
from starnet.beamforming.general import precoder
from starnet.beamforming.general.precoder import squared_norm
from starnet.beamforming.general.state import Choices, Evaluation
from starnet.beamforming.interface import ASKED, FREE, NULLING, REGULARISED
from starnet.kernels.arithmetic import unit
from starnet.kernels.jit import inline_inner_kernel, inner_kernel

UNPOINTED = -1
_STEP = 1e-7
_DEEPEST_NULL = 1e10


class Pointing(NamedTuple):
    """What the kernels need to point the beams."""

    rule: int  # that of the beamformer, or `UNPOINTED` where there is one antenna or no user has a stream of its own
    has_common: bool
    noise: float
    power: float  # for the regularisation; 0 for the power that is sent
    couples: Flags  # (K, K) whether a beam can null a user
    units: Reals  # (S, K, 1 + K) as `precoder.point` takes them
    common_units: Reals  # (S, K)
    precoder_x: Reals  # (S, K, 1 + 2K) the variables, which a linear rule leaves as they are
    by_precoder_x: Reals
    work: Complexes  # (S, 7, K, K) what `precoder.point` leaves for `precoder.chain`

    @classmethod
    def of(cls, formulation: Formulation, shape: tuple[int, ...]) -> Self:
        (subbands, users, antennas), multiplex = shape, formulation.multiplex
        rule = UNPOINTED if antennas == 1 or multiplex.common == WHOLE else formulation.beamformer._rule
        couples = multiplex.in_band[:, :users] | (formulation.eavesdroppers is not None)
        precoder_x, by_precoder_x = np.zeros((2, subbands, users, 1 + 2 * users))
        precoder_x[:, :, 1::2] = np.eye(users)
        arrays = np.zeros((subbands, users, 1 + users)), np.zeros(shape[:2]), precoder_x, by_precoder_x
        constants = bool(multiplex.common and antennas > 1), formulation.noise, float(formulation.budget or 0)
        return cls(rule, *constants, couples, *arrays, np.zeros((subbands, 7, users, users), complex))

    @property
    def variables(self) -> int:
        return self.precoder_x.size * (self.rule == FREE) + 2 * self.common_units.size * self.has_common


@inner_kernel
def start(
    pointing: Pointing,
    choices: Choices,
    is_nulled: Flags,
    c: Complexes,
    powers: Reals,
    most_snr: float,
    jitter: Reals,
    x: Reals,
) -> None:
    """Write the variables `x`, and the units, of beams that suit about these `powers` (S, L).

    Eavesdroppers are `is_nulled` too. `jitter`, as long as `x`, varies the coefficients.
    """
    (order, served, listening, _), (subbands, users, antennas) = choices, c.shape
    common_at = pointing.precoder_x.size * (pointing.rule == FREE)
    for s in range(subbands):
        total, weakest, least = 0.0, 0, math.inf
        for k in range(users):
            total += powers[s, k] * served[k]
            weakest, least = (
                (k, squared_norm(c[s, k], 1e-200))
                if listening[k] and squared_norm(c[s, k], 1e-200) < least
                else (weakest, least)
            )
        for k in range(users):
            gain, units = squared_norm(c[s, k], 1e-200), pointing.units[s, k]
            snr = min((powers[s, k] if served[k] else total) * gain / pointing.noise, most_snr) * is_nulled[k]
            units[0] = (
                snr if pointing.rule == FREE else _DEEPEST_NULL * is_nulled[k] * (pointing.rule == NULLING)
            ) / gain
            for j in range(users):
                decodes, overlap = j == k or (served[k] and order[k, j] < order[k, k]), 0j
                for m in range(antennas):
                    overlap += c[s, k, m] * c[s, j, m].conjugate()
                # A coefficient of 1 sends a user about as much as a matched beam would. Leaks are scaled to the noise.
                scale = (1 + snr) ** (1.0 if decodes else 0.5) / math.sqrt(gain) * is_nulled[k] * pointing.couples[k, j]
                units[1 + j] = scale if pointing.rule == FREE else 1.0
                if pointing.rule == FREE:
                    at = (s * users + k) * (1 + 2 * users)
                    x[at] = 0.0
                    _put(x, at + 1 + 2 * j, unit(overlap) * decodes, jitter)
                if pointing.has_common and j == weakest:
                    pointing.common_units[s, k] = (listening[k] or is_nulled[k]) / math.sqrt(gain)
                    _put(
                        x,
                        common_at + 2 * (s * users + k),
                        unit(overlap) * listening[k] * math.sqrt(least / gain),
                        jitter,
                    )


@inline_inner_kernel
def _put(x: Reals, at: int, value: complex, jitter: Reals) -> None:
    value *= complex(1 + jitter[at], jitter[at + 1])
    x[at], x[at + 1] = value.real, value.imag


@inline_inner_kernel
def point(
    pointing: Pointing, x: Reals, choices: Choices, is_eavesdropper: Flags, state: Evaluation, total: float
) -> None:
    """Write the directions, but for those of a plug-in."""
    subbands, users, _ = state.c.shape
    if pointing.rule == REGULARISED:
        count = 0
        for k in range(users):
            count += choices.served[k] or is_eavesdropper[k]
        weight = (pointing.power or total) / (max(count, 1) * pointing.noise)
        for s in range(subbands):
            for k in range(users):
                pointing.units[s, k, 0] = weight * (choices.served[k] or is_eavesdropper[k])
    if UNPOINTED < pointing.rule < ASKED:
        for i in range(pointing.precoder_x.size if pointing.rule == FREE else 0):
            pointing.precoder_x.flat[i] = x[i]
        precoder.point(state.c, pointing.precoder_x, pointing.units, pointing.couples, state.directions, pointing.work)
    if pointing.has_common:
        precoder.point_common(
            state.c, x[pointing.precoder_x.size * (pointing.rule == FREE) :], pointing.common_units, state.directions
        )


@inline_inner_kernel
def chain(pointing: Pointing, x: Reals, state: Evaluation, slope: Reals) -> float:
    """After `point`: add to `by_c`, and write the slopes in `x`. Returns that in the logarithm of the total power."""
    own, by_total = pointing.precoder_x.size * (pointing.rule == FREE), 0.0
    if UNPOINTED < pointing.rule < ASKED:
        given = state.c, pointing.precoder_x, pointing.units, pointing.couples, pointing.work
        precoder.chain(*given, state.by_directions, state.by_c, pointing.by_precoder_x)
        for i in range(own):
            slope[i] = pointing.by_precoder_x.flat[i]
        for s in range(len(state.c) if pointing.rule == REGULARISED and pointing.power == 0 else 0):
            for k in range(state.c.shape[1]):
                by_total += pointing.by_precoder_x[s, k, 0]
    if pointing.has_common:
        precoder.chain_common(state.c, x[own:], pointing.common_units, state.by_directions, state.by_c, slope[own:])
    return by_total


class AskedDirections:
    """A plug-in's own. One call, on a stack of slightly moved channels, gives their slopes too."""

    def __init__(self, formulation: Formulation, state: Evaluation, with_slopes: bool) -> None:
        self._formulation, self._state, (_, users, antennas) = formulation, state, state.c.shape
        moves = 2 * users * antennas * with_slopes
        self._moves = np.eye(moves + 1, 2 * users * antennas, -1).view(complex).reshape(-1, 1, users, antennas)
        self._slopes, self._steps = np.empty(0, complex), np.empty(0)

    def point(self) -> float:
        formulation, c = self._formulation, self._state.c
        norms = np.linalg.norm(c, axis=2, keepdims=True)
        self._steps = _STEP * np.where(norms > 0, norms, 1.0)
        stack = c + self._moves * self._steps * (norms > 0)
        if formulation.objective.sets_rates and (most := formulation.budget or formulation.cap) < math.inf:
            power = np.full((*stack.shape[:2], 1, 1), most)
        else:
            gains = (stack.real**2 + stack.imag**2).sum(axis=3)
            alone = np.divide(formulation.noise * formulation.targets, gains, out=0 * gains, where=gains > 1e-200)
            power = np.maximum(alone.sum(axis=2), 1e-200)[..., None, None]
        directions = formulation.beamformer.directions(stack, formulation.noise, power)
        # A beam's length and phase change nothing, and may jump from one channel to the next.
        directions = directions / (np.linalg.norm(directions, axis=3, keepdims=True) + 1e-300)
        directions *= np.exp(-1j * np.angle((directions * directions[0].conj()).sum(axis=3, keepdims=True)))
        self._slopes, self._state.directions[:, : c.shape[1]] = directions[1:] - directions[0], directions[0]
        return 0.0

    def chain(self) -> float:
        by_c = self._state.by_c
        if len(self._slopes):
            by_directions = np.ascontiguousarray(self._state.by_directions[:, : by_c.shape[1]])
            changes = np.einsum("islm,slm->si", self._slopes.view(float), by_directions.view(float), order="C")
            by_c += changes.view(complex).reshape(by_c.shape) / self._steps
        return 0.0
