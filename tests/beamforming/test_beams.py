"""The best beams for fixed channels, against convex programmes and closed forms."""

import numpy as np
import pytest
from formulations import formulated, precoded
from plain import db, gaussian
from plain_beams import carried, cone_power, semidefinite_power
from scipy.optimize import brentq, minimize

ACCESS = ["oma", "sdma", "noma"]


def solved(c, rates, access, kind="least-power", budget=None, weights=None, residual=0.0, noise=1.0):
    """The allocation for channels (T, K, M) or (K, M), once it is seen that its beams carry its rates."""
    stack = c.reshape(-1, *c.shape[-2:])
    found = precoded(stack, formulated(rates, access, kind, budget, weights, residual, noise))
    for channel, beams, order, stated in zip(stack, found.beams, found.order, found.rates, strict=True):
        np.testing.assert_allclose(carried(channel, beams, order, access, noise, residual), stated, rtol=1e-6)
        assert sorted(order) == (list(range(len(rates))) if access == "noma" else [0] * len(rates))
    return found


@pytest.mark.parametrize(
    "antennas, rates",
    [(2, [2, 2]), (4, [4, 1, 2, 0.5]), (8, [3] * 8), (64, [1, 6, 2]), (2, [1.2, 1.5, 1.4]), (3, [0.6] * 8)],
)
def test_sdma_power_is_that_of_the_cone_programme(antennas, rates):
    rng = np.random.default_rng(antennas)
    c = gaussian(rng, len(rates), antennas) * rng.uniform(0.3, 1, (len(rates), 1))
    found = solved(c, rates, "sdma")
    assert found.powers.sum() == pytest.approx(cone_power(c, 2.0 ** np.array(rates) - 1), rel=1e-6)
    assert (found.rates >= rates).all() and found.rates[0] == pytest.approx(rates, rel=1e-10)


def noma_gaps_db(seed, count, users, residual=0.0):
    rng = np.random.default_rng(seed)
    for _ in range(count):
        c = gaussian(rng, users, rng.choice([2, 3, 4])) * rng.uniform(0.3, 1, (users, 1))
        rates = rng.uniform(0.3, 6 / users, users)
        found = solved(c, rates, "noma", residual=residual)
        assert (found.rates >= rates).all()
        yield db(found.powers.sum() / semidefinite_power(c, 2**rates - 1, residual))


@pytest.mark.parametrize("residual", [0.0, 0.02])
@pytest.mark.parametrize("count", [4, pytest.param(60, marks=pytest.mark.slow)])
def test_two_user_noma_meets_the_semidefinite_bound(count, residual):
    assert all(-1e-4 < gap < 0.02 for gap in noma_gaps_db(count, count, 2, residual))


@pytest.mark.slow
def test_three_user_noma_is_near_the_semidefinite_bound():
    assert all(-1e-4 < gap < 0.02 for gap in noma_gaps_db(0, 15, 3))


def test_oma_matches_each_beam_to_its_user():
    c = gaussian(np.random.default_rng(0), 3, 256)
    powers = (2.0 ** (3 * np.array([1, 2, 0.5])) - 1) / 3 / (abs(c) ** 2).sum(axis=1)
    matched = c.conj() * (np.sqrt(powers) / np.linalg.norm(c, axis=1))[:, None]
    np.testing.assert_allclose(solved(c, [1, 2, 0.5], "oma").beams[0], matched, rtol=1e-10)


def test_one_antenna_gives_the_worked_example():
    c = np.array([[1e-4j], [-(4e-9**0.5)]])
    found = solved(c, [2, 2], "noma", noise=1e-11)
    np.testing.assert_allclose(found.beams[0, :, 0], np.sqrt([3e-3, 16.5e-3]), rtol=1e-10)
    assert found.order.tolist() == [[1, 0]]


@pytest.mark.parametrize("access, antennas", [("oma", 3), ("sdma", 3), ("sdma", 1), ("noma", 1)])
def test_weighted_sum_rate_fills_water_where_users_do_not_interfere(access, antennas):
    gains, weights, budget = np.array([4, 1, 0.01]), np.array([1.0, 2.0, 1.5]), 3.0
    if antennas == 1:  # With equal weights the strongest user takes everything.
        found = solved(np.sqrt(gains)[:, None] + 0j, [0, 0, 0], access, "sum-rate", budget)
        np.testing.assert_allclose(found.rates[0], [np.log2(13), 0, 0], rtol=1e-9)
        return
    share = 3 if access == "oma" else 1
    level = brentq(lambda level: np.maximum(weights * level - 1 / share / gains, 0).sum() - budget, 0, 10, xtol=1e-14)
    found = solved(np.diag(np.sqrt(gains)) + 0j, [0, 0, 0], access, "sum-rate", budget, weights)
    np.testing.assert_allclose(found.powers[0], np.maximum(weights * level - 1 / share / gains, 0), rtol=1e-4)


@pytest.mark.parametrize("users, antennas", [(3, 4), (4, 2)])
def test_max_min_rates_cost_the_budget_by_the_cone_programme(users, antennas):
    c, asked = gaussian(np.random.default_rng(1), users, antennas), np.arange(1, users + 1)
    found = solved(c, asked, "sdma", "max-min", 20.0)
    assert np.ptp(found.rates / asked) < 1e-9 and found.powers.sum() == pytest.approx(20, rel=1e-12)
    assert cone_power(c, 2 ** found.rates[0] - 1) == pytest.approx(20, rel=1e-5)


@pytest.mark.parametrize("antennas", [1, 3])
@pytest.mark.parametrize("access", ACCESS)
def test_floors_are_met_or_fall_by_one_factor(access, antennas):
    c, floors = gaussian(np.random.default_rng(2), 3, antennas), np.array([0.4, 0, 0.7])
    needed = solved(c, floors, access).powers.sum()
    rich, poor = (solved(c, floors, access, "sum-rate", factor * needed) for factor in (1.01, 0.5))
    assert rich.floor_scale == 1 and (rich.rates >= floors).all() and rich.rates.sum() > 1.001 * floors.sum()
    assert 0.5 < poor.floor_scale < 1
    np.testing.assert_allclose(poor.rates[0], poor.floor_scale * floors, rtol=1e-9)
    assert solved(c, poor.rates[0], access).powers.sum() == pytest.approx(0.5 * needed, rel=1e-3)


@pytest.mark.parametrize("kind", ["least-power", "max-min", "sum-rate"])
@pytest.mark.parametrize("access", ACCESS)
def test_a_row_depends_on_its_own_channel_alone(access, kind):
    c = gaussian(np.random.default_rng(3), 6, 3, 4)
    c[1, 0], c[3, 2], c[4] = 0, c[3, 1], 0
    options = ([1, 2, 1.5], access, kind, None if kind == "least-power" else 30.0)
    together = solved(c, *options)
    for row in range(len(c)):
        alone = solved(c[row], *options)
        for name in ("beams", "order", "powers", "rates", "floor_scale", "value"):
            np.testing.assert_array_equal(getattr(together, name)[row], getattr(alone, name)[0])


@pytest.mark.parametrize("kind", ["least-power", "max-min"])
@pytest.mark.parametrize("access", ["sdma", "noma"])
def test_idle_and_blocked_users_get_no_beam_and_cost_nothing(access, kind):
    c, budget = gaussian(np.random.default_rng(4), 4, 3), None if kind == "least-power" else 10.0
    c[2] = 0
    found, without = solved(c, [1, 0, 2, 3], access, kind, budget), solved(c[::3], [1, 3], access, kind, budget)
    assert not found.beams[0, 1:3].any() and (access != "noma" or set(found.order[0, 1:3]) == {0, 1})
    np.testing.assert_allclose(found.powers[0, ::3], without.powers[0], rtol=2e-3)
    np.testing.assert_allclose(found.rates[0, ::3], without.rates[0], rtol=1e-4)


def test_sdma_serves_two_users_in_one_place_just_while_one_antenna_could():
    c = gaussian(np.random.default_rng(5), 3, 4)
    c[1] = 0.5j * c[0]
    for rate in (0.9, 0.9999):
        target, losses = 2**rate - 1, 1 / (abs(c[:2]) ** 2).sum(axis=1)
        power = solved(c[:2], [rate, rate], "sdma").powers.sum()
        assert power == pytest.approx(target * losses.sum() / (1 - target), rel=1e-6)
    for rate in (1.0, 1.0001, 20):
        found = solved(c, [rate, rate, 25], "sdma")
        np.testing.assert_allclose(found.rates[0], [rate, 0, 25], rtol=1e-9)


def test_sdma_serves_more_users_than_antennas_up_to_the_known_limit():
    c = gaussian(np.random.default_rng(6), 10, 6, 3)  # Σ ρ / (1 + ρ) < M is a rate of 1.
    assert (solved(c, [0.999] * 6, "sdma").rates > 0).all()
    assert ((solved(c, [1.001] * 6, "sdma").rates > 0).sum(axis=1) == 5).all()
    np.testing.assert_allclose(solved(c, [1] * 6, "sdma", "max-min", 1e13).rates, 1, rtol=1e-6)


@pytest.mark.parametrize("users, antennas", [(3, 2), (4, 2), (6, 3), (8, 7)])
def test_sdma_reaches_that_limit_on_every_channel(users, antennas):
    """Users who pair off are slow to balance, and so reach loads at which rounding hides the noise."""
    c, limit = gaussian(np.random.default_rng(6), 150, users, antennas), antennas / (users - antennas)
    assert (solved(c, [np.log2(1 + 0.99 * limit)] * users, "sdma").rates > 0).all()
    np.testing.assert_allclose(solved(c, [1] * users, "sdma", "max-min", 1e13).rates, np.log2(1 + limit), rtol=1e-4)


def test_noma_with_a_residual_meets_whatever_one_antenna_could():
    c = gaussian(np.random.default_rng(7), 5, 2, 4)  # Two users need ε ρ₁ ρ₂ < 1.
    assert (solved(c, [2, 2], "noma", residual=0.9999 / 9).rates >= 2).all()
    assert ((solved(c, [2, 2], "noma", residual=1.001 / 9).rates > 0).sum(axis=1) == 1).all()


@pytest.mark.parametrize("access", ACCESS)
@pytest.mark.parametrize("amplitude, noise", [(1e-60, 1e-11), (1e40, 1e-60), (1e-5, 1e30)])
def test_the_scale_of_the_channels_changes_only_the_power(access, amplitude, noise):
    c, watts = gaussian(np.random.default_rng(8), 3, 4), noise / amplitude**2
    plain, scaled = solved(c, [1, 2, 3], access), solved(amplitude * c, [1, 2, 3], access, noise=noise)
    assert scaled.powers.sum() / watts == pytest.approx(plain.powers.sum(), rel=1e-4)
    scaled_to_budget = solved(amplitude * c, [1, 2, 3], access, "max-min", plain.powers.sum() * watts, noise=noise)
    np.testing.assert_allclose(scaled_to_budget.rates[0], [1, 2, 3], rtol=1e-3)


@pytest.mark.parametrize("count", [100, pytest.param(2000, marks=pytest.mark.slow)])
def test_beams_carry_their_rates_on_awkward_channels(count):
    rng = np.random.default_rng(count)
    for _ in range(count):
        users, antennas, access = rng.integers(1, 7), rng.choice([1, 2, 3, 16]), rng.choice(ACCESS)
        c, rates = gaussian(rng, users, antennas), rng.choice([1e-6, 0.2, 1, 2, 6], users)
        near = np.vstack([c[:-1], c[0] + 1e-3 * c[-1]])
        c = [c, near, np.outer(c[:, 0], c[0]), c * 10 ** rng.uniform(-5, 0, (users, 1))][rng.integers(4)]
        kind, budget = rng.choice(["max-min", "sum-rate"]), 10.0 ** rng.choice([-8, 0, 2, 4, 8])
        found = solved(c, rates, access, kind, budget, residual=rng.choice([0, 0.01]))
        assert found.powers.sum() == pytest.approx(budget, rel=1e-12) and found.rates.all()
        assert (found.rates >= found.floor_scale * rates * (1 - 1e-9)).all() or kind == "max-min"


@pytest.mark.parametrize("count", [1, pytest.param(10, marks=pytest.mark.slow)])
@pytest.mark.parametrize("antennas", [1, 2])
def test_sdma_weighted_sum_rate_matches_a_search_over_raw_beams(antennas, count):
    rng, shares = np.random.default_rng(count), []
    for _ in range(count):
        c, weights, budget = gaussian(rng, 3, antennas), rng.uniform(0.5, 2, 3), 10 ** rng.uniform(0, 2)

        def loss(x, c=c, weights=weights, budget=budget):
            beams = x.view(complex).reshape(c.shape) * (np.sqrt(budget) / np.linalg.norm(x))
            return -weights @ carried(c, beams, None, "sdma", 1.0)

        best = -min(minimize(loss, rng.normal(size=2 * c.size), tol=1e-3).fun for _ in range(6))
        shares.append(weights @ solved(c, [0, 0, 0], "sdma", "sum-rate", budget, weights).rates[0] / best)
    assert min(shares) > 0.9999 and np.median(shares) < 1.01
