"""A predictor's history, and how to read it between its soundings."""

import math
from typing import NamedTuple, Self

import numpy as np

from starnet.base.types import Complexes, Indices, Reals
from starnet.kernels.jit import kernel, summing_kernel

# In gaps between the soundings that are kept. Denser ones are thinned, so that the history spans the horizon.
LONGEST_HORIZON = 5
STENCIL = 4
# Times that differ by less than this share of a gap are one.
_SAME = 1e-6
# Interpolation whose weights sum to more than this, in modulus, bridges a gap that the soundings say nothing of.
_WILDEST = 2.5


class Soundings(NamedTuple):
    """The last L soundings of K users. A user's channels form two groups: the direct ones, and the cascaded ones."""

    places: Indices  # (L,) the rows of the arrays below, newest first
    times: Reals  # (L,) seconds; NaN in a row not yet used
    values: Complexes  # (K, L, channels)
    products: Complexes  # (K, 2, L, L) the mean over a group of conj(y_i) y_j, which is all that a fit needs
    since: Reals  # (K, 2) the time of the group's last jump in power

    @classmethod
    def empty(cls, kept: int, users: int, channels: int) -> Self:
        values, products = np.zeros((users, kept, channels), complex), np.zeros((users, 2, kept, kept), complex)
        return cls(np.arange(kept), np.full(kept, np.nan), values, products, np.full((users, 2), -np.inf))


@kernel
def make_room(places: Indices, times: Reals, time_s: float, horizon_s: float) -> None:
    """Put a row for a new sounding first: the oldest, or the newest if that came too soon to be worth keeping."""
    if not times[places[0]] - times[places[1]] < horizon_s / LONGEST_HORIZON * (1 - _SAME):
        oldest = places[-1]
        for i in range(len(places) - 1, 0, -1):
            places[i] = places[i - 1]
        places[0] = oldest
    times[places[0]] = time_s


@summing_kernel
def store(heard: Complexes, row: int, start: int, values: Complexes, products: Complexes) -> None:
    """Write one group's pilots (n,) at `values[row, start:]`, and their products with every other sounding."""
    count = len(heard)
    for n in range(count):
        values[row, start + n] = heard[n]
    for other in range(len(values)):
        earlier, re, im = values[other, start:], 0.0, 0.0
        for n in range(count):
            re += heard[n].real * earlier[n].real + heard[n].imag * earlier[n].imag
            im += heard[n].real * earlier[n].imag - heard[n].imag * earlier[n].real
        products[row, other], products[other, row] = complex(re / count, im / count), complex(re / count, -im / count)


@kernel
def spread_out(places: Indices, times: Reals, rows: Indices, ages: Reals) -> int:
    """List the soundings to use, newest first, and return how many. One that crowds a later one adds only noise."""
    known = 1
    while known < len(places) and not math.isnan(times[places[known]]):
        known += 1
    recent, log_gaps = min(known - 1, 8), 0.0
    for i in range(recent):
        log_gaps += math.log(times[places[i]] - times[places[i + 1]])
    least_gap, count = 0.55 * math.exp(log_gaps / max(recent, 1)), 0
    for i in range(known):
        age = times[places[0]] - times[places[i]]
        if count == 0 or age - ages[count - 1] >= least_gap:
            rows[count], ages[count] = places[i], age
            count += 1
    return count


@kernel
def interpolate(ages: Reals, age: float, near: int, weights: Reals) -> tuple[int, int]:
    """Lagrange's weights for the channel at `age`, on the soundings `start` to `stop`. Those are equal if none serve.

    The search begins at the sounding `near`.
    """
    count, same = len(ages), _SAME * ages[1]
    if not -same <= age <= ages[-1] + same:
        return 0, 0
    while near > 0 and ages[near] > age + same:
        near -= 1
    while near < count - 1 and ages[near + 1] <= age + same:
        near += 1
    if age - ages[near] <= same:
        weights[0] = 1.0
        return near, near + 1
    start = max(min(near + 1 - STENCIL // 2, count - STENCIL), 0)
    stop, total = min(start + STENCIL, count), 0.0
    for i in range(start, stop):
        above = below = 1.0
        for j in range(start, stop):
            if j != i:
                above, below = above * (age - ages[j]), below * (ages[i] - ages[j])
        weights[i - start] = above / below
        total += abs(above / below)
    return (start, stop) if total <= _WILDEST else (0, 0)
