import numpy as np
import plain
import pytest
from support import standing, walking

from starnet.control import Estimation


def slots(times):
    return np.rint(np.asarray(times) * 1000).astype(int).tolist()


def test_once_keeps_the_first_configuration(run):
    log = run(walking({"reconfiguration.kind": "once"}))
    assert slots(log["requested_at"]) == [0] and log["reason"].tolist() == [0]


def test_distance_triggers_when_the_fastest_user_has_moved_that_far(run):
    log = run(walking(reconfiguration={"kind": "distance", "distance_m": 0.05, "delay_s": 0.003}))
    assert slots(log["requested_at"]) == list(range(0, 300, 25))
    assert log["reason"].tolist() == [0] + [2] * 11


@pytest.mark.parametrize(("delay", "hold_off", "guard_db"), [(0, 0, 0), (6, 2, 0.3), (1, 12, 0.5)])
def test_outage_policy_follows_the_slots_that_have_ended(run, delay, hold_off, guard_db):
    policy = {"kind": "outage", "delay_s": delay / 1000, "hold_off_s": hold_off / 1000, "guard_db": guard_db}
    log = run(walking(duration_s=1, reconfiguration=policy, ap={"margin_db": 3}))
    worst = np.fmin(log["sinr"], np.fmin.reduce(log["sic_sinr"], axis=2)).min(axis=1)
    expected, applied = [0], 0
    for slot in range(1, 1000):
        if slot > applied and slot >= expected[-1] + hold_off and worst[slot - 1] < 3 * 10 ** (guard_db / 10):
            expected, applied = [*expected, slot], slot + delay
    assert len(expected) > 20
    assert slots(log["requested_at"]) == expected
    assert set(log["reason"][1:]) == {3}


@pytest.mark.parametrize("kind", ["outage", "distance"])
def test_no_policy_sees_the_future(run, kind):
    scenario = walking({"reconfiguration.kind": kind, "ap.margin_db": 3})
    turning = {"kind": "waypoints", "points_m": [[1, 47, 0], [1, 46.7, 0], [9, 47, 0]], "times_s": [0, 0.15, 0.3]}
    straight, turned = (
        slots(run(s)["requested_at"]) for s in (scenario, scenario.updated({"users.r.mobility": turning}))
    )
    assert straight != turned
    assert [slot for slot in straight if slot <= 150] == [slot for slot in turned if slot <= 150]


@pytest.mark.parametrize(
    ("elements", "delay", "lost"), [(8, 0, [0, 1, 2]), (8, 5, [0, 1, 5]), (19, 0, [0, 1, 2, 3, 4])]
)
def test_pilots_and_switching_lose_slots(run, elements, delay, lost):
    policy = {"delay_s": delay / 1000, "switching_s": 0.001}
    log = run(standing(surface={"elements": elements}, estimation={"pilot_s": 1e-4}, reconfiguration=policy))
    silent = np.isin(np.arange(300) % 10, lost)
    np.testing.assert_array_equal(log["outcome"][10:], 3 * np.column_stack([silent, silent])[10:])
    np.testing.assert_array_equal(log["ap_power"][10:] == 0, silent[10:])


def test_estimation_error_is_that_of_least_squares_on_noisy_pilots():
    rng, pilots, power = np.random.default_rng(0), 8, 1e-3
    patterns = np.fft.fft(np.eye(pilots))
    by_pilots = np.linalg.solve(patterns * power**0.5, plain.NOISE**0.5 * plain.gaussian(rng, pilots, 4000))
    direct, cascade = Estimation(pilot_power_dbm=0).estimate(
        np.zeros(4000), np.zeros((4000, pilots - 1)), plain.NOISE, rng
    )
    errors = np.column_stack([direct, cascade]).T
    np.testing.assert_allclose(np.cov(errors), np.cov(by_pilots), atol=0.1 * plain.NOISE / (pilots * power))


@pytest.mark.parametrize("repeats", [1, 4])
def test_without_a_surface_the_error_is_that_of_each_users_own_pilots(run, repeats):
    scenario = standing(
        {"surface.model": "none", "estimation.pilot_power_dbm": 40, "reconfiguration.period_s": 0.001}, duration_s=4
    )
    log = run(scenario.updated({"users": scenario.users[:1], "estimation.pilot_repeats": repeats}))
    error = np.sqrt(3 * plain.NOISE / log["planned_power"]) - abs(log["channel"][:, 0])
    assert error.var() == pytest.approx(
        plain.NOISE / 10 / repeats / 2, rel=0.08
    )  # Half of the error lies along the channel.


@pytest.mark.parametrize(
    "changes",
    [{}, {"radio.access": "oma"}, {"receiver.residual_interference": 0.03}, {"reconfiguration.delay_s": 0.02}],
)
def test_power_control_with_no_delay_and_no_cap_leaves_no_outage(run, changes):
    scenario = walking({"reconfiguration.period_s": 0.1, **changes})
    assert run(scenario)["outcome"].any()
    assert not run(scenario.updated({"power_control": {}}))["outcome"].any()


def test_power_control_uses_its_latest_measurement_under_the_coefficients_in_force(run):
    scenario = walking(reconfiguration={"period_s": 0.05, "delay_s": 0.005})
    held, log = run(scenario), run(scenario.updated({"power_control": {"period_s": 0.004, "delay_s": 0.003}}))
    np.testing.assert_array_equal(log["channel"], held["channel"])
    for slot in range(300):
        measured = (slot - 3) // 4 * 4
        if measured >= slots(log["applied_at"])[log["reconfiguration"][slot]]:
            assert log["ap_power"][slot] == pytest.approx(plain.least_power(log["channel"][measured], [2, 2], "noma"))
            assert log["order"][slot].argmax() == abs(log["channel"][measured]).argmax()
        else:
            assert log["ap_power"][slot] == held["ap_power"][slot]
