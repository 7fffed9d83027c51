import numpy as np
import plain
import pytest
from plain import db

from starnet import optimize

SURFACES = ["coupled", "independent", "conventional"]


@pytest.mark.parametrize("surface", SURFACES)
def test_the_optimum_and_its_bound_match_every_reference_case(surface):
    for case in plain.reference_cases():
        solution = optimize(
            case["d"], case["g"], case["v"], case["rates"], access=case["access"], surface=surface, method="global"
        )
        optimum = case["total_power_w"][surface]
        assert abs(db(solution.total_power / optimum)) < 0.001
        assert 0 <= db(solution.total_power / solution.lower_bound) < 0.001
        assert solution.lower_bound <= optimum * (1 + 1e-8)


def awkward_channel(kind, rng):
    elements = int(rng.choice([1, 2, 3, 5, 16, 64]))
    d, g, v = plain.drop(rng, elements)
    if rng.random() < 0.5 and kind != "zero gains":
        d = 0 * d
    if kind == "line of sight":
        steering = np.exp(1j * np.pi * np.outer(rng.uniform(-1, 1, 3), np.arange(elements)))
        g, v = 4e-4 * steering[0], 1e-2 * steering[1:]
    elif kind == "identical users":
        d[1], v[1] = d[0], v[0]
    elif kind == "real":
        d, g, v = np.sign(d.real) * 1e-5, np.sign(g.real) * 1e-3, np.sign(v.real) * 1e-2
    elif kind == "zero gains":
        g, v = g * (rng.random(elements) < 0.7), v * (rng.random(v.shape) < 0.5)
    elif kind == "extreme gains":
        d, g, v = (x / max(abs(x).max(), 1e-9) * 10 ** rng.uniform(-10, 0, (*x.shape[:-1], 1)) for x in (d, g, v))
        d = d * 10 ** rng.uniform(-10, 0, 2)
    elif kind == "uneven elements":
        v = v * 10 ** rng.uniform(-10, 0, v.shape)
    return d, g, v


AWKWARD = ["paper", "line of sight", "identical users", "real", "zero gains", "extreme gains", "uneven elements"]


@pytest.mark.parametrize("surface", SURFACES)
@pytest.mark.parametrize("kind", AWKWARD)
def test_bound_is_tight_and_never_beaten(kind, surface, trials=150):
    rng = np.random.default_rng(AWKWARD.index(kind))
    for _ in range(trials):
        d, g, v = awkward_channel(kind, rng)
        if surface == "conventional" and len(g) == 1:
            d = d + 1e-6
        rates = [[2, 2], [5, 1], [0, 2], [1e-6, 10], [3, 0]][rng.choice(5, p=[0.4, 0.3, 0.1, 0.1, 0.1])]
        access, sides = str(rng.choice(["noma", "oma"])), plain.SIDE_PAIRS[rng.integers(4)]
        solution = optimize(d, g, v, rates, access=access, surface=surface, method="global", sides=sides)
        t, r = solution.transmission, solution.reflection
        power = plain.least_power(plain.channels(d, g, v, sides, t, r), rates, access)
        assert solution.total_power == pytest.approx(power, rel=1e-6)
        assert 0 <= db(solution.total_power / solution.lower_bound) < 0.001

        # Rivals lie at every distance from the answer, and stay feasible.
        noise = 10 ** rng.uniform(-4, 1, (200, 1)) * rng.standard_normal((3, 200, len(g)))
        if surface == "coupled":
            plain.assert_coupled(solution)
            electric, magnetic = (r + t) * np.exp(1j * noise[0]), (r - t) * np.exp(1j * noise[1])
            t, r = (electric - magnetic) / 2, (electric + magnetic) / 2
        else:
            np.testing.assert_allclose(abs(t) ** 2 + abs(r) ** 2, 1)
            split = (abs(r) + 1j * abs(t)) * np.exp(1j * noise[2] * (surface == "independent"))
            t = split.imag * np.exp(1j * (np.angle(t) + noise[0]))
            r = split.real * np.exp(1j * (np.angle(r) + noise[1]))
        assert plain.least_power(plain.channels(d, g, v, sides, t, r), rates, access).min() >= solution.lower_bound


@pytest.mark.parametrize("elements", [1, 2, 3])
@pytest.mark.parametrize("sides", plain.SIDE_PAIRS)
def test_a_many_start_general_solver_finds_the_same_optimum(elements, sides):
    rng = np.random.default_rng(elements)
    for access, direct in (("noma", 0.1), ("oma", 0.1), ("noma", 0)):
        d, g, v = plain.drop(rng, elements)
        solution = optimize(direct * d, g, v, [2, 1], access=access, method="global", sides=sides)
        brute = plain.many_starts(direct * d, g, v, sides, [2, 1], access, rng, starts=10)
        assert solution.lower_bound <= brute
        assert abs(db(solution.total_power / brute)) < 0.001


@pytest.mark.parametrize("budget", [1, 2, 5, 20])
def test_bound_stays_true_when_stopped_early(budget):
    for case in plain.reference_cases():
        solution = optimize(
            case["d"],
            case["g"],
            case["v"],
            case["rates"],
            access=case["access"],
            method="global",
            max_iterations=budget,
        )
        plain.assert_coupled(solution)
        assert solution.iterations <= budget
        assert 0 < solution.lower_bound <= case["total_power_w"]["coupled"] * (1 + 1e-8)


def test_an_unreachable_tolerance_still_ends():
    solution = optimize(*plain.drop(np.random.default_rng(0), 50), [2, 2], method="global", tolerance=0)
    assert solution.iterations <= 20_000
    assert 0 <= db(solution.total_power / solution.lower_bound) < 1e-6


@pytest.mark.parametrize("method", ["ao", "ao-cvxpy", "global"])
def test_no_surface_leaves_the_direct_links(method):
    d, g, v = plain.drop(np.random.default_rng(0), 5)
    solution = optimize(d, g, v, [2, 1], surface="none", method=method)
    assert not solution.transmission.any() and not solution.reflection.any()
    assert solution.total_power == pytest.approx(plain.least_power(d, [2, 1], "noma"))


def test_conventional_surface_transmits_with_its_first_half():
    solution = optimize(*plain.drop(np.random.default_rng(0), 5), [2, 1], surface="conventional")
    np.testing.assert_allclose(abs(solution.transmission), [1, 1, 0, 0, 0])
    np.testing.assert_allclose(abs(solution.reflection), [0, 0, 1, 1, 1])


@pytest.mark.parametrize("method", ["ao", "global"])
def test_rates_of_zero_need_no_power(method):
    solution = optimize(*plain.drop(np.random.default_rng(0), 5), [0, 0], method=method)
    plain.assert_coupled(solution)
    assert solution.total_power == solution.lower_bound == 0
