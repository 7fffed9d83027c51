"""Several antennas on the timeline. Every SINR is recomputed from the file by plain code."""

import numpy as np
import plain
import pytest
from scipy.stats import norm
from support import assert_same, dropped, linear, standing, walking

import starnet
from starnet.channel import Channel, Channels
from starnet.optimizers import Coefficients, Optimizer
from starnet.receivers import Decoded, Receiver

THREE = [
    {"name": f"u{n}", "rate_bps_hz": 1 + n / 2, "mobility": linear([n - 2, 47 + 6 * (n % 2), 0], [3, 0, 0])}
    for n in range(3)
]
ARRAY = {"ap.antennas": 4, "users": THREE, "log.channels": True, "duration_s": 0.06}


def heard_in(log, slot, access):
    """(K, K) amplitudes, from d, g, v, the coefficients and the beams alone."""
    event = log["reconfiguration"][slot]
    theta = np.where(log["side"][slot, :, None] == 0, log["transmission"][event], log["reflection"][event])
    c = log["d"][slot] + (log["v"][slot].conj() * theta) @ log["slots/g"][slot]
    beams = log.get("slots/beams")
    if beams is None:
        planned = log["reconfigurations/beams"][event]
        beams = planned * np.sqrt(log["ap_power"][slot] / log["planned_power"][event])
    else:
        beams = beams[slot]
    np.testing.assert_allclose((abs(beams) ** 2).sum(axis=1), log["power"][slot], rtol=1e-9)
    return c @ beams.T * (np.eye(len(c)) if access == "oma" else 1)


def assert_sinrs_follow(log, access, residual=0.0):
    users = log["sinr"].shape[1]
    noise = plain.NOISE / (users if access == "oma" else 1)
    for slot, order in enumerate(log["order"]):
        received = abs(heard_in(log, slot, access)) ** 2
        for k, m in np.ndindex(users, users):
            left = sum(received[k, j] * (residual if order[j] < order[m] else 1) for j in range(users) if j != m)
            logged = log["sinr"][slot, k] if k == m else log["sic_sinr"][slot, k, m]
            is_stage = k == m or (order[m] < order[k] and log["power"][slot, m] > 0)
            np.testing.assert_allclose(logged, received[k, m] / (left + noise) if is_stage else np.nan, rtol=1e-8)


@pytest.mark.parametrize("access", ["sdma", "noma", "oma"])
@pytest.mark.parametrize(
    "changes",
    [
        {"ap.margin_db": 2, "reconfiguration.delay_s": 0.003, "receiver.residual_interference": 0.01},
        {"power_control": {"period_s": 0.002, "delay_s": 0.001}, "estimation.pilot_power_dbm": 40},
        {"objective.kind": "sum-rate", "ap.power_dbm": 25, "ap.margin_db": 1, "surface.insertion_loss_db": 1},
    ],
)
def test_every_sinr_follows_from_the_logged_channels_and_beams(run, access, changes):
    log = run(walking(ARRAY | changes | {"radio.access": access}))
    assert log["d"].shape == (60, 3, 4) and log["site/g"].shape == (8, 4) and log["channel"].shape == (60, 3)
    assert_sinrs_follow(log, access, changes.get("receiver.residual_interference", 0))


@pytest.mark.parametrize("access", ["sdma", "noma", "oma"])
def test_drops_meet_their_targets_with_several_antennas(run, access):
    log = run(dropped({"ap.antennas": [2, 2], "radio.access": access, "log.channels": True, "drops": 12}))
    assert_sinrs_follow(log, access)
    assert not log["outcome"].any()


@pytest.mark.parametrize("access", ["sdma", "noma", "oma"])
def test_stale_beams_fail_and_power_control_renews_them(run, access):
    scenario = walking(ARRAY | {"radio.access": access, "reconfiguration.kind": "once", "ap.margin_db": 0.1})
    held, renewed = run(scenario), run(scenario.updated({"power_control": {}}))
    assert not held["outcome"][0].any() and held["outcome"][30:].any()
    assert not renewed["outcome"].any()
    assert_same(run(scenario.updated({"power_control": {}}), block_slots=7), renewed)


def test_symbols_see_the_true_complex_interference(run):
    changes = {"ap.antennas": 2, "radio.access": "sdma", "log.channels": True, "reconfiguration.kind": "once"}
    log = run(walking(changes | {"receiver": {"kind": "symbols", "symbols_per_slot": 2000}}, duration_s=0.1))
    points = np.exp(0.25j * np.pi * np.array([1, 3, 5, 7]))
    for k in range(2):
        expected = []
        for slot in range(100):
            own, other = heard_in(log, slot, "sdma")[k, [k, 1 - k]]
            centres = abs(own) * points[0] + other * abs(own) / own * points
            expected.append(norm.sf(np.append(centres.real, centres.imag) / np.sqrt(plain.NOISE / 2)).mean())
        errors = 4000 * np.array(expected)
        assert np.ptp(errors) > 200
        np.testing.assert_array_less(abs(log["bit_errors"][:, k] - errors), 5 * np.sqrt(errors) + 1)


LINE_OF_SIGHT = {f"channel.{link}.k_factor_db": np.inf for link in ("ap_user", "ap_surface", "surface_user")}
SDMA = {"ap.antennas": 2, "radio.access": "sdma", "duration_s": 0.05}


def test_users_who_stand_together_are_refused_with_the_cause(run):
    with pytest.raises(starnet.InputError, match="beams cannot tell user"):
        run(standing(SDMA | LINE_OF_SIGHT | {"users.*.mobility.position_m": [1, 53, 0]}))


def test_users_who_only_start_together_are_in_outage_until_they_part(run):
    log = run(
        walking(SDMA | LINE_OF_SIGHT | {"users.*.mobility.position_m": [1, 53, 0], "reconfiguration.period_s": 0.001})
    )
    assert (log["outcome"][0] > 0).sum() == 1 and not log["outcome"][10:].any()


def test_more_users_than_sdma_can_carry_are_refused():
    with pytest.raises(starnet.InputError, match="less than the number of antennas, 2"):
        walking(SDMA | {"users": THREE, "users.*.rate_bps_hz": 2})


class Mirror(Optimizer):
    kind = "test-mirror"

    def solve(self, problem):
        elements = problem.cascade.shape[1]
        return Coefficients(np.zeros(elements), np.ones(elements))


class Orthogonal(Channel):
    kind = "test-orthogonal"

    def sampler(self, site, streams):
        d = 1e-4 * np.eye(2, len(site.antennas)).reshape(2, *site.antenna_axis)
        g, v = np.zeros((len(site.offsets), *site.antenna_axis)), np.zeros((2, len(site.offsets)))
        return lambda times, at: Channels(np.array([d] * len(times)), g, np.array([v] * len(times)))


@pytest.mark.parametrize("make", [walking, dropped])
def test_plug_ins_take_the_antenna_axis_and_a_surface_gets_optimal_beams(run, make):
    log = run(make({"ap.antennas": 3, "radio.access": "sdma", "channel": Orthogonal(), "optimizer": Mirror()}))
    np.testing.assert_allclose(log["power"], 3 * plain.NOISE / 1e-8)


class OneAntenna(Channel):
    kind = "test-one-antenna"

    def sampler(self, site, streams):
        return lambda times, at: Channels(np.ones(at.shape[:2]), np.ones(8), np.ones((*at.shape[:2], 8)))


class FromChannel(Receiver):
    kind = "test-from-channel"

    def decode(self, reception, rng):
        return Decoded(2 * (abs(reception.channel) == 0))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"channel": OneAntenna()}, "'test-one-antenna' serves one antenna"),
        ({"receiver": FromChannel()}, "receiver: reads reception.channel"),
    ],
)
def test_a_plug_in_that_assumes_one_antenna_is_refused_before_a_file_is_made(run, tmp_path, changes, message):
    with pytest.raises(starnet.InputError, match=message):
        run(walking(SDMA | changes))
    assert not list(tmp_path.iterdir())
