"""`ao` with several antennas or a rate objective, through `starnet.optimize`."""

from itertools import product

import numpy as np
import pytest
from formulations import formulated, precoded
from plain import NOISE, db, drop, gaussian
from plain_beams import carried, effective, general_solver, reference_cases

import starnet
from starnet.surface import Hardware

KINDS = ["least-power", "max-min", "sum-rate"]


def channel(seed, users, elements, antennas):
    rng = np.random.default_rng(seed)
    return (
        1e-5 * gaussian(rng, users, antennas),
        4e-4 * gaussian(rng, elements, antennas),
        drop(rng, elements, users)[2],
    )


def solved(d, g, v, rates, access, objective="least-power", noise_power=NOISE, sides=None, **options):
    """A solution, once it is seen that its coefficients and beams carry its rates, and spend its power."""
    sides = sides or ("tr" * 4)[: len(v)]
    options = options if objective == "least-power" else {"power": 0.1, **options}
    solution = starnet.optimize(d, g, v, rates, noise_power, access, sides=sides, objective=objective, **options)
    c = effective(d, g, v, sides, solution.transmission, solution.reflection)
    residual = options.get("residual_interference", 0)
    recomputed = carried(c, solution.beams, solution.order, access, noise_power, residual)
    np.testing.assert_allclose(solution.rates, recomputed, rtol=1e-9)
    assert (abs(solution.beams) ** 2).sum() == pytest.approx(options.get("power", solution.total_power), rel=1e-9)
    assert objective == "max-min" or (recomputed >= solution.floor_scale * np.array(rates) * (1 - 1e-9)).all()
    return solution


def worth(rates, powers, asked, kind):
    """More is better. The logarithm of the objective, so that differences are fractions."""
    return np.log({"least-power": 1 / powers.sum(), "max-min": (rates / asked).min(), "sum-rate": rates.sum()}[kind])


def worth_of_surface(link, surface, asked, access, kind):
    asked = np.array(asked, float)
    formulation = formulated(asked, access, kind, None if kind == "least-power" else 0.1, noise=NOISE)
    found = precoded(effective(*link, "tr" * 4, *surface)[None], formulation)
    served = found.rates.all() and found.floor_scale[0] == 1
    return worth(found.rates[0], found.powers, asked, kind) if served else -np.inf


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_default_settings_reach_the_best_known(seed):
    gaps_db, shares = [], []
    for case in reference_cases():
        keys = ("d", "g", "v", "rates", "access", "objective", "noise_power", "sides")
        options = {"power": case["power"]} if "power" in case else {}
        solution = solved(*(case[key] for key in keys), seed=seed, **options)
        assert Hardware().allows(solution.transmission, solution.reflection).all()
        if "best_power" in case:
            gaps_db.append(db(solution.total_power / case["best_power"]))
        else:
            shares.append(solution.rates.sum() / case["best_sum_rate"])
    assert (len(gaps_db), len(shares)) == (14, 8)
    assert abs(np.mean(gaps_db)) < 0.05 and 0.99 < np.mean(shares) < 1.01


def shares_of_the_general_solver(access, kind, users, seeds, starts):
    for seed in seeds:
        rng, sides = np.random.default_rng([seed, users]), "trtr"[:users]
        (d, g, v), asked = drop(rng, 6, users), rng.uniform(0.05, 0.3, users)
        rates = solved(d, g, v, asked, access, kind, power=1.0).rates
        own = (rates / asked).min() if kind == "max-min" else rates.sum()
        yield own / general_solver(d, g, v, sides, asked, access, kind, 1 / NOISE, rng, starts)


def test_three_users_on_one_antenna_match_a_general_solver():
    assert list(shares_of_the_general_solver("oma", "max-min", 3, [0], 4)) == [pytest.approx(1, abs=0.01)]


@pytest.mark.slow
@pytest.mark.parametrize("access, kind", list(product(["noma", "oma", "sdma"], KINDS[1:])))
def test_three_and_four_users_average_within_a_hundredth_of_a_general_solver(access, kind):
    shares = [share for users in (3, 4) for share in shares_of_the_general_solver(access, kind, users, range(2), 16)]
    assert 0.99 < np.mean(shares) < 1.03


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("access", ["oma", "sdma", "noma"])
def test_a_freer_surface_does_no_worse(access, kind):
    link, asked = channel(1, 3, 12, 3), np.array([0.3, 0.5, 0.4])
    models = [
        "none",
        "conventional",
        "mode-switching",
        "coupled",
        "independent",
        *["time-switching"] * (access == "oma"),
    ]
    values = []
    for model in models:
        solution = (
            solved(*link, asked, access, kind, surface=model, power=1.0)
            if kind != "least-power"
            else solved(*link, asked, access, surface=model)
        )
        assert Hardware(model=model).allows(solution.transmission, solution.reflection).all()
        values.append(worth(solution.rates, solution.powers, asked, kind))
    assert (np.diff(values) > -0.005).all() and values[-1] > values[1] + 0.01 > values[0] + 0.05


@pytest.mark.parametrize("model", ["coupled", "independent", "conventional", "time-switching"])
def test_a_rank_one_g_is_one_antenna_with_the_arrays_gain(model):
    rng = np.random.default_rng(2)
    (d, g, v), steering = drop(rng, 12), np.exp(2j * np.pi * rng.random(16))
    for access in ["oma", "noma"][: 1 if model == "time-switching" else 2]:
        proven = starnet.optimize(d, g, v, [2, 1], access=access, surface=model, method="global")
        found = solved(np.outer(d, steering), np.outer(g, steering), v, [2, 1], access, surface=model)
        assert -1e-3 < db(16 * found.total_power / proven.total_power) < 0.02


@pytest.mark.parametrize(
    "limits", [{"phase_bits": 1}, {"phase_bits": 3, "amplitude_levels": 4}, {"amplitude_levels": 3}]
)
@pytest.mark.parametrize("model", ["coupled", "independent"])
@pytest.mark.parametrize("access, kind", [("sdma", "least-power"), ("noma", "max-min"), ("oma", "sum-rate")])
def test_a_discrete_surface_beats_rounding(access, kind, model, limits):
    link, asked, hardware = channel(3, 3, 24, 3), np.array([0.3, 0.5, 0.4]), Hardware(model=model, **limits)
    free, found = (solved(*link, asked, access, kind, surface=model, **keys) for keys in ({}, limits))
    assert hardware.allows(found.transmission, found.reflection).all()
    rounded = worth_of_surface(link, hardware.nearest(free.transmission, free.reflection), asked, access, kind)
    gain = 0.01 if limits == {"phase_bits": 1} else -1e-9
    assert (
        rounded + gain
        < worth(found.rates, found.powers, asked, kind)
        < worth(free.rates, free.powers, asked, kind) + 0.005
    )


@pytest.mark.parametrize("kind", KINDS)
def test_a_small_discrete_surface_is_near_the_best_of_all_its_states(kind):
    states, asked, gaps = np.array([(1j, 0), (-1j, 0), (0, 1), (0, -1)]), np.array([0.1, 0.05]), []
    for seed in range(4):
        link = channel(seed, 2, 4, 2)
        best = max(worth_of_surface(link, np.transpose(s), asked, "sdma", kind) for s in product(states, repeat=4))
        found = solved(*link, asked, "sdma", kind, surface="mode-switching", phase_bits=1)
        gaps.append(best - worth(found.rates, found.powers, asked, kind))
    assert min(gaps) > -1e-6 and np.mean(gaps) < 0.01


@pytest.mark.parametrize("limits", [{}, {"phase_bits": 2}])
@pytest.mark.parametrize("access, kind", [("sdma", "least-power"), ("noma", "least-power"), ("sdma", "sum-rate")])
def test_a_warm_start_competes_with_the_fresh_ones(access, kind, limits):
    link, asked = channel(4, 4, 16, 4), np.full(4, 0.2)
    good = solved(*link, asked, access, kind, **limits)
    hasty, warm = (
        solved(*link, asked, access, kind, starts=1, max_iterations=2, start=s, **limits) for s in (None, good)
    )
    values = [worth(solution.rates, solution.powers, asked, kind) for solution in (good, hasty, warm)]
    assert values[2] > values[0] - 2e-3 and (limits or values[1] < values[0] - 0.02)
    rescued = solved(*link, asked, access, kind, start=hasty, **limits)
    assert limits or worth(rescued.rates, rescued.powers, asked, kind) > values[0] - 0.01


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("access", ["sdma", "noma"])
def test_the_history_climbs_to_the_result_and_the_seed_fixes_it(access, kind):
    link, asked = channel(5, 3, 16, 4), np.array([0.3, 0.5, 0.4])
    first, again, other = (solved(*link, asked, access, kind, seed=seed, starts=1) for seed in (7, 7, 8))
    assert np.array_equal(first.beams, again.beams) and not np.allclose(first.reflection, other.reflection)
    result = np.exp(worth(first.rates, first.powers, asked, kind))
    climb = 1 / first.history if kind == "least-power" else first.history
    assert len(climb) == first.iterations + 1 and climb[-1] == pytest.approx(result, rel=1e-6)
    assert (np.diff(climb) > -1e-6 * result).all() and climb[0] < climb[-1]
    assert solved(*link, asked, access, kind, seed=7, starts=1, tolerance=0.05).iterations < first.iterations


def test_one_antenna_sdma_gives_a_high_power_to_the_right_user():
    for seed in range(30):
        link = drop(np.random.default_rng(seed), 8)
        found, proven = (solved(*link, [0, 0], "sdma", "sum-rate", power=1e3, method=m) for m in ("ao", "global"))
        assert found.rates.sum() == pytest.approx(proven.rates.sum(), abs=0.01)


def test_floors_that_a_random_surface_misses_are_met():
    link = channel(6, 4, 40, 2)
    floors = 0.97 * solved(*link, np.ones(4), "sdma", "max-min").rates
    assert solved(*link, floors, "sdma", "sum-rate", method="random").floor_scale < 1
    assert solved(*link, floors, "sdma", "sum-rate").floor_scale == 1
    assert solved(*link, 2 * floors, "sdma", "sum-rate").floor_scale == pytest.approx(0.5 / 0.97, rel=0.01)


def test_noma_finds_beams_where_a_residual_leaves_almost_no_room():
    link = channel(7, 2, 10, 4)  # Two users need ε ρ₁ ρ₂ < 1.
    powers = [solved(*link, [2, 2], "noma", residual_interference=room / 9).total_power for room in (0, 0.9, 0.999)]
    assert powers == sorted(powers)


def degenerate(name):
    d, g, v = channel(8, 4, 12, 4)
    if name == "two users in one place":
        d[2], v[2] = d[0], v[0]
    elif name == "a line of sight alone":
        d, g = 0 * d, np.outer(g[:, 0], np.exp(1j * np.arange(4)))
    elif name == "more users than antennas":
        d, g = d[:, :2], g[:, :2]
    return d, g, v


@pytest.mark.parametrize(
    "name, limit",
    [("two users in one place", 1), ("a line of sight alone", np.log2(4 / 3)), ("more users than antennas", 1)],
)
def test_sdma_on_degenerate_channels_is_served_up_to_its_limit_and_refused_beyond(name, limit):
    link = degenerate(name)
    solved(*link, [0.99 * limit] * 4, "sdma")
    with pytest.raises(starnet.InputError, match="no power can meet these rates"):
        solved(*link, [1.01 * limit] * 4, "sdma")
    assert solved(*link, [1] * 4, "sdma", "max-min", power=1e5).rates.min() == pytest.approx(limit, rel=1e-4)
    for access, kind in product(["oma", "noma"], KINDS):
        assert solved(*link, [1.01 * limit] * 4, access, kind).rates.all()


@pytest.mark.parametrize("access", ["oma", "sdma", "noma"])
def test_a_blocked_user_is_refused_unless_it_asks_for_nothing(access):
    d, g, v = channel(9, 3, 8, 4)
    d[1] = v[1] = 0
    with pytest.raises(starnet.InputError, match="no signal reaches user 1"):
        solved(d, g, v, [1, 1, 1], access)
    for kind in KINDS:
        assert solved(d, g, v, [0.1, 0, 0.1], access, kind).powers.astype(bool).tolist() == [True, False, True]


@pytest.mark.parametrize("access", ["oma", "sdma", "noma"])
@pytest.mark.parametrize("factor", [1e-20, 1e18])
def test_scaling_channels_and_noise_together_changes_nothing(access, factor):
    d, g, v = channel(10, 3, 8, 4)
    usual, scaled = (
        solved(d, g, v, [1, 2, 1], access),
        solved(factor * d, factor * g, v, [1, 2, 1], access, noise_power=factor**2 * NOISE),
    )
    assert scaled.total_power == pytest.approx(usual.total_power, rel=2e-3)


@pytest.mark.parametrize("access", ["sdma", "noma"])
def test_the_largest_array_and_most_users_are_served(access):
    link = channel(11, 8, 4, 256)
    found = solved(*link, [0.5] * 8, access, starts=1, max_iterations=30)
    assert found.total_power < solved(*link, [0.5] * 8, access, method="random").total_power


def test_the_user_with_the_lower_floor_takes_the_spare_rate_where_that_is_best():
    keys = {"rates": [5, 1], "objective": "sum-rate", "power": 1.0, "sides": "rr", "surface": "independent"}
    channels = [drop(np.random.default_rng(seed), 50, 2) for seed in range(150)]
    proven = np.array([starnet.optimize(*one, method="global", **keys).rates for one in channels])
    found = np.array([starnet.optimize(*one, **keys).rates for one in channels])
    assert (proven[:, 1] > 2).sum() > 20
    np.testing.assert_allclose(found.sum(axis=1), proven.sum(axis=1), atol=0.02)


@pytest.mark.parametrize(("access", "antennas", "power"), [("noma", 1, 1.0), ("sdma", 4, 1e-3), ("oma", 4, 1e-3)])
def test_a_user_with_no_floor_has_a_real_rate_or_none(access, antennas, power):
    """A rate of 1e-7 would count the user's outage, and make it decode others' messages."""
    keys = {"rates": [0, 0], "access": access, "objective": "sum-rate", "power": power}
    rates = np.array([starnet.optimize(*channel(seed, 2, 8, antennas), **keys).rates for seed in range(100)])
    shares = rates.min(axis=1) / rates.max(axis=1)
    assert (shares == 0).any() and not ((shares > 0) & (shares < 1e-5)).any()
