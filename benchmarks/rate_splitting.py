"""RSMA's max-min rate, against successive convex approximation (SCA) in CVXPY.

The problem is that of F. Luo and Y. Mao, "A Practical Max-Min Fair Resource Allocation Algorithm for Rate-Splitting
Multiple Access": two users, two antennas, Rayleigh channels, no surface, and an SNR from 5 to 30 dB.
"""

import math
from functools import partial
from statistics import mean

import cvxpy as cp
import numpy as np

import starnet
from benchmarks.measure import Figure, seconds

USERS = ANTENNAS = 2
TOLERANCE = 1e-4  # Both stop at this relative gain.


class Sca:
    """Each SINR `|h|² / β` is replaced by its tangent. The problem is built once, and only its parameters change.

    Beams have a total power of 1, and each user's constraints are divided by their values at the last point.
    """

    def __init__(self):
        self.beams = cp.Variable((USERS + 1, 2 * ANTENNAS))
        self.hearing = [[cp.Parameter((2 * ANTENNAS, 2)) for _ in range(2)] for _ in range(USERS)]
        self.tangents = [[cp.Parameter(2 * ANTENNAS) for _ in range(2)] for _ in range(USERS)]
        self.noise, self.last_sinr = cp.Parameter((USERS, 2)), cp.Parameter((USERS, 2), nonneg=True)
        parts, least = cp.Variable(USERS, nonneg=True), cp.Variable()
        sinr, disturbance = cp.Variable((USERS, 2)), cp.Variable((USERS, 2))
        constraints = [cp.sum_squares(self.beams) <= 1]
        for k in range(USERS):
            for stage, (stream, others) in enumerate(self._stages(k)):
                interference = cp.sum_squares(self.beams[others] @ self.hearing[k][stage])
                constraints += [
                    disturbance[k, stage] >= interference + self.noise[k, stage],
                    sinr[k, stage] <= self.tangents[k][stage] @ self.beams[stream] - disturbance[k, stage],
                ]
            common, private = (cp.log1p(self.last_sinr[k, stage] * sinr[k, stage]) for stage in range(2))
            constraints += [cp.sum(parts) <= common, least <= parts[k] + private]
        self.problem = cp.Problem(cp.Maximize(least), constraints)

    @staticmethod
    def _stages(k):
        return (USERS, list(range(USERS))), (k, [j for j in range(USERS) if j != k])

    def solve(self, c):
        """From matched private beams and the channels' strongest direction, with half of the power common."""
        beams = np.vstack(
            [c.conj() / np.linalg.norm(c, axis=1)[:, None] / math.sqrt(USERS), np.linalg.svd(c)[2][0].conj()]
        )
        beams, nats = np.hstack([beams.real, beams.imag]) / math.sqrt(2), 0.0
        for _ in range(500):
            noise, sinr = np.empty((2, USERS, 2))
            for k, row in enumerate(c):
                hearing = np.array([[*row.real, *-row.imag], [*row.imag, *row.real]]).T
                for stage, (stream, others) in enumerate(self._stages(k)):
                    heard, below = beams[stream] @ hearing, 1 + ((beams[others] @ hearing) ** 2).sum()
                    signal = max(heard @ heard, 1e-9)
                    self.hearing[k][stage].value = hearing / math.sqrt(below)
                    self.tangents[k][stage].value = 2 * hearing @ heard / signal
                    noise[k, stage], sinr[k, stage] = 1 / below, signal / below
            self.noise.value, self.last_sinr.value = noise, sinr
            before, nats = nats, self.problem.solve(cp.CLARABEL)
            beams = self.beams.value
            if nats - before < TOLERANCE * nats:
                break
        return nats / math.log(2)


def ours(c):
    nothing = np.zeros((1, ANTENNAS)), np.zeros((USERS, 1))
    return starnet.optimize(c, *nothing, [1, 1], 1, "rsma", "none", objective="max-min", power=1).rates.min()


def rate_splitting(folder):
    rng, baseline, rounds = np.random.default_rng(0), Sca(), []
    for snr_db in np.repeat(range(5, 35, 5), 10):
        c = rng.normal(size=(USERS, ANTENNAS, 2)) @ [1, 1j] * math.sqrt(10 ** (snr_db / 10) / 2)
        rounds.append((baseline.solve(c), ours(c), seconds(partial(baseline.solve, c)), seconds(partial(ours, c), 3)))
    theirs, our_rate, their_s, our_s = map(mean, zip(*rounds, strict=True))
    yield Figure("SCA's mean rate", theirs, "bit/s/Hz")
    yield Figure("starnet's, less that", our_rate - theirs, "bit/s/Hz")
    yield Figure(f"{1e3 * our_s:.2f} ms against {1e3 * their_s:.0f} ms", their_s / our_s, "times", least=11, target=30)


BENCHMARKS = {"rsma": rate_splitting}
