import numpy as np
import plain
import pytest
from support import assert_same, linear, standing, walking

import starnet

CROSSING = {"users.t.mobility": linear([1, 50.2, 0], [1, -2, 0])}
FOUR_USERS = {
    "users": [
        {"name": f"u{n}", "rate_bps_hz": 0.5 + 0.2 * n, "mobility": linear([n - 2, 47 + 2 * n, 0], [3, 0, 0])}
        for n in range(4)
    ]
}
CASES = {
    "default": {},
    "oma": {"radio.access": "oma", "ap.margin_db": 1},
    "stale": {"reconfiguration.period_s": 0.05, "reconfiguration.delay_s": 0.07, "optimizer.kind": "global"},
    "capped": {"ap.margin_db": 3, "ap.max_power_dbm": 20, **CROSSING},
    "lossy": {"surface.insertion_loss_db": 2, "surface.phase_bits": 2, "receiver.residual_interference": 0.02},
    "four users": {**FOUR_USERS, "receiver.residual_interference": 0.01, "reconfiguration.period_s": 0.03},
    "one user": {"users": FOUR_USERS["users"][:1]},
    **{
        model: {"surface.model": model, **CROSSING}
        for model in ("independent", "conventional", "mode-switching", "none")
    },
}


@pytest.mark.parametrize("case", CASES)
def test_the_log_can_be_recomputed_slot_by_slot(run, case):
    scenario = walking({"log.channels": True, **CASES[case]})
    log, users, access = run(scenario), len(scenario.users), scenario.radio.access
    residual, rates = scenario.receiver.residual_interference, np.array([user.rate_bps_hz for user in scenario.users])
    targets = 2 ** (rates * (users if access == "oma" else 1)) - 1
    cap = 10 ** ((scenario.ap.max_power_dbm or 300) / 10 - 3)
    period, delay = (
        round(1000 * time) for time in (scenario.reconfiguration.period_s, scenario.reconfiguration.delay_s)
    )

    def channel(slot, event):
        sides = ["t" if y > 50 + 1e-9 else "r" for y in log["position"][slot, :, 1]]
        assert log["side"][slot].tolist() == ["tr".index(side) for side in sides]
        return plain.channels(
            log["d"][slot], log["g"][slot], log["v"][slot], sides, log["transmission"][event], log["reflection"][event]
        )

    for slot in range(300):
        event = max((slot - delay) // period, 0)
        assert (log["time"][slot], log["reconfiguration"][slot]) == (slot * 0.001, event)
        assert log["requested_at"][event] == event * period * 0.001
        assert log["applied_at"][event] == (event * period + delay) * 0.001 * (event > 0)

        planned = abs(channel(event * period, event)) ** 2
        order = planned.argsort().argsort() * (access == "noma")
        coupling = np.array([[(j > k) + residual * (j < k) for j in order] for k in order])
        least = np.linalg.solve(
            np.diag(1 / targets) - coupling, plain.NOISE / planned / (users if access == "oma" else 1)
        )
        powers = least * min(10 ** (scenario.ap.margin_db / 10), cap / least.sum())
        np.testing.assert_array_equal(log["order"][slot], order)
        np.testing.assert_allclose(
            [log["planned_power"][event], log["ap_power"][slot], *log["power"][slot]],
            [least.sum(), powers.sum(), *powers],
            rtol=1e-10,
        )

        c = channel(slot, event)
        np.testing.assert_allclose(log["channel"][slot], c, rtol=1e-10)
        for k in range(users):
            sinr = np.array([plain.sinr(abs(c[k]) ** 2, powers, order, m, access, residual) for m in range(users)])
            np.testing.assert_allclose(
                [log["sinr"][slot, k], *log["sic_sinr"][slot, k]],
                [sinr[k], *np.where(order < order[k], sinr, np.nan)],
                rtol=1e-9,
            )
            failed = sinr < targets * (1 - 1e-9)
            assert log["outcome"][slot, k] == (1 if failed[order < order[k]].any() else 2 * failed[k])
    if case == "capped":
        assert 0 < np.isclose(log["ap_power"], cap).mean() < 1


@pytest.mark.parametrize("method", ["ao", "ao-cvxpy", "global"])
@pytest.mark.parametrize(("access", "target"), [("noma", 3), ("oma", 15)])
def test_still_channel_decodes_every_slot_at_its_target(run, method, access, target):
    log = run(standing({"optimizer.kind": method, "radio.access": access, "surface.elements": 3}, duration_s=0.02))
    assert not log["outcome"].any()
    np.testing.assert_allclose(log["sinr"], target, rtol=1e-10)
    if method == "global":
        assert (plain.db(log["planned_power"] / log["lower_bound"]) >= 0).all()
        assert (plain.db(log["planned_power"] / log["lower_bound"]) < 0.001).all()
    else:
        assert np.isnan(log["lower_bound"]).all()


@pytest.mark.parametrize("key", ["period_s", "delay_s"])
def test_outage_rises_with_staleness_and_sic_fails(run, key):
    changes = {
        "ap.margin_db": 2,
        "surface.elements": 50,
        "duration_s": 2,
        "reconfiguration.period_s": 0.002,
        "optimizer.kind": "global",
    }
    outcomes = [
        run(walking(changes | {f"reconfiguration.{key}": time}))["outcome"] for time in (0.002, 0.005, 0.01, 0.04)
    ]
    assert (np.diff([np.mean(outcome > 0) for outcome in outcomes]) > 0.005).all()
    assert (outcomes[-1] == starnet.Outcome.SIC_FAILED).any()


def test_warm_starts_do_not_trap_ao_along_a_long_walk(run):
    scenario = walking({"surface.elements": 50, "users.*.mobility.velocity_mps": [0.3, 0, 0]}, duration_s=15)
    excess = plain.db(
        run(scenario)["planned_power"] / run(scenario.updated({"optimizer.kind": "global"}))["lower_bound"]
    )
    assert excess.min() >= 0
    assert excess.mean() < 0.05


EVERYTHING = {
    **CROSSING,
    "channel": {
        "wavefront": "spherical",
        "element_correlation": "sinc",
        "element_pattern_exponent": 1,
        "surface_user": {"shadowing_db": 4},
        "blockages": [{"kind": "random", "link": "ap-surface", "mean_clear_s": 0.05, "mean_blocked_s": 0.02}],
    },
    "users.r.mobility": {"kind": "arc", "center_m": [0, 50, 0], "end_deg": -180},
    "surface.spacing_wavelengths": 0.3,
    "estimation": {"pilot_power_dbm": 20, "pilot_s": 1e-4},
    "power_control": {"period_s": 0.002, "delay_s": 0.003},
    "reconfiguration.delay_s": 0.004,
    "reconfiguration.switching_s": 0.001,
    "ap.margin_db": 3,
    "log.channels": True,
}


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"reconfiguration.kind": "outage", "receiver.kind": "symbols"},
        {"reconfiguration.kind": "distance", "receiver.kind": "finite-blocklength"},
        {"reconfiguration.kind": "outage", "power_control": None, "reconfiguration.hold_off_s": 0},
    ],
)
def test_block_size_changes_no_number(run, changes):
    scenario = walking(EVERYTHING).updated(changes)
    whole = run(scenario)
    assert 5 < len(whole["event"]) < 100
    for block_slots in (1, 7, 64):
        assert_same(run(scenario, block_slots=block_slots), whole)


def test_channels_depend_on_the_seed_and_not_on_the_scheme(run):
    scenario = walking(EVERYTHING)
    first = run(scenario)
    changes = {
        "optimizer.kind": "global",
        "reconfiguration.period_s": 0.033,
        "receiver.kind": "symbols",
        "duration_s": 0.5,
    }
    other, reseeded = run(scenario.updated(changes)), run(scenario.updated({"seed": 1}))
    for name in "dgv":
        np.testing.assert_array_equal(other[name][:300], first[name])
        assert not np.allclose(reseeded[name], first[name], atol=0)


def test_logging_channels_changes_no_number(run):
    plainly = run(walking())
    logged = run(walking({"log.channels": True}))
    assert_same(plainly, {name: logged[name] for name in plainly}, skip=["g"])


@pytest.mark.parametrize("normal", [[0, -1, 0], [0, 1, 0], [1, 3, 0]])
def test_a_user_in_the_plane_is_on_the_aps_side(run, normal):
    in_plane = [0.7 * normal[1], 50 - 0.7 * normal[0], 0]
    log = run(standing({"surface.normal": normal, "users.r.mobility.position_m": in_plane}, duration_s=0.001))
    assert log["side"].tolist() == [[0, 1]]


@pytest.mark.parametrize("start", [0, 100])
def test_a_user_cut_off_by_blockage_is_in_outage_and_costs_no_power(run, start):
    blockages = [
        {"kind": "scripted", "link": link, "user": "t", "start_s": start / 1000, "duration_s": 0.1, "loss_db": np.inf}
        for link in ("ap-user", "surface-user")
    ]
    log = run(standing({"channel.blockages": blockages}))
    np.testing.assert_array_equal(log["outcome"], [[0, 0]] * start + [[2, 0]] * 100 + [[0, 0]] * (200 - start))
    assert not log["power"][start : start + 100, 0].any() and np.isfinite(log["ap_power"]).all()


def test_a_user_with_a_rate_of_0_takes_no_power_and_never_fails(run):
    log = run(walking({"users.t.rate_bps_hz": 0}))
    assert not log["power"][:, 0].any() and not log["outcome"][:, 0].any() and 1 not in log["outcome"]
