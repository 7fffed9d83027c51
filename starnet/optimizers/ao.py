"""The paper's Algorithm 1, compiled: its starts, its decoding orders, and the choice among them."""

from functools import cache
from itertools import permutations

import numpy as np

from starnet.base.types import Complexes, Flags, Reals
from starnet.beamforming.demand import LEAST_GAIN, weight
from starnet.kernels.arithmetic import scaled, squared, unit
from starnet.kernels.jit import any_int, inner_kernel, kernel
from starnet.optimizers.draws import SEED_MASK, uniform
from starnet.optimizers.normalise import reach_of
from starnet.optimizers.problems import SisoAnswer, SisoProblem, SolverSettings
from starnet.optimizers.sweeps import FLOOR, descend
from starnet.surface.cascade import effective_channel

_MOST_USERS_FOR_EVERY_ORDER = 4
_COLD = np.empty(0, complex)


def algorithm_1(problem: SisoProblem, settings: SolverSettings) -> SisoAnswer:
    """A local optimum of a continuous coupled surface, for two or more users who all have a target."""
    direct, cascade, behind, demand, _, seed, start = problem
    tolerance, sweeps, starts, *_ = settings
    users, elements = cascade.shape
    orders, swaps, usual_starts, size = _schedule(users, elements, demand.has_sic)
    warm_t, warm_r = (_COLD, _COLD) if start is None else start
    t, r = np.empty(elements, complex), np.empty(elements, complex)
    link = (direct, cascade, behind, demand.scale, demand.growth)
    history = _search(
        *link, warm_t, warm_r, orders, swaps, starts or usual_starts, size, seed & SEED_MASK, tolerance, sweeps, t, r
    )
    return SisoAnswer(t, r, np.nan, len(history) - 1, history)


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
    t: Complexes,
    r: Complexes,
) -> Reals:
    """Write the best run's `t` and `r`, and return its history.

    An order is any numbers (K,) that rise from the weakest user to the strongest.
    An earlier surface competes with the fresh starts. Alone, it would stay in its local optimum as users walk on.
    Without `orders`, fresh starts take the best order so far, and each better surface is tried with near users swapped.
    """
    users, groups = len(direct), 2 * len(t) // size + 1
    paths, surfaces = np.empty((groups, users, 2, size)), np.empty((2, groups, 2, size))
    histories, step, rows = np.empty((2, sweeps + 1)), np.empty((2, size)), np.empty((4, users))
    channels = np.empty((3, users), np.complex128)
    ceiling, order, best_order, weights = rows[0], rows[1], rows[2], rows[3]
    _fill_paths(direct, cascade, behind, paths, ceiling)
    # Runs alternate between two places, so that the best so far is never copied.
    best, least, best_done = 0, np.inf, -1
    fresh, swap, untried = -1 if len(warm_t) else 0, 0, 0
    while untried or fresh < starts * max(len(orders), 1):
        z, history = surfaces[1 - best], histories[1 - best]
        for k in range(users):
            order[k] = orders[fresh % len(orders), k] if len(orders) else ceiling[k] if best_done < 0 else best_order[k]
        if untried:
            _swap(order, swap % swaps, surfaces[best], z)
            swap, untried = swap + 1, untried - 1
        else:
            if fresh < 0:
                _resume(direct, cascade, behind, warm_t, warm_r, z, order)
            else:
                _randomise(z, seed, fresh)
            fresh += 1
        # The order that matches the gains needs the least power, so the history goes on falling under it.
        done, power = any_int(0), np.inf
        while _weigh(order, scale, growth, ceiling, weights, channels[0]) < power * (1 - 1e-12) or power == np.inf:
            done = descend(paths, weights, z, channels, step, history, done, tolerance, least)
            power = history[done]
            for k in range(users):
                order[k] = squared(channels[0, k]) * ceiling[k]
            if power == np.inf:
                break
        if power < least or best_done < 0:
            untried = swaps if power < least * (1 - tolerance - 1e-6) else untried
            best, least, best_done = 1 - best, power, done
            for k in range(users):
                best_order[k] = order[k]
    _recover(surfaces[best], t, r)
    return histories[best, : best_done + 1]


@inner_kernel
def _fill_paths(direct: Complexes, cascade: Complexes, behind: Flags, paths: Reals, ceiling: Reals) -> None:
    """`b_km` over each user's reach, in groups padded with zeros, and each reach squared.

    `R = (z + z')/2` and `T = (z − z')/2`, and the direct links come last.
    """
    users, elements = cascade.shape
    for k in range(users):
        reach = reach_of(direct[k], cascade[k])
        ceiling[k], factor = reach * reach, 1 / reach if reach > 0 else 0.0
        for g in range(len(paths)):
            for m in range(paths.shape[3]):
                term, b = g * paths.shape[3] + m, 0j
                if term < 2 * elements:
                    b = scaled(cascade[k, term >> 1], -0.5 if behind[k] and term & 1 else 0.5)
                elif term == 2 * elements:
                    b = direct[k]
                paths[g, k, 0, m], paths[g, k, 1, m] = b.real * factor, b.imag * factor


@inner_kernel
def _weigh(order: Reals, scale: Reals, growth: Reals, ceiling: Reals, weights: Reals, c: Complexes) -> float:
    """Write the weights of an order, and return the power of `c` under them."""
    power = 0.0
    for k in range(len(order)):
        weights[k] = weight(order, scale[k], growth, k) / ceiling[k] if ceiling[k] > LEAST_GAIN else 0.0
        power += weights[k] / (squared(c[k]) + FLOOR)
    return power


@inner_kernel
def _resume(
    direct: Complexes, cascade: Complexes, behind: Flags, t: Complexes, r: Complexes, z: Reals, order: Reals
) -> None:
    """The coupled surface nearest to an earlier one, and the order of its gains."""
    for g in range(len(z)):
        for m in range(z.shape[2]):
            term = g * z.shape[2] + m
            phase = unit(r[term >> 1] + scaled(t[term >> 1], 1.0 - 2 * (term & 1))) if term < 2 * len(t) else 1 + 0j
            z[g, 0, m], z[g, 1, m] = phase.real, phase.imag
    for k in range(len(order)):
        order[k] = squared(effective_channel(direct[k], cascade[k], t if behind[k] else r))


@inner_kernel
def _recover(z: Reals, t: Complexes, r: Complexes) -> None:
    """T and R, with the direct links turned back to their own phase."""
    g, m = divmod(2 * len(t), z.shape[2])
    half, g, m = complex(0.5 * z[g, 0, m], -0.5 * z[g, 1, m]), 0, 0
    for n in range(len(t)):
        electric, magnetic = complex(z[g, 0, m], z[g, 1, m]), complex(z[g, 0, m + 1], z[g, 1, m + 1])
        t[n], r[n] = (electric - magnetic) * half, (electric + magnetic) * half
        g, m = (g, m + 2) if m + 2 < z.shape[2] else (g + 1, 0)


@inner_kernel
def _randomise(z: Reals, seed: int, start: int) -> None:
    """Random phases: the directions of points in a square, which need no sine."""
    groups, _, size = z.shape
    for g in range(groups):
        first = 2 * size * (start * groups + g)
        for m in range(size):
            phase = unit(complex(uniform(seed, first + m) - 0.5, uniform(seed, first + size + m) - 0.5))
            z[g, 0, m], z[g, 1, m] = phase.real, phase.imag


@inner_kernel
def _swap(order: Reals, number: int, best: Reals, z: Reals) -> None:
    """Start from the best surface with two users exchanged: neighbours in the order, or next neighbours if odd."""
    for g in range(len(z)):
        for m in range(z.shape[2]):
            z[g, 0, m], z[g, 1, m] = best[g, 0, m], best[g, 1, m]
    first = second = 0
    for k in range(len(order)):
        place = 0
        for j in range(len(order)):
            place += order[j] < order[k]
        first, second = k if place == number // 2 else first, k if place == (number + 3) // 2 else second
    order[first], order[second] = order[second], order[first]
