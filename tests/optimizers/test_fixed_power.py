"""A fixed power, a fixed split, SDMA with one antenna, and what plug-ins are given under each objective."""

import numpy as np
import plain
import pytest

import starnet
from starnet import optimize
from starnet.optimizers import Coefficients, Infeasible, Optimizer, Unreachable

# The worked example: gains of 1e-8 and 4e-9, which are 1,000 and 400 times the noise for each watt.
STILL = ([1e-4, 4e-9**0.5], [0], [[0], [0]])
CHANNEL = plain.drop(np.random.default_rng(0), 20)


@pytest.mark.parametrize("method", ["ao", "global", "aligned"])
@pytest.mark.parametrize("power", [1e-4, 1])
def test_a_fixed_power_scales_the_least_powers(method, power):
    least, fixed = (optimize(*CHANNEL, [2, 1], method=method, power=power) for power in (None, power))
    np.testing.assert_array_equal(fixed.transmission, least.transmission)
    np.testing.assert_allclose(fixed.powers, least.powers * power / least.total_power)
    np.testing.assert_allclose(abs(fixed.beams[:, 0]) ** 2, fixed.powers)
    np.testing.assert_allclose(least.rates, [2, 1])
    assert ((fixed.rates > [2, 1]) == (power > least.total_power)).all()
    assert fixed.lower_bound is None and fixed.history[-1] == pytest.approx(least.total_power)


@pytest.mark.parametrize(
    ("access", "shares", "order", "sinr"),
    [
        ("noma", [0.2, 0.8], [1, 0], [20, 32 / 9]),
        # The strong user's message comes first, so the weak user limits it.
        ("noma", [0.8, 0.2], [0, 1], [32 / 9, 8]),
        ("noma", [0.5, 0.5], [0, 1], [20 / 21, 20]),
        ("noma", [1, 0], [1, 0], [100, 0]),
        ("oma", [0.2, 0.8], [0, 0], [40, 64]),
        ("sdma", [0.2, 0.8], [0, 0], [20 / 81, 32 / 9]),
    ],
)
def test_a_fixed_split_is_kept_and_its_largest_share_decoded_first(access, shares, order, sinr):
    solution = optimize(*STILL, [0.5, 0.5], access=access, power=0.1, power_share=shares, method="global")
    np.testing.assert_allclose(solution.powers, 0.1 * np.array(shares))
    np.testing.assert_allclose(solution.rates, np.log2(1 + np.array(sinr)) / (2 if access == "oma" else 1))
    assert list(solution.order) == order


def test_a_fixed_split_has_the_surface_of_least_power():
    least, split = optimize(*CHANNEL, [2, 1]), optimize(*CHANNEL, [2, 1], power=1, power_share=[0.3, 0.7])
    np.testing.assert_array_equal(split.reflection, least.reflection)


@pytest.mark.parametrize("users", [2, 3, 6])
def test_sdma_powers_with_one_antenna_solve_the_linear_equations(users):
    rng = np.random.default_rng(users)
    channel, rates, sides = plain.drop(rng, 20, users), rng.uniform(0.3, 1, users) / users, "trrttr"[:users]
    solution = optimize(*channel, rates, access="sdma", sides=sides)
    gains = abs(plain.channels(*channel, sides, solution.transmission, solution.reflection)) ** 2
    equations = np.diag(1 + 1 / (2**rates - 1)) - 1
    np.testing.assert_allclose(solution.powers, np.linalg.solve(equations, plain.NOISE / gains))
    assert not solution.order.any() and solution.history[-1] == pytest.approx(solution.total_power)


def test_with_perfect_sic_the_strongest_user_takes_what_the_floors_leave():
    gains, floors = np.array([400, 1000, 100]), np.array([1, 0.5, 0.5])
    d = np.sqrt(gains * plain.NOISE)
    solution = optimize(d, [0], [[0]] * 3, floors, sides="rrr", surface="none", objective="sum-rate", power=0.1)
    left = 0.1
    for k in (2, 0):
        left = (left - (2 ** floors[k] - 1) / gains[k]) / 2 ** floors[k]
    np.testing.assert_allclose(solution.rates, [1, np.log2(1 + 1000 * left), 0.5])
    assert solution.floor_scale == 1


def test_a_user_with_no_signal_matters_only_if_it_has_a_rate():
    channel, options = ([1e-4, 0], [0], [[0], [0]]), {"objective": "sum-rate", "power": 0.1, "method": "global"}
    np.testing.assert_allclose(optimize(*channel, [1, 0], **options).rates, [np.log2(101), 0])
    with pytest.raises(Unreachable, match="user 1"):
        optimize(*channel, [0, 1], **options)


class Probe(Optimizer):
    """Reflects everything, after handing its problem to `look`."""

    kind = "test-probe"
    look: object

    def solve(self, problem):
        surface = np.zeros(problem.cascade.shape[1]), np.ones(problem.cascade.shape[1])
        self.look(problem, *surface)
        return Coefficients(*surface)


def seen(name, channel, rates, **options):
    values = []
    method = Probe(look=lambda problem, t, r: values.append(getattr(problem, name)(t, r)))
    solution = optimize(*channel, rates, method=method, **options)
    return values[0], solution


@pytest.mark.parametrize(
    ("rates", "options", "cost"),
    [
        ([2, 2], {}, 0.0195),
        ([2, 2], {"power": 1}, 0.0195),
        ([1, 1], {"objective": "max-min", "power": 0.0195}, -2),
        ([0, 2], {"objective": "sum-rate", "power": 0.0195}, -4),
        ([8, 8], {"objective": "sum-rate", "power": 0.0195}, 0.75),
    ],
)
def test_a_plug_in_has_a_cost_under_every_objective(rates, options, cost):
    assert seen("cost", STILL, rates, **options)[0] == pytest.approx(cost)


@pytest.mark.parametrize(("rates", "access"), [([0, 0], "noma"), ([2, 2], "sdma")])
def test_power_says_when_it_has_no_meaning(rates, access):
    with pytest.raises(starnet.InputError, match=r"must minimise problem\.cost"):
        seen("power", STILL, rates, access=access, objective="sum-rate", power=1)


def test_a_released_plug_in_works_with_several_antennas():
    orthogonal = (1e-4 * np.array([[1, 1j], [2, -2j]]), np.zeros((3, 2)), np.zeros((2, 3)))
    np.testing.assert_allclose(seen("gains", orthogonal, [2, 2], access="sdma")[0], [2e-8, 8e-8])
    power, solution = seen("power", orthogonal, [2, 2], access="sdma")
    assert power == pytest.approx(3e-11 / 2e-8 + 3e-11 / 8e-8) == solution.total_power


def test_users_whom_no_beams_separate_are_infeasible():
    together = (1e-4 * np.array([[1, 1j], [2, 2j]]), np.zeros((3, 2)), np.zeros((2, 3)))
    with pytest.raises(Infeasible, match="cannot separate user 0"):
        seen("gains", together, [2, 2], access="sdma")


def test_an_antenna_axis_of_one_changes_nothing():
    d, g, v = CHANNEL
    assert optimize(d[:, None], g[:, None], v, [2, 2]).total_power == optimize(d, g, v, [2, 2]).total_power
