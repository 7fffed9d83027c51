"""Beams in plain NumPy and CVXPY, written from the equations and sharing no code with starnet."""

import json
from itertools import permutations
from pathlib import Path

import cvxpy as cp
import numpy as np


def effective(d, g, v, sides, transmission, reflection):
    """c (K, M), with one antenna too."""
    d, g = np.reshape(d, (len(v), -1)), np.reshape(g, (len(g), -1))
    return np.array(
        [d[k] + v[k].conj() @ np.diag(transmission if sides[k] == "t" else reflection) @ g for k in range(len(v))]
    )


def carried(c, beams, order, access, noise, residual=0.0):
    """The rate that each message can carry to everyone who must decode it."""
    users, heard = len(c), abs(c @ beams.T) ** 2
    if access == "oma":
        return np.log1p(np.diag(heard) * users / noise) / np.log(2) / users
    sinr = np.zeros(users)
    for m in range(users):
        decoders = [k for k in range(users) if k == m or (access == "noma" and order[k] > order[m])]
        leak = [0 if j == m else residual if access == "noma" and order[j] < order[m] else 1 for j in range(users)]
        sinr[m] = min(heard[k, m] / (noise + heard[k] @ leak) for k in decoders)
    return np.log1p(sinr) / np.log(2)


def cone_power(c, targets):
    """SDMA's least power for a noise of 1, as a second-order cone programme; infinite if it is infeasible."""
    beams = cp.Variable(c.shape[::-1], complex=True)
    heard = c @ beams
    cones = [
        cp.norm(cp.hstack([heard[k], np.ones(1)])) <= np.sqrt(1 + 1 / targets[k]) * cp.real(heard[k, k])
        for k in range(len(c))
    ]
    return cp.Problem(cp.Minimize(cp.norm(beams, "fro")), cones).solve(cp.CLARABEL) ** 2


def semidefinite_power(c, targets, residual=0.0):
    """A lower bound on NOMA's power for a noise of 1: the semidefinite relaxation, in its best order."""
    users, antennas = c.shape
    bounds = []
    for ranking in permutations(range(users)):
        covariances = [cp.Variable((antennas, antennas), hermitian=True) for _ in range(users)]
        heard = [[cp.real(row @ covariance @ row.conj()) for covariance in covariances] for row in c]
        limits = [covariance >> 0 for covariance in covariances]
        for place, m in enumerate(ranking):
            for k in ranking[place:]:
                others = sum(heard[k][j] * (1 if at > place else residual) for at, j in enumerate(ranking) if j != m)
                limits.append(heard[k][m] >= targets[m] * (1 + others))
        power = sum(cp.real(cp.trace(covariance)) for covariance in covariances)
        bounds.append(cp.Problem(cp.Minimize(power), limits).solve(cp.CLARABEL))
    return min(bounds)


def reference_cases():
    cases = json.loads((Path(__file__).parent / "data" / "beams.json").read_text())
    return [case | {name: np.array(case[name]) @ [1, 1j] for name in "dgv"} for case in cases]
