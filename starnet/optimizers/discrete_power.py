"""The least power with one antenna on a discrete surface: the search over states, on the closed form."""

import math
from functools import cache

import numpy as np

from starnet.base.types import Complexes, Reals
from starnet.beamforming.demand import weight
from starnet.kernels.arithmetic import scaled, squared
from starnet.kernels.jit import address_of, entry_kernel
from starnet.optimizers.normalise import normalised
from starnet.optimizers.problems import SisoAnswer, SisoProblem
from starnet.optimizers.state_search import BY_TRIAL, TRIAL, channels_for, search_states

_TOLERANCE = 1e-5
# A kick costs O(N) and matters most on a small surface, so their number falls as N grows.
_KICKED_ELEMENTS = 1500


def least_power_states(problem: SisoProblem, starts: list[tuple[Complexes, Complexes]]) -> SisoAnswer:
    """The best allowed surface found from some starts, each T and R."""
    (d, a, ceiling), demand = normalised(problem.direct, problem.cascade), problem.demand
    kicks, sides = min(max(_KICKED_ELEMENTS // a.shape[1], 4), 300), problem.behind.astype(np.int64)
    cost = _address(), np.array([demand.scale, demand.growth, ceiling + 1e-250, ceiling])
    surfaces = np.array([start[::-1] for start in starts])
    states, rng = problem.hardware.states(), np.random.default_rng(problem.seed)
    best, sweeps = search_states(
        cost, channels_for(d[:, None]), a[..., None].copy(), sides, states, surfaces, kicks, _TOLERANCE, rng
    )
    return SisoAnswer(best[1], best[0], np.nan, sweeps)


@cache
def _address() -> int:
    return address_of(_log_power, (np.empty((1, 1)), np.empty((1, 1, 1), complex)))


@entry_kernel
def _log_power(given: tuple[Reals, Complexes]) -> float:
    """For channels that are divided by the root of their `ceiling`. A floor under each gain keeps it finite."""
    rows, c = given
    scale, growth, ceiling, gains, power = rows[0], rows[1], rows[2], rows[3], 0.0
    for k in range(len(gains)):
        gains[k] = (squared(c[TRIAL, k, 0]) + 1e-30) * ceiling[k]
    for k in range(len(gains)):
        term = weight(gains, scale[k], growth, k) / gains[k]
        power, c[BY_TRIAL, k, 0] = power + term, scaled(c[TRIAL, k, 0], -term * ceiling[k] / gains[k])
    for k in range(len(gains)):
        c[BY_TRIAL, k, 0] = scaled(c[BY_TRIAL, k, 0], 1 / power)
    return math.log(power)
