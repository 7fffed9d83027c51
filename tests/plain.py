"""Slow, plain implementations of the model, written apart from starnet's own."""

import itertools
import json
from pathlib import Path

import numpy as np

NOISE = 1e-11
DATA = Path(__file__).parent / "data"


def db(ratio):
    return 10 * np.log10(ratio)


def reference_cases():
    cases = json.loads((DATA / "optimum.json").read_text())["cases"]
    return [{**case, **{key: np.array(case[key]) @ [1, 1j] for key in "dgv"}} for case in cases]


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def drop(rng, elements, users=2):
    """Channels of about the paper's strengths."""

    def rician(*shape):
        return np.sqrt(2 / 3) * np.exp(2j * np.pi * rng.random(shape)) + np.sqrt(1 / 3) * gaussian(rng, *shape)

    return 3.4e-5 * gaussian(rng, users), 4.3e-4 * rician(elements), 9.4e-3 * rician(users, elements)


def channels(d, g, v, sides, transmission, reflection):
    """c (..., K) for coefficients (..., N)."""
    through = {"t": transmission, "r": reflection}
    return np.stack([d[k] + (v[k].conj() * through[side] * g).sum(axis=-1) for k, side in enumerate(sides)], axis=-1)


def least_power(c, rates, access):
    """The total power (...) for channels (..., K), user by user from the strongest."""
    rates, users = np.asarray(rates, float), len(rates)
    with np.errstate(divide="ignore", invalid="ignore"):
        loss = np.where(rates > 0, NOISE / abs(c) ** 2, 0)
    if access == "oma":
        return ((2 ** (users * rates) - 1) * loss / users).sum(axis=-1)
    ranking = np.argsort(loss, axis=-1)
    targets, loss = (2**rates - 1)[ranking], np.take_along_axis(loss, ranking, axis=-1)
    total = 0
    for place in range(users):
        total = total + targets[..., place] * (total + loss[..., place])
    return total


def sinr(gain, powers, order, message, access="noma", residual=0.0, noise=NOISE):
    """Of one message, at a receiver of the given gain."""
    if access == "oma":
        return gain * powers[message] / (noise / len(powers))
    after = sum(p for p, place in zip(powers, order, strict=True) if place > order[message])
    before = sum(p for p, place in zip(powers, order, strict=True) if place < order[message])
    return gain * powers[message] / (gain * (after + residual * before) + noise)


def coupled(phase, angle):
    return 1j * np.exp(1j * phase) * np.sin(angle), np.exp(1j * phase) * np.cos(angle)


def coupled_states(bits, levels):
    """Every (T, R) of one quantised element."""
    states = {
        (np.round(sign * 1j * q * np.sqrt(share), 12), np.round(q * np.sqrt(1 - share), 12))
        for q in np.exp(2j * np.pi * np.arange(2**bits) / 2**bits)
        for share in np.linspace(0, 1, levels)
        for sign in (1, -1)
    }
    return np.array(sorted(states, key=str))


def exhaustive(d, g, v, sides, rates, access, states):
    """The least power over every choice of one of `states` (S, 2) for each element."""
    column = [0 if side == "t" else 1 for side in sides]
    c = d[None]
    for n in range(len(g)):
        c = (c[:, None] + states[:, column] * v[:, n].conj() * g[n]).reshape(-1, len(d))
    return least_power(c, rates, access).min()


def many_starts(d, g, v, sides, rates, access, rng, starts=30):
    """The least power that a general solver finds on a coupled surface, from the best of many random points."""
    from scipy.optimize import minimize

    def log_power(x):
        return np.log(least_power(channels(d, g, v, sides, *coupled(*np.split(x, 2, axis=-1))), rates, access))

    def with_gradient(x):
        values = log_power(x + np.vstack([np.zeros(len(x)), 1e-7 * np.eye(len(x))]))
        return values[0], (values[1:] - values[0]) / 1e-7

    points = rng.uniform(0, 2 * np.pi, (100 * starts, 2 * len(g)))
    points = points[np.argsort(log_power(points))[:starts]]
    return np.exp(min(minimize(with_gradient, x, jac=True, method="L-BFGS-B").fun for x in points))


def assert_coupled(solution):
    t, r = solution.transmission, solution.reflection
    np.testing.assert_allclose(abs(t) ** 2 + abs(r) ** 2, 1, atol=1e-9)
    np.testing.assert_allclose((t * r.conj()).real, 0, atol=1e-9)


SIDE_PAIRS = list(itertools.product("tr", repeat=2))


def differences(function, x, step=1e-5):
    return np.array([(function(x + step * unit) - function(x - step * unit)) / (2 * step) for unit in np.eye(len(x))])
