"""Algorithm 1's outer loop: its starts, its decoding orders, and the choice among them."""

from collections.abc import Callable, Iterator
from itertools import permutations
from typing import NamedTuple

import numpy as np

from starnet.base.jit import kernel
from starnet.base.types import Complexes, Reals
from starnet.optimizers.interface import Coefficients, Problem, Settings
from starnet.optimizers.normalise import normalised
from starnet.surface.states import nearest_coupled

# Users from the weakest to the strongest.
Ranking = tuple[int, ...]
_MOST_USERS_FOR_EVERY_RANKING = 4


class State(NamedTuple):
    """A coupled surface as `T = j q x` and `R = q y`: phases `q` (N,), and `split = y + jx` (N,) of modulus 1."""

    phase: Complexes
    split: Complexes

    def coefficients(self) -> tuple[Complexes, Complexes]:
        return 1j * self.phase * self.split.imag, self.phase * self.split.real


class _Run(NamedTuple):
    ranking: Ranking
    state: State
    history: Reals


def alternate(problem: Problem, settings: Settings, descend: Callable[..., Reals], starts: int) -> Coefficients:
    """A continuous coupled surface for two or more users who all have a target, from `starts` starts for each order.

    `descend` lowers `Σ w_k / |c_k|²` by changing a state in place, and returns its value at the start and after each
    sweep.
    """
    d, a, ceiling = normalised(problem.direct, problem.cascade)
    demand, (users, elements) = problem.demand, a.shape
    is_ordered = demand.access == "noma"
    rng = np.random.default_rng(problem.seed)

    def run(ranking: Ranking, state: State, sweeps: int = settings.max_iterations) -> _Run:
        weights, growth = demand.scale / ceiling, 1.0
        for k in ranking:
            weights[k] *= growth
            growth *= demand.growth[k]
        history = descend(d, a, problem.behind, weights, *state, settings.tolerance, sweeps)
        return _Run(ranking, state, history)

    def ranked(gains: Reals) -> Ranking:
        return tuple(gains.argsort().tolist()) if is_ordered else tuple(range(users))

    def fresh(ranking: Ranking) -> Iterator[_Run]:
        for _ in range(starts):
            yield run(ranking, State(*_random_state(rng.random((2, elements)))))

    # An earlier solution competes with fresh starts. Alone, it would stay in its local optimum as users walk on.
    runs = []
    if problem.start is not None:
        warm = State(*_state_near(problem.start.transmission, problem.start.reflection))
        runs.append(run(ranked(problem.gains(*warm.coefficients())), warm))
    tries_all = is_ordered and users <= _MOST_USERS_FOR_EVERY_RANKING
    for ranking in permutations(range(users)) if tries_all else [ranked(ceiling)]:
        runs += fresh(ranking)
    best = min(runs, key=_power)
    if is_ordered and not tries_all:
        for place in [*range(users - 1)] * 2:
            swapped = list(best.ranking)
            swapped[place : place + 2] = swapped[place + 1], swapped[place]
            best = min(best, *fresh(tuple(swapped)), key=_power)

    # The order that matches the gains needs the least power, so the history goes on falling under it.
    while (ranking := ranked(problem.gains(*best.state.coefficients()))) != best.ranking:
        left = settings.max_iterations + 1 - len(best.history)
        more = run(ranking, best.state, left)
        best = more._replace(history=np.append(best.history[:-1], more.history))
    return Coefficients(*best.state.coefficients(), None, len(best.history) - 1, best.history)


def _power(run: _Run) -> float:
    return run.history[-1]


@kernel
def _random_state(uniform: Reals) -> tuple[Complexes, Complexes]:
    """The paper's start: random phases, a random sign of the quarter turn, and half the power to each side."""
    phase, split = np.empty(uniform.shape[1], np.complex128), np.empty(uniform.shape[1], np.complex128)
    for n in range(len(phase)):
        phase[n] = np.exp(2j * np.pi * uniform[0, n])
        split[n] = complex(1, 1 if uniform[1, n] < 0.5 else -1) * np.sqrt(0.5)
    return phase, split


@kernel
def _state_near(transmission: Complexes, reflection: Complexes) -> tuple[Complexes, Complexes]:
    phase, split = np.empty_like(transmission), np.empty_like(transmission)
    any_phase = np.empty(0, np.complex128)
    for n in range(len(phase)):
        phase[n], x, y = nearest_coupled(transmission[n], reflection[n], any_phase)
        split[n] = complex(y, x)
    return phase, split
