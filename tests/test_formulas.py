"""A kernel with its own copy of a formula, for speed or for slopes, agrees with that formula's home."""

import numpy as np
import pytest
from plain import gaussian
from support import assert_same, walking

from starnet.access import Noma, Oma, Rsma, Sdma
from starnet.base.rates import PowerModel, delivered_rate
from starnet.beamforming import OptimalBeamformer
from starnet.beamforming.beams import send
from starnet.beamforming.formulating import formulate
from starnet.beamforming.general.descent import GeneralDescent
from starnet.beamforming.precoding import precode
from starnet.objectives import EnergyEfficiency, LeastPower, SecrecyRate, SumRate
from starnet.optimizers.descent.active_map import ActiveMap
from starnet.optimizers.problems import Problems
from starnet.surface import Hardware
from starnet.surface.amplifier import Amplifier, AmplifierPaths, outputs
from starnet.surface.groups import Groups

RATES = [0.3, 0.2, 0.4]


def formulated(access, objective, **options):
    return formulate((access, objective, OptimalBeamformer()), RATES, 1.0, 0.05, **options)


def on_an_active_surface(formulation, subbands):
    """One random point of the general descent: its problem, surface, cost and merit, and the beams there."""
    rng, amplifier = np.random.default_rng(0), Amplifier(power_dbm=80, noise_dbm=20, max_gain_db=6)
    g, v = gaussian(rng, 1, subbands, 4, 2), gaussian(rng, 1, subbands, 3, 4)
    paths = AmplifierPaths.of(amplifier, g, abs(v) ** 2, 1.0, Groups((1, 4), (1, 1)), 1.0)
    channels = gaussian(rng, 1, subbands, 3, 2), v.conj()[..., None] * g[:, :, None], np.array([[True, False, True]])
    problem = Problems(*channels, formulation, Hardware(amplifier=amplifier), amplifier_paths=paths)
    surface = ActiveMap(problem, np.column_stack(problem.hardware.nearest(*gaussian(rng, 2, 4))[::-1]), True)
    descent, x = GeneralDescent(formulation, (subbands, 3, 2), np.ones(3), True), surface.starts(3, rng)[2]
    cost = descent.cost_on(surface)
    trial = descent.start(cost, x, 1, rng)
    return problem, surface, cost, cost.exact(x, trial), cost.beams(x, trial)


@pytest.mark.parametrize("subbands", [1, 3])
@pytest.mark.parametrize("access", [Noma(), Oma(), Sdma(), Rsma()], ids=lambda access: access.kind)
def test_the_general_descents_sinrs_leaks_and_amplifier_noise(access, subbands):
    formulation = formulated(access, SecrecyRate(), budget=5.0, eavesdroppers=[False, True, False], subbands=subbands)
    problem, surface, cost, _, beams = on_an_active_surface(formulation, subbands)
    r, t = np.ascontiguousarray((surface.states * surface.gains[:, None]).T[:, None])
    c = problem.amplifier_paths.weakened(problem.channels(t, r), problem.behind, t, r, 1.0)
    np.testing.assert_allclose(cost.state.c, c[0], rtol=1e-10)
    sent = send(c, beams, formulation)
    np.testing.assert_allclose(cost.state.rates, sent.precoding.rates[0], rtol=1e-9, atol=1e-12)
    leaked = formulation.leaked(sent.heard, beams.order, beams.allocation)[0]
    np.testing.assert_allclose(cost.state.leaked[::2], leaked[::2], rtol=1e-9)


def test_the_general_descents_consumed_power():
    power_model = PowerModel(0.4, 2.0)
    formulation = formulate((Sdma(), EnergyEfficiency(), OptimalBeamformer()), [0, 0, 0], 1.0, power_model=power_model)
    problem, surface, cost, merit, beams = on_an_active_surface(formulation, 1)
    paths = problem.amplifier_paths
    radiated = (
        beams.powers.sum() + outputs(paths.g, surface.gains[None] ** 2, beams.vectors, paths.amplifier.noise).sum()
    )
    efficiency = cost.state.rates.sum() / power_model.consumed(radiated)
    assert -merit * cost._controls.scale.item() == pytest.approx(efficiency, rel=1e-9)


def test_an_eavesdropper_in_a_users_place_hears_that_users_sinr():
    formulation = formulated(Sdma(), SecrecyRate(), budget=5.0, eavesdroppers=[False, True, False])
    c = gaussian(np.random.default_rng(1), 1, 1, 3, 2)
    beams = precode(c, formulation).sent
    c[:, :, 1] = c[:, :, 0]
    sent = send(c, beams, formulation)
    assert formulation.leaked(sent.heard, beams.order, None)[0, 0] == pytest.approx(sent.precoding.rates[0, 0]) != 0


@pytest.mark.parametrize(("access", "antennas"), [(Noma(), 1), (Noma(), 2), (Oma(), 2), (Sdma(), 3)])
def test_the_tuned_solvers_least_powers_meet_the_targets_exactly(access, antennas):
    formulation, c = formulated(access, LeastPower()), gaussian(np.random.default_rng(2), 5, 1, 3, antennas)
    assert formulation.is_tuned and not formulated(Rsma(), SumRate(), budget=1.0).is_tuned
    rates = send(c, precode(c, formulation).sent, formulation).precoding.rates
    np.testing.assert_allclose(rates, np.tile(RATES, (5, 1)), rtol=1e-5)


@pytest.mark.parametrize("changes", [{}, {"receiver.residual_interference": 0.02}, {"radio.subbands": 2}])
def test_the_macs_sinrs_and_delivered_rates(run, changes):
    """With one attempt and full buffers, the MAC has nothing to add."""
    scenario = walking({"ap.margin_db": 1, "duration_s": 0.1} | changes)
    plain, with_mac = run(scenario), run(scenario.updated({"harq.transmissions": 1}))
    assert len(set(plain["outcome"].ravel())) > 1
    assert_same({"outcome": plain["outcome"]}, {"outcome": with_mac["outcome"]})
    np.testing.assert_allclose(with_mac["delivered_rate"], delivered_rate(plain["outcome"], plain["slots/rate"], 1.0))
