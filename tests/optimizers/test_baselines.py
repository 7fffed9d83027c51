"""The optimisers `aligned` and `random`, the time-switching surface, and stacks of channels."""

import numpy as np
import plain
import pytest
from formulations import formulated
from plain import db
from scipy import stats
from support import walking

import starnet
from starnet import optimize
from starnet.checks.model_warnings import foreseen
from starnet.optimizers import Objective, Optimizer, Problem, RandomOptimizer, Solutions, solve, solve_stack
from starnet.surface import Hardware

MODELS = ["coupled", "independent", "conventional", "mode-switching", "time-switching", "none"]
D, G, V = CHANNEL = plain.drop(np.random.default_rng(0), 10)


@pytest.mark.parametrize(
    ("surface", "t", "r"),
    [
        ("independent", [0.3**0.5] * 10, [0.7**0.5] * 10),
        ("mode-switching", [1] * 3 + [0] * 7, [0] * 3 + [1] * 7),
        ("conventional", [1] * 5 + [0] * 5, [0] * 5 + [1] * 5),
        ("time-switching", [1] * 10, [1] * 10),
        ("none", [0] * 10, [0] * 10),
    ],
)
def test_aligned_adds_every_path_in_phase_for_each_sides_first_user(surface, t, r):
    d, g, v = plain.drop(np.random.default_rng(1), 10, 4)
    solution = optimize(
        d, g, v, [1] * 4, access="oma", sides="rrtt", surface=surface, method="aligned", transmit_share=0.3
    )
    c = plain.channels(d, g, v, "rrtt", solution.transmission, solution.reflection)
    np.testing.assert_allclose(abs(c[[0, 2]]), [abs(d[0]) + abs(v[0] * g) @ r, abs(d[2]) + abs(v[2] * g) @ t])


@pytest.mark.parametrize("bits", [None, 1, 3])
def test_aligned_is_the_nearest_coupled_surface_with_its_split(bits):
    options = {"method": "aligned", "transmit_share": 0.3}
    solution, wanted = (
        optimize(*CHANNEL, [1, 1], phase_bits=bits, **options),
        optimize(*CHANNEL, [1, 1], surface="independent", **options),
    )
    plain.assert_coupled(solution)
    np.testing.assert_allclose(abs(solution.transmission) ** 2, 0.3)

    def distance(t, r):
        return abs(t - wanted.transmission) ** 2 + abs(r - wanted.reflection) ** 2

    steps = 2 ** (bits or 12)
    phases, angle = 2 * np.pi * np.arange(steps)[:, None] / steps, np.arcsin(0.3**0.5)
    least = np.minimum(*(distance(*plain.coupled(phases, sign * angle)).min(axis=0) for sign in (1, -1)))
    np.testing.assert_allclose(distance(solution.transmission, solution.reflection), least, atol=1e-6)


@pytest.mark.parametrize("side", "tr")
def test_aligned_is_exact_where_the_other_side_is_empty(side):
    solution = optimize(D[:1], G, V[:1], [1], sides=side, method="aligned")
    assert solution.total_power == pytest.approx(plain.NOISE / (abs(D[0]) + 0.5**0.5 * abs(V[0] * G).sum()) ** 2)


def test_aligned_gains_the_whole_array_on_a_line_of_sight():
    steering = np.exp(0.7j * np.arange(6))
    channel = (np.outer(D, steering), np.outer(G, steering), V)
    options = {"access": "oma", "surface": "independent", "method": "aligned", "power": 0.1, "power_share": [0.4, 0.6]}
    gains = 6 * (abs(D) + 0.5**0.5 * abs(V * G).sum(axis=1)) ** 2
    expected = np.log2(1 + 2 * gains * [0.04, 0.06] / plain.NOISE) / 2
    np.testing.assert_allclose(optimize(*channel, [1, 1], **options).rates, expected)


@pytest.mark.parametrize("method", ["aligned", "random"])
@pytest.mark.parametrize("surface", MODELS)
@pytest.mark.parametrize(("bits", "levels"), [(None, None), (2, None), (None, 4), (1, 3)])
def test_baselines_keep_to_the_hardware_and_the_share(method, surface, bits, levels):
    limits = {"phase_bits": bits, "amplitude_levels": levels}
    solution = optimize(*CHANNEL, [1, 1], access="oma", surface=surface, method=method, transmit_share=0.4, **limits)
    assert Hardware(model=surface, **limits).allows(solution.transmission, solution.reflection).all()
    share = {"conventional": 0.5, "time-switching": 1, "none": 0}.get(surface, 0.4)
    assert np.mean(abs(solution.transmission) ** 2) == pytest.approx(share)


def stack(rows, elements, rates=(2, 1), access="noma", residual=0.0, hardware=None, **aims):
    rng, rates = np.random.default_rng(3), np.array(rates, float)
    direct, cascade = (
        3e-5 * plain.gaussian(rng, rows, len(rates)),
        4e-6 * plain.gaussian(rng, rows, len(rates), elements),
    )
    demand = formulated(rates, access, residual=residual, noise=plain.NOISE).demand
    behind = rng.random(direct.shape) < 0.5
    return Problem(direct, cascade, behind, demand, hardware or Hardware(), 7, None, Objective(rates=rates, **aims))


def test_random_phases_are_uniform_and_independent():
    solutions = solve_stack(RandomOptimizer(), stack(2000, 8))
    t, r = solutions.transmission * 2**0.5, solutions.reflection * 2**0.5
    for values in (t, r):
        assert stats.kstest(np.angle(values).ravel(), stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 0.001
    pairs = (t * r.conj(), r[1:] * r[:-1].conj(), r[:, 1:] * r[:, :-1].conj(), r[1:, :-1] * r[:-1, 1:].conj())
    assert max(abs(pair.mean()) for pair in pairs) < 4 / 14_000**0.5


@pytest.mark.parametrize("method", ["ao", "global", "aligned", "random"])
@pytest.mark.parametrize(
    "options",
    [
        {"residual": 0.02, "hardware": Hardware(insertion_loss_db=1)},
        {"budget": 0.1, "hardware": Hardware(model="conventional")},
        {"budget": 0.1, "shares": np.array([0.8, 0.2])},
        {"budget": 0.1, "kind": "max-min"},
        {"budget": 0.1, "kind": "sum-rate"},
    ],
    ids=str,
)
def test_a_stack_is_its_rows_solved_one_by_one(method, options):
    optimizer, problem = Optimizer.from_keys({"kind": method}), stack(6, 16, **options)
    problem.direct[4, 1] = problem.cascade[4, 1] = 0
    solutions = solve_stack(optimizer, problem)
    for t in range(6):
        row = Problem(
            problem.direct[t], problem.cascade[t], problem.behind[t], *problem[3:], problem.objective
        )._replace(seed=7 + t)
        one = solve(optimizer, row.without(1) if t == 4 else row)
        for name in set(Solutions._fields) - ({"lower_bound", "iterations"} if t == 4 else set()):
            expected = np.nan if getattr(one, name) is None else getattr(one, name)
            np.testing.assert_allclose(getattr(solutions, name)[t], expected, rtol=1e-9, atol=1e-15, err_msg=name)
    assert solutions.rates[4, 1] == 0 and not solutions.lower_bound[4] > solutions.total_power[4]
    assert solutions.floor_scale[4] == (options.get("kind") != "sum-rate")


@pytest.mark.parametrize("method", ["ao", "ao-cvxpy", "global"])
def test_time_switching_gives_each_side_the_whole_surface(method):
    solution = optimize(*CHANNEL, [2, 1], access="oma", surface="time-switching", method=method)
    np.testing.assert_allclose(abs(np.array([solution.transmission, solution.reflection])), 1)
    np.testing.assert_allclose(solution.powers, [15, 3] * (plain.NOISE / 2 / (abs(D) + abs(V * G).sum(axis=1)) ** 2))


@pytest.mark.parametrize("sides", ["tt", "ttr", "trtr", "rrr", "tttrr"])
def test_time_switching_matches_a_general_solver_on_each_side(sides):
    rng, users = np.random.default_rng(4), len(sides)
    d, g, v = plain.drop(rng, 4, users)
    solution = optimize(d, g, v, [1 / users] * users, access="oma", surface="time-switching", sides=sides)
    total = 0
    for side in set(sides):
        own = np.array(list(sides)) == side
        count = own.sum()
        total += count / users * plain.many_starts(d[own], g, v[own], side * count, [1 / count] * count, "oma", rng, 5)
    assert abs(db(solution.total_power / total)) < 0.005
    np.testing.assert_allclose(abs(np.array([solution.transmission, solution.reflection])), 1)
    again = optimize(d, g, v, [1 / users] * users, access="oma", surface="time-switching", sides=sides, start=solution)
    assert again.total_power <= solution.total_power * (1 + 1e-6)


@pytest.mark.parametrize("method", ["ao", "global"])
def test_quantised_time_switching_matches_exhaustive_search(method):
    d, g, v = plain.drop(np.random.default_rng(5), 3)
    states = np.array([(1j**t, 1j**r) for t in range(4) for r in range(4)])
    solution = optimize(d, g, v, [2, 1], access="oma", surface="time-switching", phase_bits=2, method=method)
    assert solution.total_power == pytest.approx(plain.exhaustive(d, g, v, "tr", [2, 1], "oma", states))


def test_a_plug_in_may_not_split_a_time_switching_surface():
    class Halves(Optimizer):
        kind = "test-halves"

        def solve(self, problem):
            return np.full(10, 1j * 0.5**0.5), np.full(10, 0.5**0.5)

    with pytest.raises(starnet.InputError, match="element 0 of this time-switching surface cannot"):
        optimize(*CHANNEL, [1, 1], access="oma", surface="time-switching", method=Halves())


@pytest.mark.parametrize(
    ("changes", "remedy"),
    [
        ({}, None),
        ({"users.r.mobility.position_m": [1, 54, 0]}, "transmit_share = 1"),
        ({"users.t.mobility.position_m": [1, 44, 0]}, "transmit_share = 0"),
        ({"users.t.mobility.position_m": [1, 44, 0], "optimizer.transmit_share": 0}, None),
        ({"users.t.mobility.position_m": [1, 44, 0], "surface.model": "conventional"}, None),
    ],
)
def test_a_baseline_that_wastes_a_side_is_warned_of(changes, remedy):
    found = foreseen(walking({"optimizer.kind": "aligned"} | changes))
    assert [each.message.endswith(remedy) for each in found if each.code == "baseline"] == [True] * bool(remedy)
