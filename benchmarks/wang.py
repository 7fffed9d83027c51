"""The sum-rate method of Wang, Mu, Liu and Schober, "Coupled Phase-Shift STAR-RISs: A General Optimization Framework".

WMMSE runs inside a penalty dual decomposition. Each inner step solves for the beams, solves for a surface that is
relaxed to `|T|² + |R|² ≤ 1` and pulled towards a coupled copy, and projects that copy. The two convex problems are
built once, in real variables and with parameters, so that CVXPY only fills in numbers.
"""

import warnings

import cvxpy as cp
import numpy as np

INNER_TOLERANCE = 1e-3
MOST_VIOLATION = 1e-4
MOST_STEPS = 100


def real_form(matrix):
    """The real matrix that acts on a vector's real parts above its imaginary parts."""
    return np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])


def stacked(values):
    return np.concatenate([values.real, values.imag])


def unstacked(values):
    return values[: len(values) // 2] + 1j * values[len(values) // 2 :]


def sum_rate(c, beams):
    """In bit/s/Hz, for channels (K, M), beams (M, K) and a noise of 1."""
    heard = abs(c @ beams) ** 2
    return np.log2(1 + np.diag(heard) / (1 + heard.sum(axis=1) - np.diag(heard))).sum()


def coupled_copy(wanted):
    """The nearest coupled surface (2, N), T then R: `R + T` and `R − T` both have modulus 1."""
    electric, magnetic = np.exp(1j * np.angle([wanted[1] + wanted[0], wanted[1] - wanted[0]]))
    return np.array([electric - magnetic, electric + magnetic]) / 2


class Wang:
    """For one size of problem, with no direct links."""

    def __init__(self, antennas, elements, behind):
        self.behind, users = np.array(behind), len(behind)
        self.beams = cp.Variable((2 * antennas, users))
        self.channels, self.wanted = cp.Parameter((2 * users, 2 * antennas)), cp.Parameter((2 * users, users))
        error = cp.sum_squares(self.channels @ self.beams - self.wanted)
        self.beam_step = cp.Problem(cp.Minimize(error), [cp.norm(self.beams, "fro") <= 1])

        # A side's coefficients reach only its own users, each of whom hears every message.
        self.surface, self.pull = cp.Variable((2 * elements, 2)), cp.Parameter(nonneg=True)
        self.anchor = cp.Parameter((2 * elements, 2))
        rows = [2 * users * int(count) for count in (self.behind.sum(), (~self.behind).sum())]
        self.paths, self.aims = [cp.Parameter((n, 2 * elements)) for n in rows], [cp.Parameter(n) for n in rows]
        error = sum(cp.sum_squares(self.paths[side] @ self.surface[:, side] - self.aims[side]) for side in range(2))
        error += self.pull * cp.sum_squares(self.surface) - 2 * cp.sum(cp.multiply(self.anchor, self.surface))
        passive = cp.norm(cp.hstack([self.surface[:elements], self.surface[elements:]]), axis=1) <= 1
        self.surface_step = cp.Problem(cp.Minimize(error), [passive])

    def solve(self, g, v, power, noise, rng):
        """The sum rate of the final coupled surface and beams, and the number of inner steps."""
        cascade = v.conj()[:, :, None] * g * np.sqrt(power / noise)
        phases = np.exp(2j * np.pi * rng.random(len(g)))
        surface = copy = np.array([1j * phases, phases]) / np.sqrt(2)

        def channels(surface):
            return np.einsum("knm,kn->km", cascade, surface[np.where(self.behind, 0, 1)])

        # Matched beams end about 2 bit/s/Hz above random ones.
        beams = channels(surface).conj().T / np.linalg.norm(channels(surface))
        duals, penalty, violation, steps = np.zeros_like(surface), 1.0, np.inf, 0
        for _ in range(MOST_STEPS):
            objective = 0.0
            for _ in range(MOST_STEPS):
                c = channels(surface)
                heard = c @ beams
                total = 1 + (abs(heard) ** 2).sum(axis=1)
                roots = np.sqrt(total / (total - abs(np.diag(heard)) ** 2))  # Of the weights, 1 / MSE.
                receivers = roots * np.diag(heard).conj() / total
                beams = self._best_beams(receivers[:, None] * c, np.diag(roots))
                paths = receivers[:, None, None] * np.einsum("knm,mj->kjn", cascade, beams)
                surface = self._best_surface(paths, np.diag(roots), copy + penalty * duals, 1 / (2 * penalty))
                copy = coupled_copy(surface - penalty * duals)
                tension = (abs(copy - surface + penalty * duals) ** 2).sum() / (2 * penalty)
                before, objective, steps = (
                    objective,
                    np.log(2) * sum_rate(channels(surface), beams) - tension,
                    steps + 1,
                )
                if abs(objective - before) < INNER_TOLERANCE * abs(objective):
                    break
            before, violation = violation, abs(copy - surface).max()
            if violation < MOST_VIOLATION:
                break
            if violation <= 0.9 * before:
                duals = duals + (copy - surface) / penalty
            else:
                penalty /= 10
        return sum_rate(channels(copy), beams), steps

    def _best_beams(self, channels, wanted):
        self.channels.value, self.wanted.value = real_form(channels), stacked(wanted + 0j)
        return unstacked(self._solved(self.beam_step, self.beams))

    def _best_surface(self, paths, wanted, anchor, pull):
        # Dividing by the largest weight changes no solution, and keeps the solver's numbers near 1.
        scale = max(pull, 1.0)
        for side, users in enumerate((self.behind, ~self.behind)):
            self.paths[side].value = real_form(paths[users].reshape(-1, paths.shape[2])) / np.sqrt(scale)
            self.aims[side].value = stacked(wanted[users].ravel() + 0j) / np.sqrt(scale)
        self.pull.value, self.anchor.value = pull / scale, stacked(anchor.T) * pull / scale
        return unstacked(self._solved(self.surface_step, self.surface)).T

    @staticmethod
    def _solved(problem, variable):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            problem.solve(solver=cp.CLARABEL)
        return variable.value
