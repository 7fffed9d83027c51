"""Fixed power and rate objectives on the timeline."""

import re

import numpy as np
import plain
import pytest
from support import assert_same, standing, walking

import starnet
from starnet.optimizers import Coefficients, Optimizer

GLOBAL = {"optimizer.kind": "global", "log.channels": True}


def test_a_fixed_power_scales_the_least_power_split_and_ignores_the_margin(run):
    least, fixed = run(walking(GLOBAL)), run(walking(GLOBAL | {"ap.power_dbm": 20}))
    np.testing.assert_allclose(fixed["ap_power"], 0.1)
    np.testing.assert_allclose(fixed["power"], 0.1 * least["power"] / least["ap_power"][:, None])
    np.testing.assert_array_equal(fixed["transmission"], least["transmission"])
    assert_same(run(walking(GLOBAL | {"ap.power_dbm": 20, "ap.margin_db": 60})), fixed)


def test_outage_falls_to_nothing_as_the_fixed_power_rises(run):
    changes = {
        "duration_s": 0.3,
        "sweep.ap.power_dbm": [0, 10, 30],
        "sweep.ap.max_power_dbm": [30],
        "sweep.ap.margin_db": [0],
    }
    sweep = starnet.load_sweep(plain.DATA / "scenarios" / "power_sweep.toml", changes)
    outage = [(run(sweep.scenario_at(point, 0))["outcome"] > 0).mean() for point in sweep.points()]
    assert outage[0] == 1 > outage[1] > outage[2] == 0


def test_the_largest_share_is_decoded_first(run):
    log = run(
        walking({"ap.power_dbm": 20, "users.t.power_share": 0.15, "users.r.power_share": 0.85, "power_control": {}})
    )
    np.testing.assert_allclose(log["power"], [[0.015, 0.085]] * 300)
    assert (log["order"] == [1, 0]).all()


@pytest.mark.parametrize("kind", ["max-min", "sum-rate"])
def test_the_margin_backs_the_rates_off_and_all_the_power_is_sent(run, kind):
    changes = {"objective.kind": kind, "ap.power_dbm": 27, "ap.margin_db": 2, "users.r.rate_bps_hz": 1}
    log = run(walking(GLOBAL | changes))
    np.testing.assert_allclose(log["ap_power"], 10**-0.3)
    for event, slot in enumerate(range(0, 300, 10)):
        channel = (log[name][slot] for name in "dgv")
        planned = starnet.optimize(*channel, [2, 1], method="global", objective=kind, power=10**-0.5)
        np.testing.assert_allclose(log["reconfigurations/rate"][event], planned.rates, rtol=1e-6)
    rates = log["reconfigurations/rate"][log["reconfiguration"]]
    sic_failed = (np.log2(1 + log["sic_sinr"]) < rates[:, None]).any(axis=2)
    np.testing.assert_array_equal(log["outcome"], np.where(sic_failed, 1, 2 * (np.log2(1 + log["sinr"]) < rates)))
    assert 0.01 < (log["outcome"] > 0).mean() < 0.6


@pytest.mark.parametrize("kind", ["max-min", "sum-rate"])
def test_a_still_channel_carries_its_planned_rates_in_every_slot(tmp_path, run, kind):
    scenario = standing(GLOBAL | {"objective.kind": kind, "ap.power_dbm": 25, "reconfiguration.kind": "outage"})
    log = run(scenario)
    assert not log["outcome"].any() and len(log["event"]) == 1
    summary = starnet.summarize(tmp_path / "run0.h5")
    np.testing.assert_allclose([summary["goodput"], summary["ergodic_rate"]], [log["reconfigurations/rate"][0]] * 2)


def test_floors_out_of_reach_fall_by_one_factor(run):
    log = run(walking(GLOBAL | {"objective.kind": "sum-rate", "ap.power_dbm": 5, "users.r.rate_bps_hz": 3}))
    assert (log["floor_scale"] < 1).all()
    np.testing.assert_allclose(log["reconfigurations/rate"], np.outer(log["floor_scale"], [2, 3]), rtol=1e-6)


def test_a_user_who_is_cut_off_is_in_outage_though_planned_no_rate(run):
    cut = [
        {"kind": "scripted", "link": link, "user": "t", "start_s": 0.1, "duration_s": 1, "loss_db": np.inf}
        for link in ("ap-user", "surface-user")
    ]
    log = run(standing(GLOBAL | {"objective.kind": "max-min", "ap.power_dbm": 20, "channel.blockages": cut}))
    np.testing.assert_array_equal(log["outcome"], [[0, 0]] * 100 + [[2, 0]] * 200)


def test_power_control_keeps_the_planned_rates_and_the_fixed_power(run):
    scenario = walking(
        GLOBAL | {"objective.kind": "max-min", "ap.power_dbm": 25, "ap.margin_db": 1, "reconfiguration.period_s": 0.03}
    )
    held, log = run(scenario), run(scenario.updated({"power_control": {}}))
    np.testing.assert_array_equal(log["reconfigurations/rate"], held["reconfigurations/rate"])
    np.testing.assert_allclose(log["ap_power"], 10**-0.5)
    rates = log["reconfigurations/rate"][log["reconfiguration"]]
    needed = np.array([plain.least_power(c, wanted, "noma") for c, wanted in zip(log["channel"], rates, strict=True)])
    np.testing.assert_array_equal(log["outcome"].any(axis=1), needed > 10**-0.5)
    assert log["outcome"].any(axis=1).mean() < held["outcome"].any(axis=1).mean()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"objective.kind": "sum-rate"}, "set ap.power_dbm"),
        ({"ap.power_dbm": 20, "ap.max_power_dbm": 10}, "ap.power_dbm: 20 is above the cap of 10"),
        ({"ap.power_dbm": 20, "users.t.power_share": 1}, "users[1].power_share: is required"),
        ({"ap.power_dbm": 20, "users.*.power_share": 0.4}, "the shares sum to 0.8"),
        ({"ap.antennas": 257}, "ap.antennas: 257 is past the limit of 256 antennas"),
        ({"ap.antennas": 256, "surface.elements": 5000}, "is past the limit of 1,048,576"),
    ],
)
def test_what_cannot_go_together_is_refused_with_the_reason(changes, message):
    with pytest.raises(starnet.InputError, match=re.escape(message)):
        walking(changes)


class LeastOfTwo(Optimizer):
    kind = "test-least-of-two"

    def solve(self, problem):
        surfaces = [problem.hardware.nearest(np.full(8, sign + 0j), np.full(8, sign * 1j)) for sign in (1, -1)]
        return Coefficients(*min(surfaces, key=lambda surface: problem.power(*surface)))


def test_a_plug_in_that_minimises_power_outlasts_a_blockage_of_everyone(run):
    cut = {"kind": "scripted", "loss_db": np.inf, "start_s": 0.01, "duration_s": 0.01}
    channel = {"blockages": [cut | {"link": link} for link in ("ap-user", "ap-surface")]}
    aim = {"objective.kind": "max-min", "ap.power_dbm": 30}
    slots = run(standing(aim, duration_s=0.03, channel=channel, optimizer=LeastOfTwo()))
    np.testing.assert_array_equal(slots["outcome"], np.repeat([[0, 0], [2, 2], [0, 0]], 10, axis=0))


def test_a_fixed_split_s_rate_counts_a_later_user_who_has_no_signal():
    """As a result file does, and as the limit of a fading signal is."""
    keys = {"rates": [1, 0], "power": 1.0, "power_share": [0.8, 0.2], "surface": "none"}
    faint, silent = (starnet.optimize([1e-4, d], [0], [[0], [0]], **keys).rates for d in (1e-15, 0))
    np.testing.assert_allclose(silent, faint, atol=1e-12)
