"""The paper's Algorithm 1, compiled: its starts, its decoding orders, and the choice among them."""

from functools import cache
from itertools import permutations

import numpy as np

from starnet.access.power import LEAST_GAIN, weight
from starnet.base.jit import inline_kernel, kernel
from starnet.base.phasors import scaled, squared, unit
from starnet.base.types import Complexes, Flags, Reals
from starnet.optimizers.draws import SEED_MASK, uniform
from starnet.optimizers.exact_steps import refined
from starnet.optimizers.interface import Coefficients, Problem, Settings
from starnet.optimizers.normalise import normalised
from starnet.optimizers.sweeps import FLOOR, descend
from starnet.surface.link import effective_channel

_MOST_USERS_FOR_EVERY_ORDER = 4
_FEW_ELEMENTS = 16
_COLD = np.empty(0, complex)


def algorithm_1(problem: Problem, settings: Settings) -> Coefficients:
    """A local optimum of a continuous coupled surface, for two or more users who all have a target."""
    direct, cascade, behind, demand, _, seed, start, _ = problem
    tolerance, sweeps, starts, _ = settings
    users, elements = cascade.shape
    orders, swaps, usual_starts, size = _schedule(users, elements, demand.access == "noma")
    warm_t, warm_r = (_COLD, _COLD) if start is None else start[:2]
    t, r, history = _search(
        *(direct, cascade, behind, demand.scale, demand.growth, warm_t, warm_r),
        *(orders, swaps, starts or usual_starts, size, seed & SEED_MASK, tolerance, sweeps),
    )
    found = Coefficients(t, r, None, len(history) - 1, history)
    return refined(problem, found, settings) if elements < _FEW_ELEMENTS else found


@cache
def _schedule(users: int, elements: int, is_ordered: bool) -> tuple[Reals, int, int, int]:
    """The orders that are each tried, how many swaps are tried in their place, the starts, and the size of a group."""
    size = 8 if elements < 16 else 16 if elements < 48 else 32 if elements < 192 else 64
    # Poor local optima are common where each user has few elements, and there a start is cheap.
    starts = min(max(max(64, 16 * (users - 1) ** 2) // elements, 2), 8)
    if is_ordered and users > _MOST_USERS_FOR_EVERY_ORDER:
        return np.empty((0, users)), 2 * users - 3, 24, size
    return np.array(list(permutations(range(users))) if is_ordered else [range(users)], float), 0, starts, size


@kernel
def _search(
    direct: Complexes,
    cascade: Complexes,
    behind: Flags,
    scale: Reals,
    growth: Reals,
    warm_t: Complexes,
    warm_r: Complexes,
    orders: Reals,
    swaps: int,
    starts: int,
    size: int,
    seed: int,
    tolerance: float,
    sweeps: int,
) -> tuple[Complexes, Complexes, Reals]:
    """T, R and the history of the best run. An order is any numbers (K,) that rise from the weakest user.

    An earlier surface competes with the fresh starts. Alone, it would stay in its local optimum as users walk on.
    Without `orders`, fresh starts take the best order so far, and each better surface is tried with near users swapped.
    """
    d, a, ceiling = normalised(direct, cascade)
    users, elements = a.shape
    paths = _paths(d, a, behind, size)
    z, best_z = np.zeros((len(paths), 2, size)), np.zeros((len(paths), 2, size))
    history, best_history = np.empty(sweeps + 1), np.empty(sweeps + 1)
    order, best_order, weights = np.empty(users), np.empty(users), np.empty(users)
    c, least, best_done = np.empty(users, np.complex128), np.inf, -1
    fresh, swap, untried = -1 if len(warm_t) else 0, 0, 0
    while untried or fresh < starts * max(len(orders), 1):
        for k in range(users):
            order[k] = (
                orders[fresh % len(orders), k] if len(orders) else best_order[k] if best_done >= 0 else ceiling[k]
            )
        if untried:
            _swap(order, swap % swaps)
            for g in range(len(z)):
                for m in range(size):
                    z[g, 0, m], z[g, 1, m] = best_z[g, 0, m], best_z[g, 1, m]
            swap, untried = swap + 1, untried - 1
        elif fresh < 0:
            for n in range(elements):
                _put(z, 2 * n, unit(warm_r[n] + warm_t[n]))
                _put(z, 2 * n + 1, unit(warm_r[n] - warm_t[n]))
            _put(z, 2 * elements, 1 + 0j)
            for k in range(users):
                order[k] = squared(effective_channel(direct[k], cascade[k], warm_t if behind[k] else warm_r))
            fresh += 1
        else:
            _randomise(z, seed, fresh)
            fresh += 1
        # The order that matches the gains needs the least power, so the history goes on falling under it.
        done, power = np.int64(0), np.inf
        while True:
            for k in range(users):
                weights[k] = weight(order, scale, growth, k) / ceiling[k] if ceiling[k] > LEAST_GAIN else 0.0
            if power < np.inf:
                matched = 0.0
                for k in range(users):
                    matched += weights[k] / (squared(c[k]) + FLOOR)
                if not matched < power * (1 - 1e-12):
                    break
            done = descend(paths, weights, z, c, history, done, tolerance, least)
            power = history[done]
            for k in range(users):
                order[k] = squared(c[k]) * ceiling[k]
            if not power < np.inf:
                break
        if power < least or best_done < 0:
            untried = swaps if power < least * (1 - max(tolerance, 1e-6)) else untried
            least, best_done = power, done
            z, best_z, history, best_history, order, best_order = best_z, z, best_history, history, best_order, order
    t, r = np.empty(elements, np.complex128), np.empty(elements, np.complex128)
    half = scaled(_get(best_z, 2 * elements).conjugate(), 0.5)
    for n in range(elements):
        electric, magnetic = _get(best_z, 2 * n) * half, _get(best_z, 2 * n + 1) * half
        t[n], r[n] = electric - magnetic, electric + magnetic
    return t, r, best_history[: best_done + 1]


@inline_kernel
def _paths(d: Complexes, a: Complexes, behind: Flags, size: int) -> Reals:
    """`b_km` in groups, padded with zeros. `R = (z + z')/2` and `T = (z − z')/2`, and the direct links come last."""
    users, elements = a.shape
    paths = np.zeros((2 * elements // size + 1, users, 2, size))
    for k in range(users):
        g = m = 0
        for term in range(2 * elements + 1):
            b = d[k] if term == 2 * elements else scaled(a[k, term >> 1], -0.5 if behind[k] and term & 1 else 0.5)
            paths[g, k, 0, m], paths[g, k, 1, m] = b.real, b.imag
            g, m = (g, m + 1) if m + 1 < size else (g + 1, 0)
    return paths


@inline_kernel
def _put(z: Reals, term: int, value: complex) -> None:
    g, m = divmod(term, z.shape[2])
    z[g, 0, m], z[g, 1, m] = value.real, value.imag


@inline_kernel
def _get(z: Reals, term: int) -> complex:
    g, m = divmod(term, z.shape[2])
    return complex(z[g, 0, m], z[g, 1, m])


@inline_kernel
def _randomise(z: Reals, seed: int, start: int) -> None:
    """Random phases: the directions of points in a square, which need no sine."""
    groups, _, size = z.shape
    for g in range(groups):
        first = 2 * size * (start * groups + g)
        for m in range(size):
            phase = unit(complex(uniform(seed, first + m) - 0.5, uniform(seed, first + size + m) - 0.5))
            z[g, 0, m], z[g, 1, m] = phase.real, phase.imag


@inline_kernel
def _swap(order: Reals, number: int) -> None:
    """Exchange two users: neighbours in the order for even numbers, and next neighbours for odd ones."""
    first = second = 0
    for k in range(len(order)):
        place = 0
        for j in range(len(order)):
            place += order[j] < order[k]
        first, second = k if place == number // 2 else first, k if place == (number + 3) // 2 else second
    order[first], order[second] = order[second], order[first]
