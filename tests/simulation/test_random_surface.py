"""A random surface needs no element's channel, so it pays only for sounding the effective ones."""

import numpy as np
import pytest
import simpy
from support import ROOT, contents, dropped, standing

import starnet
from starnet.rl import StarRisEnv

CASE = ROOT / "tests/data/scenarios/random_pays.toml"
NOISY = {"optimizer.kind": "random", "estimation.pilot_power_dbm": 10, "surface.insertion_loss_db": 1}


def overhead(result):
    return (result["outcome"][:, 0] == starnet.Outcome.NO_DATA_SENT).mean()


@pytest.mark.parametrize(
    ("changes", "slots"),
    [({}, 1), ({"optimizer.kind": "aligned"}, 78), ({"estimation.kind": "predictive"}, 78)],
    ids=["random", "aligned", "predictive"],
)
def test_only_a_controller_that_uses_each_elements_channel_pays_for_it(run, changes, slots):
    """2 pilots of 30 µs fit a slot of 100 µs, and 2 × 129 take 78 of a period's 100."""
    assert overhead(run(starnet.load_scenario(CASE, changes))) == pytest.approx(slots / 100)


@pytest.mark.parametrize("antennas", [1, 2])
def test_the_effective_channel_has_the_error_of_one_pilot(run, antennas):
    result = run(dropped(NOISY | {"drops": 2000, "ap.antennas": antennas, "radio.access": "oma", "log.channels": True}))
    g = result["slots/g"].reshape(2000, 8, -1)
    for k, side in enumerate(("transmission", "reflection")):
        c = result["d"][:, k].reshape(2000, -1) + np.einsum("tn,tnm->tm", result["v"][:, k].conj() * result[side], g)
        np.testing.assert_allclose(result["channel_energy"][:, k], (abs(c) ** 2).sum(axis=1))
    errors = result["estimation_error"] * result["channel_energy"]
    assert errors.mean() == pytest.approx(antennas * 1e-11 / 0.01, rel=0.06)


def test_lmmse_of_the_effective_channel_has_the_wiener_error(run):
    rayleigh = {f"channel.{link}.k_factor_db": -np.inf for link in ("ap_surface", "surface_user")}
    result = run(dropped(NOISY | rayleigh | {"drops": 4000, "estimation.kind": "lmmse", "surface.elements": 64}))
    power, noise = result["channel_energy"].mean(axis=0), 1e-9
    errors = (result["estimation_error"] * result["channel_energy"]).mean(axis=0)
    np.testing.assert_allclose(errors, power * noise / (power + noise), rtol=0.07)


def test_exact_pilots_through_the_surface_plan_what_perfect_csi_does(run):
    timed, free = (run(standing({"optimizer.kind": "random", "estimation.pilot_s": time})) for time in (1e-4, 0))
    np.testing.assert_array_equal(timed["transmission"], free["transmission"])
    np.testing.assert_allclose(timed["planned_power"], free["planned_power"], rtol=1e-9)
    assert np.nanmax(timed["estimation_error"]) < 1e-20


def test_whoever_chooses_the_surface_in_its_place_sees_and_pays_for_every_element(tmp_path):
    scenario, env = starnet.load_scenario(CASE, {"duration_s": 0.02}), simpy.Environment()
    link = starnet.Link(env, scenario, tmp_path / "a.h5")
    problem = link.measure()
    assert problem.cascade.all()
    link.request_reconfiguration(problem.hardware.nearest(*problem.cascade.conj()))
    env.run(until=link.finished)
    assert overhead(contents(tmp_path / "a.h5")) == pytest.approx((78 + 1) / 200)

    agent = StarRisEnv(scenario, reward=lambda slots: float((slots.outcome[:, 0] == 3).sum()))
    agent.reset(seed=0)
    assert agent.step(agent.expert_action())[1] == 78
