"""The allowed state of an element that lies nearest to a wanted one.

A built-in model's states all have one `|T|² + |R|²`, so the nearest to `(t, r)` has the most `Re(t* T + r* R)`.
"""

import math
from typing import NamedTuple

import numpy as np

from starnet.base.types import Complexes, Reals
from starnet.kernels.arithmetic import dot, scaled, squared, unit
from starnet.kernels.jit import inline_kernel, kernel

COUPLED, INDEPENDENT, CONVENTIONAL, TIME_SWITCHING, ABSENT, TABLE = range(6)


class States(NamedTuple):
    """Hardware in the form that kernels take. An empty grid allows any value."""

    coupling: int
    phases: Complexes  # For a table, the R and then the T of each state in turn.
    amplitudes: Reals  # Rising values of |T|; read backwards, they are those of |R|.


@kernel
def nearest_states(transmission: Complexes, reflection: Complexes, states: States) -> tuple[Complexes, Complexes]:
    """`nearest_state` for every element (N,)."""
    t, r = np.empty_like(transmission), np.empty_like(reflection)
    for n in range(len(t)):
        t[n], r[n] = nearest_state(transmission[n], reflection[n], n < len(t) // 2, states)
    return t, r


@kernel
def nearest_state(t: complex, r: complex, in_first_half: bool, states: States) -> tuple[complex, complex]:
    """One element's `(T, R)`. On a conventional surface, those in the first half transmit."""
    if states.coupling == TABLE:
        return _nearest_in_table(t, r, states.phases)
    if states.coupling == CONVENTIONAL:
        return (_phase(t, states.phases), 0j) if in_first_half else (0j, _phase(r, states.phases))
    if states.coupling == TIME_SWITCHING:
        return _phase(t, states.phases), _phase(r, states.phases)
    if states.coupling == INDEPENDENT:
        phase_t, phase_r = _phase(t, states.phases), _phase(r, states.phases)
        x, y = _split(dot(phase_t, t), dot(phase_r, r), states.amplitudes)
        return phase_t * x, phase_r * y
    q, x, y = _nearest_on_levels(t, r, states) if len(states.amplitudes) else nearest_coupled(t, r, states.phases)
    return 1j * q * x, q * y


@kernel
def nearest_coupled(t: complex, r: complex, phases: Complexes) -> tuple[complex, float, float]:
    """The coupled state `T = j q x`, `R = q y`, with `x` and `y` real and of either sign.

    At the best split the match is a sinusoid in `q²` that peaks at the phase of `r² − t²`.
    """
    q = _phase(complex(np.sqrt(r * r - t * t)), phases)
    split = unit(complex(dot(q, r), dot(1j * q, t)))
    return q, split.imag, split.real


@inline_kernel
def nearest_with_split(
    t: complex, r: complex, x: float, y: float, coupling: int, phases: Complexes
) -> tuple[complex, complex]:
    """The nearest state that has `|T| = x` and `|R| = y`."""
    if coupling != COUPLED:
        return scaled(_phase(t, phases), x), scaled(_phase(r, phases), y)
    from_t, from_r = complex(x * t.imag, -x * t.real), scaled(r, y)
    if len(phases) == 0:
        sign = 1.0 if dot(from_t, from_r) >= 0 else -1.0
        q = unit(from_r + scaled(from_t, sign))
    else:
        ahead, back = _phase(from_r + from_t, phases), _phase(from_r - from_t, phases)
        q, sign = (ahead, 1.0) if dot(ahead, from_r + from_t) >= dot(back, from_r - from_t) else (back, -1.0)
    return scaled(complex(-q.imag, q.real), sign * x), scaled(q, y)


@inline_kernel
def _nearest_in_table(t: complex, r: complex, table: Complexes) -> tuple[complex, complex]:
    best, least = 0, np.inf
    for state in range(0, len(table), 2):
        distance = squared(table[state] - r) + squared(table[state + 1] - t)
        best, least = (state, distance) if distance < least else (best, least)
    return table[best + 1], table[best]


@inline_kernel
def _nearest_on_levels(t: complex, r: complex, states: States) -> tuple[complex, float, float]:
    best, most = (1 + 0j, 0.0, 1.0), -1.0
    for level in range(len(states.amplitudes)):
        y = states.amplitudes[-1 - level]
        for x in (states.amplitudes[level], -states.amplitudes[level]):
            wanted = y * r - 1j * x * t
            if squared(wanted) > most * abs(most):
                q = _phase(wanted, states.phases)
                if dot(q, wanted) > most:
                    best, most = (q, x, y), dot(q, wanted)
    return best


@inline_kernel
def _phase(wanted: complex, phases: Complexes) -> complex:
    if len(phases) == 0:
        return unit(wanted)
    return phases[round(math.atan2(wanted.imag, wanted.real) * len(phases) / (2 * math.pi)) % len(phases)]


@inline_kernel
def _split(to_transmit: float, to_reflect: float, amplitudes: Reals) -> tuple[float, float]:
    if len(amplitudes) == 0:
        split = unit(complex(to_reflect, to_transmit))
        return split.imag, split.real
    x, y = 0.0, 1.0
    for level in range(1, len(amplitudes)):
        if (amplitudes[level] - x) * to_transmit + (amplitudes[-1 - level] - y) * to_reflect > 0:
            x, y = amplitudes[level], amplitudes[-1 - level]
    return x, y
