"""`global` at a fixed power, against searches that share nothing with it."""

import numpy as np
import plain
import pytest
from scipy.optimize import brentq

from starnet import optimize

POWER = 0.05


def split_rates(gains, strong_share, access, residual):
    """The two users' rates (..., 2) by Shannon's formula, when the stronger one takes this share of the power."""
    weak, strong = np.sort(gains)
    p_strong, p_weak = POWER * strong_share, POWER * (1 - strong_share)
    if access == "oma":
        rates = [np.log2(1 + 2 * gain * p / plain.NOISE) / 2 for gain, p in ((weak, p_weak), (strong, p_strong))]
    else:
        left = 1 if access == "sdma" else residual
        rates = [
            np.log2(1 + weak * p_weak / (weak * p_strong + plain.NOISE)),
            np.log2(1 + strong * p_strong / (left * strong * p_weak + plain.NOISE)),
        ]
    return np.stack(rates if gains[0] <= gains[1] else rates[::-1], axis=-1)


def best_split(gains, objective, asked, access, residual):
    """The floors' factor, and the sum of the rates, from a grid of splits that closes in on its best point."""
    asked, shares = np.array(asked, float), np.concatenate([np.geomspace(1e-9, 0.5, 150), [0]])
    shares = np.unique([shares, 1 - shares])
    for _ in range(6):
        rates = split_rates(gains, shares, access, residual)
        met = (rates[:, asked > 0] / asked[asked > 0]).min(axis=1, initial=1e9)
        is_free = (met >= 1) & (objective == "sum-rate")
        totals = np.where(is_free, rates.sum(axis=1), met * asked.sum())
        best = totals.argmax()
        shares = np.linspace(shares[max(best - 1, 0)], shares[min(best + 1, len(shares) - 1)], 41)
    return min(met[best], 1), totals[best]


def frontier(d, g, v, sides, angles):
    """The gains (2,) of the coupled surface that maximises `|cos(a) e^{jb} c_0 + sin(a) c_1|`.

    Every pair of gains that no other surface beats for both users is one of these.
    """
    a = v.conj() * g
    first, second = np.cos(angles[0]) * np.exp(1j * angles[1]), np.sin(angles[0])
    signs = [-1 if side == "t" else 1 for side in sides]
    common = np.angle(first * d[0] + second * d[1])
    electric = np.exp(1j * (common - np.angle(first * a[0] + second * a[1])))
    magnetic = np.exp(1j * (common - np.angle(signs[0] * first * a[0] + signs[1] * second * a[1])))
    return abs(plain.channels(d, g, v, sides, (electric - magnetic) / 2, (electric + magnetic) / 2)) ** 2


def searched(channel, sides, *goal):
    from scipy.optimize import minimize

    def loss(angles):
        return -best_split(frontier(*channel, sides, angles), *goal)[1]

    grid = [(a, b) for a in (0.02, 0.3, 0.8, 1.25, 1.55) for b in np.arange(12) * np.pi / 6]
    options = {"xatol": 1e-3, "fatol": 1e-5}
    return -min(minimize(loss, x, method="Nelder-Mead", options=options).fun for x in sorted(grid, key=loss)[:4])


GOALS = [
    ("max-min", [1, 1], "noma", 0),
    ("max-min", [3, 1], "oma", 0),
    ("max-min", [1, 2], "sdma", 0),
    ("max-min", [2, 1], "noma", 0.01),
    ("sum-rate", [0, 0], "noma", 0),
    ("sum-rate", [1, 0.5], "noma", 0),
    ("sum-rate", [0, 1], "noma", 0.05),
    ("sum-rate", [0.2, 0.1], "sdma", 0),
    ("sum-rate", [9, 5], "noma", 0),
]


def solved(channel, goal, **options):
    objective, rates, access, residual = goal
    keys = {"objective": objective, "access": access, "residual_interference": residual, "power": POWER}
    return optimize(*channel, rates, **{"method": "global"} | keys | options)


@pytest.mark.parametrize("goal", GOALS, ids=str)
@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 8))])
def test_rates_match_an_independent_search(goal, seed):
    rng = np.random.default_rng([seed, GOALS.index(goal)])
    d, g, v = plain.drop(rng, [12, 5, 50, 3][seed % 4])
    channel, sides = (d * [0.3, 1, 0][seed % 3], g, v), ["tr", "rt", "tr", "tt"][seed // 2]
    solution = solved(channel, goal, sides=sides)
    plain.assert_coupled(solution)
    gains = abs(plain.channels(*channel, sides, solution.transmission, solution.reflection)) ** 2
    assert solution.powers.sum() == pytest.approx(POWER)
    np.testing.assert_allclose(
        solution.rates, split_rates(gains, solution.powers[gains.argmax()] / POWER, *goal[2:]), atol=1e-9
    )
    assert solution.rates.sum() == pytest.approx(searched(channel, sides, *goal), abs=1e-3)
    assert solution.floor_scale == pytest.approx(best_split(gains, *goal)[0] if goal[0] == "sum-rate" else 1)
    assert solution.lower_bound is None


@pytest.mark.parametrize("surface", ["coupled", "independent", "conventional", "time-switching", "none"])
def test_max_min_is_the_rate_whose_least_power_is_the_budget(surface):
    rng = np.random.default_rng(1)
    for sides in plain.SIDE_PAIRS:
        channel, asked = plain.drop(rng, 10), rng.uniform(0.5, 2, 2)
        keys = {"surface": surface, "sides": sides, "access": "oma" if surface == "time-switching" else "noma"}

        def excess(factor, channel=channel, asked=asked, keys=keys):
            return np.log(
                optimize(*channel, factor * asked, method="global", tolerance=1e-7, **keys).total_power / POWER
            )

        solution = solved(channel, ("max-min", asked, "noma", 0), **keys)
        np.testing.assert_allclose(solution.rates, asked * brentq(excess, 1e-4, 14, xtol=1e-7), atol=1.1e-4)
        assert list(solution.history) == pytest.approx([solution.rates[0] / asked[0]])


@pytest.mark.parametrize("method", ["ao", "global"])
@pytest.mark.parametrize(("objective", "rate"), [("max-min", 1), ("sum-rate", 0), ("sum-rate", 30)])
def test_one_user_gets_the_capacity_of_the_aligned_surface(method, objective, rate):
    d, g, v = plain.drop(np.random.default_rng(0), 12, users=1)
    solution = optimize(d, g, v, [rate], sides="t", method=method, objective=objective, power=POWER)
    capacity = np.log2(1 + POWER * (abs(d[0]) + abs(v[0] * g).sum()) ** 2 / plain.NOISE)
    assert solution.rates[0] == pytest.approx(capacity, rel=1e-9)
    assert solution.floor_scale == pytest.approx(capacity / 30 if rate == 30 else 1)


@pytest.mark.parametrize("goal", GOALS, ids=str)
def test_no_other_surface_does_better_at_any_power(goal):
    """Rivals are the optima at other powers, and of the search to its last digit."""
    rng = np.random.default_rng(2)
    for trial in range(60):
        d, g, v = plain.drop(rng, int(rng.choice([1, 2, 8, 64])))
        strength = 10 ** rng.uniform(-2, 2, 2)
        channel = (d * strength * (trial % 2), g, v * strength[:, None])
        solution = solved(channel, goal)
        for rival in (
            solved(channel, goal, tolerance=0),
            solved(channel, goal, power=POWER * 10 ** rng.uniform(-1, 1)),
        ):
            c = plain.channels(*channel, "tr", rival.transmission, rival.reflection)
            held = solved((c, [0], [[0], [0]]), goal, surface="none")
            assert solution.rates.sum() >= held.rates.sum() - 1.1e-4 * min(held.rates.sum(), 1)
        assert solution.iterations < 3000
