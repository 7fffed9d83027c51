"""Active surfaces."""

import json

import numpy as np
import plain
import pytest
from plain import db, differences, gaussian
from support import assert_same, cli, contents, dropped, standing, walking

import starnet
from starnet.access import Noma
from starnet.base.rates import PowerModel
from starnet.beamforming import OptimalBeamformer
from starnet.beamforming.formulating import formulate
from starnet.beamforming.general.descent import GeneralDescent
from starnet.objectives import EnergyEfficiency, Objective
from starnet.optimizers.descent.active_map import ActiveMap
from starnet.optimizers.problems import Problems
from starnet.parts.adapter import adapted
from starnet.surface import Amplifier, Hardware
from starnet.surface.amplifier import AmplifierPaths
from starnet.surface.groups import Groups

NOISE, BUDGET = 1e-11, 1e-4
ACTIVE = {"surface.amplifier": {"power_dbm": -10, "noise_dbm": -80}, "log.channels": True}


def by_hand(log, beams):
    """Each slot's channels (T, K, M), users' noise (T, K), and the amplifiers' output (T,) for its beams."""
    active, scale = log["reconfiguration"], log["gain_scale"][:, None]
    sides = scale[:, None] * np.where(
        log["side"][..., None] == 0, log["transmission"][active, None], log["reflection"][active, None]
    )
    c, noise = log["d"] + (log["v"].conj() * sides) @ log["g"], NOISE * (1 + (abs(log["v"] * sides) ** 2).sum(axis=2))
    loads = (abs(log["g"] @ beams.swapaxes(1, 2)) ** 2).sum(axis=2) + NOISE
    return c, noise, ((scale * log["reconfigurations/gain"][active]) ** 2 * loads).sum(axis=1)


@pytest.mark.parametrize("noise_dbm", [-80, -50])
def test_one_user_has_the_closed_form_optimum(noise_dbm):
    rng, own = np.random.default_rng(0), 10 ** (noise_dbm / 10 - 3)
    g, v = 1e-3 * gaussian(rng, 12), 1e-2 * gaussian(rng, 1, 12)
    expected = (0.1 * BUDGET * abs(v * g) ** 2 / (own * BUDGET * abs(v) ** 2 + NOISE * (0.1 * abs(g) ** 2 + own))).sum()
    found = starnet.optimize(
        [0],
        g,
        v,
        [1],
        sides=["t"],
        objective="max-min",
        power=0.1,
        amplifier={"power_dbm": -10, "noise_dbm": noise_dbm},
    )
    assert db(2 ** found.rates[0] - 1) == pytest.approx(db(expected), abs=0.02)
    assert 0.99 * BUDGET < found.amplifier_power <= BUDGET


@pytest.mark.parametrize(
    "keys", [{}, {"ap.antennas": 2, "radio.access": "sdma", "ap.power_dbm": 20, "objective.kind": "sum-rate"}]
)
def test_with_a_gain_of_1_and_no_noise_it_is_the_passive_surface(run, keys):
    unity = {"surface.amplifier": {"power_dbm": 30, "noise_dbm": -np.inf, "max_gain_db": 0}}
    passive, active = (run(dropped(keys | more, drops=4)) for more in ({}, unity))
    assert active["reconfigurations/gain"].max() <= 1 and not active["outcome"].any()
    for name in ("ap_power", "reconfigurations/rate"):
        assert active[name].mean() == pytest.approx(passive[name].mean(), rel=3e-3)


class PerWatt(Objective):
    chooses_power = True

    def utility(self, link):
        return link.rates.sum(axis=-1) / link.consumed


@pytest.mark.parametrize(("objective", "model"), [(EnergyEfficiency(), "coupled"), (PerWatt(), "conventional")])
def test_the_slopes_in_the_gains_the_angles_and_the_beams(objective, model):
    rng, amplifier = np.random.default_rng(0), Amplifier(power_dbm=36, noise_dbm=20, max_gain_db=6)
    formulation = formulate(
        (Noma(), adapted(objective), OptimalBeamformer()), [0.2, 0.3], 1.0, power_model=PowerModel(0.5, 1.0)
    )
    g, v, groups = gaussian(rng, 1, 1, 6, 2), gaussian(rng, 1, 1, 2, 6), Groups((1, 6), (1, 2))
    amplifier_paths = AmplifierPaths.of(amplifier, g, abs(v) ** 2, 1.0, groups, 1.0)
    channels = gaussian(rng, 1, 1, 2, 2), groups.summed(v.conj()[..., None] * g[:, :, None]), np.array([[True, False]])
    hardware = Hardware(model=model, amplifier=amplifier)
    surface = ActiveMap(
        Problems(*channels, formulation, hardware, amplifier_paths=amplifier_paths),
        np.column_stack(hardware.nearest(*gaussian(rng, 2, 3))[::-1]),
        True,
    )
    descent, start = GeneralDescent(formulation, (1, 2, 2), np.ones(2), True), surface.starts(3, rng)[2]
    cost = descent.cost_on(surface)
    trial = descent.start(cost, start, 1, rng)
    trial.multipliers[:] = 20.0

    def smooth(x):
        return cost.smooth(x[: len(start)], trial._replace(x=x[len(start) :]), 8.0)

    x = np.concatenate([start, trial.x])
    expected = differences(lambda x: smooth(x)[0], x)
    np.testing.assert_allclose(smooth(x)[1], expected, atol=1e-4 * abs(expected).max())


def test_the_noise_reaches_the_sinr_and_the_gains_fall_to_keep_the_budget(tmp_path):
    keys = {
        "ap.antennas": 2,
        "radio.access": "sdma",
        "duration_s": 0.04,
        "reconfiguration.period_s": 0.02,
        "power_control": {"period_s": 0.005},
    }
    moving = {"surface.mobility": {"kind": "linear", "position_m": [0, 50, 0], "velocity_mps": [0, -3, 0]}}
    scenario = walking(ACTIVE | keys | moving, consumption={"amplifier_efficiency": 0.5})
    log = contents(path := starnet.simulate(scenario, tmp_path / "a.h5"))
    c, noise, output = by_hand(log, log["slots/beams"])
    heard = abs(c @ log["slots/beams"].swapaxes(1, 2)) ** 2
    own = heard.diagonal(0, 1, 2)
    np.testing.assert_allclose(log["sinr"], own / (noise + heard.sum(axis=2) - own))
    np.testing.assert_allclose(log["amplifier_power"], output)
    assert (
        output.max() == pytest.approx(BUDGET, rel=1e-9)
        and log["gain_scale"].min() < 0.99
        and noise.min() > 1.05 * NOISE
    )
    metrics = starnet.summarize(path)
    assert metrics["consumed_power"] == pytest.approx(2 * (log["ap_power"] + output).mean())
    np.testing.assert_allclose(metrics["mean_snr"], (own / noise).mean(axis=0))
    assert "of the AP alone" in cli("summary", path)
    assert_same(log, contents(starnet.simulate(scenario, tmp_path / "b.h5", block_slots=7)))


def test_the_noise_reaches_symbols(run):
    from scipy.special import ndtr

    keys = {
        "surface.amplifier.noise_dbm": -50,
        "users": standing().users[:1],
        "receiver": {"kind": "symbols", "symbols_per_slot": 5000},
    }
    log = run(standing(ACTIVE | keys | {"duration_s": 0.01}))
    assert log["noise_rise"].min() > 2 and log["sinr"].mean() == pytest.approx(3, rel=1e-3)
    assert log["bit_errors"].sum() / log["bits"].sum() == pytest.approx(ndtr(-(3**0.5)), rel=0.06)


def test_pilots_are_amplified_and_meet_the_amplifiers_noise(run):
    keys = {
        "surface.amplifier": {"power_dbm": 30, "noise_dbm": -50, "max_gain_db": 20},
        "optimizer.kind": "aligned",
        "users": standing().users[:1],
    }
    log = run(standing(keys | {"duration_s": 0.4}, estimation={"pilot_power_dbm": 10}))
    variance = (NOISE + 1e-8 * 100 * (abs(log["site/g"]) ** 2).sum()) / (9 * 0.01)
    assert np.nanmean(log["estimation_error"] * log["channel_energy"]) == pytest.approx(
        variance * (1 + 8 / 100), rel=0.3
    )


def test_a_solver_that_proves_passive_optima_is_refused():
    with pytest.raises(starnet.InputError, match="'global' serves passive surfaces only"):
        dropped(ACTIVE | {"optimizer.kind": "global"})


@pytest.mark.slow
def test_the_defaults_reach_the_best_known_by_the_logged_beams(tmp_path):
    case = json.loads((plain.DATA / "best_known.json").read_text())["active"]
    (tmp_path / "a.toml").write_text(case["scenario"])
    log = contents(
        starnet.simulate(starnet.load_scenario(tmp_path / "a.toml", {"log.channels": True}), tmp_path / "a.h5")
    )
    c, noise, output = by_hand(log, log["reconfigurations/beams"])
    heard = abs(c @ log["reconfigurations/beams"].swapaxes(1, 2)) ** 2
    own = heard.diagonal(0, 1, 2)
    ratios = np.log2(1 + own / (noise + heard.sum(axis=2) - own)).sum(axis=1) / case["best"]
    print(ratios)
    assert 0.99 <= ratios.mean() < 1.01 and output.max() <= BUDGET and (log["gain_scale"] == 1).all()


@pytest.mark.slow
def test_an_agent_chooses_the_phases_and_starnet_the_gains():
    from starnet.rl import StarRisEnv

    keys = {"duration_s": 0.02, "objective.kind": "energy-efficiency", "consumption.static_w": 0.1}
    env = StarRisEnv(standing(ACTIVE | keys | {"users.*.rate_bps_hz": 0}))
    env.reset(seed=0)
    _, expert, *_ = env.step(env.expert_action())
    _, random, *_ = env.step(np.random.default_rng(0).uniform(-1, 1, env.action_space.shape))
    assert expert > random > 0
