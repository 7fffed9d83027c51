import numpy as np
import plain
import pytest
from plain import db

import starnet
from starnet import optimize

CASES = plain.reference_cases()


def solve(case, **options):
    return optimize(case["d"], case["g"], case["v"], case["rates"], access=case["access"], **options)


@pytest.mark.parametrize(
    ("method", "seed"), [pytest.param("ao-cvxpy", 0, marks=pytest.mark.slow), *(("ao", seed) for seed in range(30))]
)
def test_ao_is_feasible_monotone_and_near_the_reference_optimum(method, seed):
    excess = []
    for case in CASES:
        solution = solve(case, method=method, seed=seed)
        plain.assert_coupled(solution)
        c = plain.channels(case["d"], case["g"], case["v"], "tr", solution.transmission, solution.reflection)
        assert solution.total_power == pytest.approx(plain.least_power(c, case["rates"], case["access"]), rel=1e-10)
        assert (np.diff(solution.history) <= 1e-12 * solution.total_power).all()
        assert solution.history[-1] == pytest.approx(solution.total_power, rel=1e-9)
        assert len(solution.history) == solution.iterations + 1
        assert solution.lower_bound is None
        excess.append(db(solution.total_power / case["total_power_w"]["coupled"]))
    assert min(excess) > -1e-7
    assert np.mean(excess) < 0.05


@pytest.mark.parametrize("method", ["ao", "ao-cvxpy", "global"])
@pytest.mark.parametrize(("access", "powers"), [("noma", [3e-3, 16.5e-3]), ("oma", [7.5e-3, 18.75e-3])])
def test_the_worked_example_has_its_powers_and_order(method, access, powers):
    solution = optimize([1e-4, 4e-9**0.5], [0], [[0], [0]], [2, 2], access=access, method=method)
    np.testing.assert_allclose(solution.powers, powers)
    assert list(solution.order) == ([1, 0] if access == "noma" else [0, 0])


@pytest.mark.parametrize("method", ["ao", "ao-cvxpy"])
def test_the_limit_and_the_tolerance_stop_it_and_a_warm_start_is_kept(method):
    case = CASES[8]
    assert solve(case, method=method, max_iterations=1).iterations == 1
    loose, tight = solve(case, method=method, tolerance=0.5), solve(case, method=method, tolerance=1e-5)
    assert loose.iterations < tight.iterations
    optimum = solve(case, method="global", tolerance=1e-9)
    warm = solve(case, method=method, start=optimum, max_iterations=1)
    assert warm.history[0] == pytest.approx(optimum.total_power, rel=1e-9)
    assert warm.total_power <= optimum.total_power * (1 + 1e-12)


@pytest.mark.parametrize("sides", plain.SIDE_PAIRS)
@pytest.mark.parametrize(("method", "drops"), [("ao", 40), ("ao-cvxpy", 2)])
def test_users_may_be_on_any_sides(sides, method, drops):
    rng, excess = np.random.default_rng(1), []
    for _ in range(drops):
        channel = plain.drop(rng, 8)
        solution = optimize(*channel, [2, 1], sides=sides, method=method)
        plain.assert_coupled(solution)
        excess.append(db(solution.total_power / optimize(*channel, [2, 1], sides=sides, method="global").lower_bound))
    assert min(excess) >= 0
    assert np.mean(excess) < 0.05


@pytest.mark.parametrize("elements", [1000, 10_000])
def test_ao_stays_near_the_optimum_on_large_surfaces(elements):
    channel = plain.drop(np.random.default_rng(2), elements)
    assert db(optimize(*channel, [2, 2]).total_power / optimize(*channel, [2, 2], method="global").lower_bound) < 0.05


def test_a_failed_conic_solve_is_an_error(monkeypatch):
    import cvxpy

    def fail(*args, **options):
        raise cvxpy.SolverError("numerical trouble")

    monkeypatch.setattr(cvxpy.Problem, "solve", fail)
    with pytest.raises(starnet.RunError, match="ao-cvxpy"):
        solve(CASES[0], method="ao-cvxpy")


@pytest.mark.parametrize(
    ("users", "elements", "drops", "released_dbw"),
    [(2, 50, 200, -28.89763), (4, 50, 20, -20.04504), (8, 12, 40, -1.04946), (8, 50, 40, -7.54626)],
)
def test_ao_needs_no_more_power_than_exact_steps_did(users, elements, drops, released_dbw):
    """The figures are the means of release 0.1.0, which solved every element's subproblems exactly."""
    rng, sides = np.random.default_rng([users, elements]), "tr" * (users // 2)
    powers = [optimize(*plain.drop(rng, elements, users), [1] * users, sides=sides).total_power for _ in range(drops)]
    assert db(np.array(powers)).mean() < released_dbw + 0.0004


@pytest.mark.parametrize("elements", [1, 3, 16, 17, 64])
def test_ao_copes_with_real_vanishing_and_very_uneven_channels(elements):
    rng, excess = np.random.default_rng(elements), []
    for trial in range(120):
        d, g, v = plain.drop(rng, elements)
        if trial % 4 == 0:
            d, g, v = np.sign(d.real) * 1e-5, np.sign(g.real) * 1e-3, np.sign(v.real) * 1e-2
        elif trial % 4 == 1:
            v = v * (rng.random(v.shape) < 0.5)
        elif trial % 4 == 2:
            d, v = 0 * d, v * 10 ** rng.uniform(-10, 0, v.shape)
        else:
            d, v = d * 10 ** rng.uniform(-30, 10, 2), v * 10 ** rng.uniform(-30, 10, (2, 1))
        options = {"rates": [[2, 2], [1e-6, 10], [30, 1]][trial % 3], "sides": plain.SIDE_PAIRS[rng.integers(4)]}
        solution = optimize(d, g, v, **options)
        plain.assert_coupled(solution)
        assert solution.history[-1] == pytest.approx(solution.total_power, rel=1e-6)
        excess.append(db(solution.total_power / optimize(d, g, v, method="global", **options).lower_bound))
    assert min(excess) >= 0 and np.mean(excess) < 0.02
