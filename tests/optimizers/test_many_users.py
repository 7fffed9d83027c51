import numpy as np
import plain
import pytest
from plain import db

import starnet
from starnet import optimize


@pytest.mark.parametrize("method", ["ao", "ao-cvxpy", "global"])
@pytest.mark.parametrize("side", "tr")
def test_one_user_gets_the_closed_form(method, side):
    d, g, v = plain.drop(np.random.default_rng(0), 12, users=1)
    solution = optimize(d, g, v, [3], sides=[side], method=method)
    assert solution.total_power == pytest.approx(7 * plain.NOISE / (abs(d[0]) + abs(v[0] * g).sum()) ** 2, rel=1e-12)


@pytest.mark.parametrize("users", range(1, 9))
@pytest.mark.parametrize(("access", "residual"), [("noma", 0), ("noma", 0.002), ("oma", 0)])
@pytest.mark.parametrize("surface", ["coupled", "independent", "conventional", "mode-switching", "none"])
def test_powers_meet_every_rate_exactly(users, access, residual, surface):
    rng = np.random.default_rng(users)
    channel, rates, sides = plain.drop(rng, 8, users), rng.uniform(0.2, 1, users), rng.choice(["t", "r"], users)
    solution = optimize(*channel, rates, access=access, sides=sides, surface=surface, residual_interference=residual)
    gains = abs(plain.channels(*channel, sides, solution.transmission, solution.reflection)) ** 2
    targets = 2 ** (rates * (users if access == "oma" else 1)) - 1
    for k, message in np.ndindex(users, users):
        sinr = plain.sinr(gains[k], solution.powers, solution.order, message, access, residual)
        if k == message:
            assert sinr == pytest.approx(targets[k], rel=1e-10)
        elif solution.order[message] < solution.order[k]:
            assert sinr >= targets[message] * (1 - 1e-10)


@pytest.mark.parametrize("users", [3, 4])
@pytest.mark.parametrize("access", ["noma", "oma"])
@pytest.mark.slow
def test_ao_matches_a_many_start_general_solver(users, access):
    rng, excess = np.random.default_rng(users), []
    for trial in range(8):
        d, g, v = plain.drop(rng, 3 + trial % 4, users)
        d, rates, sides = d * [1, 0.1][trial % 2], rng.uniform(0.5, 1.5, users), rng.choice(["t", "r"], users)
        solution = optimize(d, g, v, rates, access=access, sides=sides)
        plain.assert_coupled(solution)
        assert (np.diff(solution.history) <= 1e-12 * solution.total_power).all()
        excess.append(db(solution.total_power / plain.many_starts(d, g, v, sides, rates, access, rng, starts=15)))
    assert np.mean(np.maximum(excess, 0)) < 0.1


def test_more_freedom_never_costs_power_with_four_users():
    channel = plain.drop(np.random.default_rng(0), 20, 4)
    powers = [
        optimize(*channel, [1] * 4, sides="ttrr", surface=surface).total_power
        for surface in ("independent", "coupled", "conventional", "none")
    ]
    assert powers == sorted(powers)


def test_imperfect_sic_follows_the_two_user_closed_form():
    solution = optimize([1e-4, 4e-9**0.5], [0], [[0], [0]], [2, 2], residual_interference=0.05, method="global")
    strong, weak, determinant = 1e-3, 2.5e-3, 1 - 0.05 * 9
    expected = np.array([3 * (strong + 0.05 * 3 * weak), 3 * (weak + 3 * strong)]) / determinant
    np.testing.assert_allclose(solution.powers, expected)
    assert abs(db(solution.lower_bound / expected.sum())) < 0.001


@pytest.mark.parametrize("residual", [1 / 9, 0.12, 0.9])
def test_too_much_residual_interference_is_refused(residual):
    with pytest.raises(starnet.InputError, match="no power can meet"):
        optimize([1e-4, 1e-4], [0], [[0], [0]], [2, 2], residual_interference=residual)
