"""The general descent, against the tuned solvers, closed forms and plain NumPy."""

import numpy as np
import pytest
from plain import gaussian
from plain_beams import carried, effective

import starnet
from starnet import InputError, RunError, optimize
from starnet.access import Access, Noma, Oma, Sdma
from starnet.beamforming import Beamformer
from starnet.objectives import Objective
from starnet.optimizers import AlternatingOptimizer, Coefficients, Optimizer, solve_for_samples
from starnet.surface import Coupled, Hardware, Independent, SurfaceModel

RESTATED = {
    base.kind: type(f"Restated{base.__name__}", (base,), {"__module__": __name__})()
    for base in (Noma, Oma, Sdma, Coupled, Independent)
}
LINKS = [("sdma", 4, 4), ("sdma", 3, 2), ("noma", 2, 1), ("noma", 3, 2), ("oma", 3, 2)]


class WeightedSum(Objective):
    def utility(self, link):
        return link.rates @ link.weights


class Pseudoinverse(Beamformer):
    def directions(self, channels, noise, power):
        return np.linalg.pinv(channels).swapaxes(-1, -2)


def drawn(seed, users, antennas, elements=12):
    rng = np.random.default_rng(seed)
    return gaussian(rng, users, antennas), gaussian(rng, elements, antennas), gaussian(rng, users, elements) / elements


def solved(channels, rate, access, **options):
    """A solution, once its beams are seen to carry its rates."""
    sides = ("tr" * 4)[: len(channels[0])]
    found = optimize(*channels, np.broadcast_to(rate, len(sides)), 1, access, sides=sides, **options)
    c, name = effective(*channels, sides, found.transmission, found.reflection), getattr(access, "kind", access)
    rates = carried(
        c, found.beams, found.order, name.removeprefix("Restated").lower(), 1, options.get("residual_interference", 0)
    )
    np.testing.assert_allclose(found.rates, rates, rtol=1e-7, atol=1e-12)
    assert found.total_power == pytest.approx(options.get("power") or (abs(found.beams) ** 2).sum())
    return found


@pytest.mark.parametrize(("access", "users", "antennas"), LINKS)
@pytest.mark.parametrize(("floor", "power"), [(0, 1), (0, 1e4), (0.4, 100)])
def test_a_restated_weighted_sum_rate_is_within_a_hundredth_of_the_built_in(access, users, antennas, floor, power):
    channels, weights = drawn(users, users, antennas), 1 + np.arange(users) / users
    tuned, general = (
        solved(channels, floor, access, objective=kind, power=power, weights=weights)
        for kind in ("sum-rate", WeightedSum())
    )
    assert general.rates @ weights == pytest.approx(tuned.rates @ weights, rel=0.01)
    assert general.history[-1] == pytest.approx(general.rates @ weights) and (general.rates >= floor).all()


@pytest.mark.parametrize(("access", "users", "antennas"), LINKS)
def test_a_restated_access_scheme_needs_the_same_power_and_is_as_fair(access, users, antennas):
    channels, options = drawn(0, users, antennas), {"residual_interference": 0.01}
    tuned, general = (solved(channels, 1, scheme, **options) for scheme in (access, RESTATED[access]))
    assert general.total_power == pytest.approx(tuned.total_power, rel=0.01) and (general.rates >= 1).all()
    tuned, general = (
        solved(channels, 1, scheme, objective="max-min", power=30, **options) for scheme in (access, RESTATED[access])
    )
    assert general.rates.min() == pytest.approx(tuned.rates.min(), rel=0.01)


@pytest.mark.parametrize("model", ["coupled", "independent"])
@pytest.mark.parametrize(
    "steps", [{}, {"phase_bits": 2}, {"phase_bits": 1, "amplitude_levels": 3}, {"amplitude_levels": 2}], ids=str
)
def test_a_restated_surface_has_the_same_states_and_needs_the_same_power(model, steps):
    tuned, general = (solved(drawn(1, 2, 1, 8), 2, "noma", surface=each, **steps) for each in (model, RESTATED[model]))
    assert general.total_power == pytest.approx(tuned.total_power, rel=0.01)
    assert Hardware(model=model, **steps).allows(general.transmission, general.reflection).all()
    assert Hardware(model=RESTATED[model], **steps).allows(tuned.transmission, tuned.reflection).all()
    assert not Hardware(model=RESTATED[model], **steps).allows(0.9 * tuned.transmission, 0.9 * tuned.reflection).any()


@pytest.mark.parametrize(
    "options",
    [{"surface": "none"}, {"surface": "conventional"}, {"surface": "mode-switching"}, {"phase_bits": 2}],
    ids=str,
)
def test_a_plug_in_objective_serves_each_built_in_surface(options):
    tuned, general = (
        solved(drawn(2, 3, 3), 0, "sdma", objective=kind, power=100, **options) for kind in ("sum-rate", WeightedSum())
    )
    assert general.rates.sum() == pytest.approx(tuned.rates.sum(), rel=0.01)


def test_floors_out_of_reach_fall_by_the_same_factor_as_the_tuned_ones():
    tuned, general = (
        solved(drawn(3, 3, 2), [4, 2, 0], "noma", objective=kind, power=0.1) for kind in ("sum-rate", WeightedSum())
    )
    assert general.floor_scale == pytest.approx(tuned.floor_scale, rel=0.01) and general.floor_scale < 0.5


def test_zero_forcing_has_its_closed_form_power_and_gains_from_the_surface():
    channels, rates = drawn(4, 3, 4), np.array([1, 2, 3])
    powers = []
    for options in ({"surface": "none"}, {"method": "aligned"}, {}):
        found = solved(channels, rates, "sdma", beamformer=Pseudoinverse(), **options)
        c = effective(*channels, "trt", found.transmission, found.reflection)
        np.testing.assert_allclose(
            found.powers, (2**rates - 1) * np.linalg.inv(c @ c.conj().T).diagonal().real, rtol=2e-3
        )
        powers.append(found.total_power)
    assert solved(channels, rates, "sdma").total_power < powers[2] < 0.9 * min(powers[:2])


def test_an_objective_may_read_the_received_powers():
    class Harvested(Objective):
        def utility(self, link):
            return link.received[..., 0, :].sum(axis=-1)

    d, g, v = drawn(5, 1, 1)
    found = solved((d, g, v), 0, "sdma", objective=Harvested(), power=2)
    assert found.history[-1] == pytest.approx(2 * (abs(d).item() + abs(v[0] * g[:, 0]).sum()) ** 2, rel=1e-4)


def test_targets_that_a_beamformer_cannot_meet_name_a_user():
    class Broadside(Beamformer):
        def directions(self, channels, noise, power):
            return np.ones_like(channels)

    with pytest.raises(starnet.optimizers.Infeasible, match="cannot separate user"):
        optimize(*drawn(6, 2, 2), [2, 2], 1, "sdma", beamformer=Broadside())


class Seeing(Optimizer):
    def solve(self, problem):
        Seeing.problem = problem
        return Coefficients(*problem.hardware.nearest(*np.ones((2, problem.cascade.shape[1]))))


def test_one_surface_for_many_samples_is_the_best_for_their_mean_rate():
    """With one element and no direct link's phase to tell them apart, a fine grid of surfaces finds the optimum."""
    rng = np.random.default_rng(7)
    optimize(*drawn(7, 1, 1, 1), [0], 1, sides="r", objective="sum-rate", power=1e4, method=Seeing())
    direct, cascade = 1 + 0.5 * gaussian(rng, 6, 1), 0.5j + 0.5 * gaussian(rng, 6, 1, 1)
    _, (reflection,), *_ = solve_for_samples(Seeing.problem, direct, cascade)

    def mean_rate(r):
        noises = 1 / abs(direct[:, 0] + cascade[:, 0, 0] * r) ** 2
        return np.log2((1e4 + noises.mean()) / noises).mean()  # Water-filling, with every sample on.

    assert mean_rate(reflection) == pytest.approx(
        max(map(mean_rate, np.exp(2j * np.pi * np.arange(2000) / 2000))), abs=1e-3
    )


def test_copies_of_one_channel_get_that_channels_surface():
    optimize(*drawn(8, 3, 2), [1, 1, 1], 1, sides="trt", phase_bits=3, method=Seeing())
    problem = Seeing.problem
    found = solve_for_samples(problem, [problem.direct] * 3, [problem.cascade] * 3)
    assert problem.power(*found[:2]) == pytest.approx(
        problem.power(*AlternatingOptimizer().solve(problem)[:2]), rel=0.02
    )
    with pytest.raises(InputError, match="give the same number of samples"):
        solve_for_samples(problem, problem.direct, problem.cascade)


def matched(scale, **extra):
    class Matched(Optimizer):
        def solve(self, problem):
            t, r = problem.hardware.nearest(*np.ones((2, problem.cascade.shape[1])))
            c = problem.channels(t, r)
            gains = (abs(c) ** 2).sum(axis=1, keepdims=True)
            return Coefficients(t, r, **{"beams": scale * c.conj() / gains} | extra)

    return Matched()


def test_an_optimisers_own_beams_and_order_are_sent_as_they_are():
    channels = drawn(9, 2, 3)
    for order in ([0, 1], [1, 0]):
        found = optimize(*channels, [0, 0], 1, method=matched(0.3, order=order), objective="sum-rate", power=10)
        c = effective(*channels, "tr", found.transmission, found.reflection)
        np.testing.assert_allclose((c @ found.beams.T).diagonal(), 0.3)
        np.testing.assert_allclose(found.rates, carried(c, found.beams, order, "noma", 1))
        assert found.order.tolist() == order


@pytest.mark.parametrize(("scale", "snr"), [(2, 4), (1.5**0.5 * (1 - 1e-6), 1.5)])
def test_own_beams_may_pass_their_targets_and_a_solvers_rounding_is_put_right(scale, snr):
    found = solved(drawn(9, 2, 3), 1, "oma", method=matched(scale))
    np.testing.assert_allclose(found.rates, np.log2(1 + 2 * snr) / 2, rtol=1e-9)


def part(base, **methods):
    return type("Faulty", (base,), {"__module__": __name__} | methods)()


RATES = {"objective": "sum-rate", "power": 1}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": matched(100)} | RATES, "above problem.objective.budget, which is 1 W"),
        ({"method": matched(0.1)}, "of the 1 that user . needs"),
        ({"method": matched(1, beams=np.ones((2, 2)))}, r"beams of shape \(2, 2\); they must be \(2, 3\)"),
        ({"method": matched(np.nan)}, "NaN or infinity in its beams"),
        ({"method": matched(9), "beamformer": Pseudoinverse()}, "the beamformer sets them"),
        (
            {"objective": part(Objective, utility=lambda _, link: link.rates.sum()), "power": 1},
            "returned utility of shape",
        ),
        (
            {"objective": part(Objective, utility=lambda _, link: link.power * np.nan), "power": 1},
            "NaN or infinity in utility",
        ),
        ({"objective": WeightedSum()}, "needs a power to spend"),
        (
            {"objective": WeightedSum(), "power": 1, "method": "global"},
            "serves only the cases that have a tuned solver; use 'ao'",
        ),
        ({"beamformer": part(Beamformer, directions=lambda _, c, *rest: c[..., :1])}, "returned directions of shape"),
        ({"access": part(Access, decoding=lambda _, gains: [[0, 1], [1]])}, "and its own last"),
        ({"access": part(Access, decoding=lambda _, gains: [[0], [5, 1]])}, "streams from 0 to 1"),
        ({"access": part(Noma, bands=lambda _, users: range(users))}, "not all in its part of the band"),
        (
            {"surface": part(SurfaceModel, coefficients=lambda _, phases, split: (split + 1, split))},
            "passive element has at most 1",
        ),
        ({"surface": part(SurfaceModel)}, "must define coefficients"),
    ],
)
def test_a_faulty_part_is_named(options, message):
    with pytest.raises(InputError, match=message):
        optimize(*drawn(9, 2, 3), [1, 1], 1, **options)


def test_an_error_in_the_middle_of_a_descent_reaches_the_caller():
    calls = iter(range(30, -1, -1))
    with pytest.raises(RunError, match="the objective 'Faulty' raised ZeroDivisionError"):
        objective = part(Objective, utility=lambda _, link: link.rates.sum(axis=-1) + 0 / next(calls))
        optimize(*drawn(9, 2, 3), [0, 0], 1, objective=objective, power=1)
