"""Beams in plain NumPy and CVXPY, written from the equations and sharing no code with starnet."""

import json
import warnings
from itertools import permutations
from pathlib import Path

import cvxpy as cp
import numpy as np
from scipy.optimize import minimize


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
        with warnings.catch_warnings():  # It stops at about 1e-7, far inside what the bound is used for.
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            bounds.append(cp.Problem(cp.Minimize(power), limits).solve(cp.CLARABEL))
    return min(bounds)


def general_solver(d, g, v, sides, asked, access, kind, snr, rng, starts):
    """One antenna on a coupled surface: the best max-min factor or sum rate of SLSQP from many starts and orders.

    Its variables are the surface's angles, the users' amplitudes and their rates. `snr` is the budget over the noise.
    """
    users, elements = v.shape
    paths, behind, best = v.conj() * g, np.array([side == "t" for side in sides]), -np.inf
    for _ in range(starts):
        order = rng.permutation(users) if access == "noma" else np.zeros(users)
        decodes = (order[:, None] > order) | np.eye(users, dtype=bool)
        interferes = (order > order[:, None]) if access == "noma" else (access == "sdma") * (1 - np.eye(users))
        share = users if access == "oma" else 1

        def slack(x, decodes=decodes, interferes=interferes, share=share):
            phase, split, amplitudes, rates = np.split(x, [elements, 2 * elements, 2 * elements + users])
            theta = np.exp(1j * phase) * np.where(behind[:, None], 1j * np.sin(split), np.cos(split))
            gains, powers = (
                snr * abs(d + (paths * theta).sum(axis=1))[:, None] ** 2,
                amplitudes**2 / (amplitudes**2).sum(),
            )
            capacities = np.log2(1 + gains * powers / (gains * (interferes @ powers) + 1 / share)) / share
            return (capacities - (rates * asked if kind == "max-min" else rates))[decodes]

        floors = np.zeros(1) if kind == "max-min" else asked
        free = 2 * elements + users
        start = np.concatenate([rng.uniform(0, 2 * np.pi, 2 * elements), rng.uniform(0.1, 1, users), floors])
        found = minimize(
            lambda x, free=free: -x[free:].sum(),
            start,
            method="SLSQP",
            bounds=[(None, None)] * free + [(floor, None) for floor in floors],
            constraints={"type": "ineq", "fun": slack},
        )
        if slack(found.x).min() > -1e-5:
            best = max(best, -found.fun)
    return best


def reference_cases():
    cases = json.loads((Path(__file__).parent / "data" / "beams.json").read_text())
    return [case | {name: np.array(case[name]) @ [1, 1j] for name in "dgv"} for case in cases]
