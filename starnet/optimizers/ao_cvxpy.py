"""The paper's Algorithm 1 as printed, with its convex subproblems in CVXPY: the reference and the speed baseline."""

import threading
import warnings
from typing import Any, NamedTuple

import numpy as np

from starnet.base.errors import RunError
from starnet.base.types import Complexes, Flags, Reals
from starnet.beamforming.demand import LEAST_GAIN
from starnet.optimizers.exact import solve_exactly
from starnet.optimizers.normalise import normalised
from starnet.optimizers.problems import SisoAnswer, SisoProblem, SolverSettings
from starnet.surface.states import nearest_coupled

# The Taylor bound divides by √β, so it is taken no nearer to 0 than this.
_LEAST_AMPLITUDE = 1e-3


class CoupledSurface(NamedTuple):
    """A coupled surface as `T = j q x` and `R = q y`: phases `q` (N,), and `split = y + jx` (N,) of modulus 1."""

    phase: Complexes
    split: Complexes

    def coefficients(self) -> tuple[Complexes, Complexes]:
        """T and R."""
        return 1j * self.phase * self.split.imag, self.phase * self.split.real


class _Run(NamedTuple):
    ranking: tuple[int, ...]  # from the weakest user to the strongest
    state: CoupledSurface
    history: Reals


def algorithm_1_in_cvxpy(problem: SisoProblem, settings: SolverSettings) -> SisoAnswer:
    """A local optimum of a continuous coupled surface for two users: the best of one run for each decoding order."""
    d, a, ceiling = normalised(problem.direct, problem.cascade)
    if ceiling.min() <= LEAST_GAIN:  # The plan will name this user, whatever the surface is.
        return solve_exactly(problem, settings)
    demand, is_ordered, rng = problem.demand, problem.demand.has_sic, np.random.default_rng(problem.seed)

    def run(ranking: tuple[int, ...], state: CoupledSurface, sweeps: int = settings.max_iterations) -> _Run:
        weights = demand.scale / ceiling
        weights[ranking[1]] *= demand.growth[ranking[0]]
        return _Run(ranking, state, _Descent(d, a, problem.behind, weights, state).run(settings.tolerance, sweeps))

    def ranked(state: CoupledSurface) -> tuple[int, ...]:
        c = problem.direct + (problem.cascade * np.where(problem.behind[:, None], *state.coefficients())).sum(axis=1)
        return tuple(abs(c).argsort().tolist()) if is_ordered else (0, 1)

    warm = [] if problem.start is None else [_state_near(*problem.start)]
    runs = [run(ranked(state), state) for state in warm]
    runs += [run(ranking, _random_state(rng, a.shape[1])) for ranking in [(0, 1), (1, 0)][: 1 + is_ordered]]
    best = min(runs, key=lambda run: run.history[-1])
    # The order that matches the gains needs the least power, so the history goes on falling under it.
    while (ranking := ranked(best.state)) != best.ranking:
        more = run(ranking, best.state, settings.max_iterations + 1 - len(best.history))
        best = more._replace(history=np.append(best.history[:-1], more.history))
    return SisoAnswer(*best.state.coefficients(), np.nan, len(best.history) - 1, best.history)


def _state_near(transmission: Complexes, reflection: Complexes) -> CoupledSurface:
    any_phase = np.empty(0, complex)
    phase, x, y = np.array([nearest_coupled(t, r, any_phase) for t, r in zip(transmission, reflection, strict=True)]).T
    return CoupledSurface(phase, y + 1j * x)


def _random_state(rng: np.random.Generator, elements: int) -> CoupledSurface:
    """The paper's start: random phases, a random sign of the quarter turn, and half the power to each side."""
    turns, signs = rng.random((2, elements))
    return CoupledSurface(np.exp(2j * np.pi * turns), np.where(signs < 0.5, 1 + 1j, 1 - 1j) * np.sqrt(0.5))


class _Descent:
    def __init__(self, d: Complexes, a: Complexes, behind: Flags, weights: Reals, state: CoupledSurface) -> None:
        self.a, self.behind, self.weights, self.state = a, behind, weights, state
        self.c = d + (a * np.where(behind[:, None], *state.coefficients())).sum(axis=1)
        self.power = float((weights / abs(self.c) ** 2).sum())

    def run(self, tolerance: float, sweeps: int) -> Reals:
        """Changes the state in place. Returns the power at the start and after each sweep."""
        history = [self.power]
        for _ in range(sweeps):
            for step in (self.phase_step, self.amplitude_step):
                for n in range(self.a.shape[1]):
                    step(n)
            history.append(self.power)
            if not history[-1] < history[-2] * (1 - tolerance):
                break
        return np.array(history)

    def phase_step(self, n: int) -> None:
        rest, kept = self._rest(n), self.state.split[n]
        for split in (kept, kept.conjugate()):
            path = self._path(n, 1, split)
            constant, b = abs(rest) ** 2 + abs(path) ** 2, path * rest.conj()
            slopes = 2 * np.column_stack([b.real, -b.imag]) / constant[:, None]
            relaxed = complex(*_subproblems().phase(self.weights / constant, slopes))
            # The relaxed phase may lie inside the unit circle.
            self._keep_if_better(n, rest, np.exp(1j * np.angle(relaxed)), split)

    def amplitude_step(self, n: int) -> None:
        rest, phase, split = self._rest(n), self.state.phase[n], self.state.split[n]
        signs = complex(np.copysign(1, split.real), np.copysign(1, split.imag))
        path = self._path(n, phase, signs)
        size = abs(rest) ** 2 + abs(path) ** 2
        constant, linear, root = abs(rest) ** 2 / size, abs(path) ** 2 / size, 2 * (path * rest.conj()).real / size
        # Where the root's factor E is negative, E √β ≥ E (β + β₀) / (2 √β₀) stands in for it.
        around = np.maximum(abs(np.where(self.behind, split.imag, split.real)), _LEAST_AMPLITUDE)
        taylor = np.minimum(root, 0) / (2 * around)
        share = _subproblems().amplitude(
            self.weights / size, constant + taylor * around**2, linear + taylor, np.maximum(root, 0), self.behind
        )
        if share is not None:
            share = min(max(share, 0.0), 1.0)
            self._keep_if_better(n, rest, phase, complex(signs.real * (1 - share) ** 0.5, signs.imag * share**0.5))

    def _path(self, n: int, phase: complex, split: complex) -> Complexes:
        return self.a[:, n] * phase * np.where(self.behind, 1j * split.imag, split.real)

    def _rest(self, n: int) -> Complexes:
        return self.c - self._path(n, self.state.phase[n], self.state.split[n])

    def _keep_if_better(self, n: int, rest: Complexes, phase: complex, split: complex) -> None:
        c = rest + self._path(n, phase, split)
        with np.errstate(divide="ignore"):
            power = float((self.weights / abs(c) ** 2).sum())
        if power < self.power:
            self.c, self.power, self.state.phase[n], self.state.split[n] = c, power, phase, split


class _Subproblems:
    """Each minimises `Σ_k w_k / ψ_k`, and is built once, with parameters."""

    def __init__(self) -> None:
        import cvxpy as cp

        self._weights, psi = cp.Parameter(2, nonneg=True), cp.Variable(2)
        objective = cp.Minimize(self._weights @ cp.inv_pos(psi))

        self._slopes, self._q = cp.Parameter((2, 2)), cp.Variable(2)
        self._phase = cp.Problem(objective, [1 + self._slopes @ self._q >= psi, cp.norm(self._q) <= 1])

        self._constant, self._linear, self._root = cp.Parameter(2), cp.Parameter(2), cp.Parameter(2, nonneg=True)
        self._share = cp.Variable(nonneg=True)
        self._amplitude = {}
        for sides in ((True, True), (True, False), (False, True), (False, False)):
            beta = cp.hstack([self._share if behind else 1 - self._share for behind in sides])
            gain = self._constant + cp.multiply(self._linear, beta) + cp.multiply(self._root, cp.sqrt(beta))
            self._amplitude[sides] = cp.Problem(objective, [gain >= psi, self._share <= 1])

    def phase(self, weights: Reals, slopes: Reals) -> Reals:
        """`ψ_k ≤ 1 + slopes_k · (Re q, Im q)`, with `|q| ≤ 1`."""
        self._slopes.value = slopes
        self._solve(self._phase, weights, may_be_empty=False)
        return self._q.value

    def amplitude(self, weights: Reals, constant: Reals, linear: Reals, root: Reals, behind: Flags) -> float | None:
        """`β_t` under `ψ_k ≤ C_k + D_k β_k + E_k √β_k`, or None where the Taylor bound leaves some user no gain."""
        self._constant.value, self._linear.value, self._root.value = constant, linear, root
        problem = self._amplitude[bool(behind[0]), bool(behind[1])]
        return float(self._share.value) if self._solve(problem, weights, may_be_empty=True) else None

    def _solve(self, problem: Any, weights: Reals, may_be_empty: bool) -> bool:
        import cvxpy as cp

        self._weights.value = weights / weights.sum()
        try:
            with warnings.catch_warnings():
                # An inaccurate answer does no harm: a step is kept only if the true power falls.
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
                problem.solve(solver=cp.CLARABEL, warm_start=False)
        except cp.SolverError as error:
            raise RunError(f"the method 'ao-cvxpy' failed on a subproblem ({error}); use 'ao'") from None
        if problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            return True
        if may_be_empty and problem.status in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE):
            return False
        raise RunError(f"the method 'ao-cvxpy' failed on a subproblem ({problem.status}); use 'ao'")


_of_thread = threading.local()


def _subproblems() -> _Subproblems:
    """Each thread has its own, since a solve writes into its problem's parameters."""
    if not hasattr(_of_thread, "subproblems"):
        _of_thread.subproblems = _Subproblems()
    return _of_thread.subproblems
