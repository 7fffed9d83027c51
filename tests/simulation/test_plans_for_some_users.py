"""A plan may serve only some of a run's users, with weights of its own. The others keep their state, and wait."""

import numpy as np
import pytest
from support import contents, linear, walking

import starnet
from starnet.base.outcome import Fate
from starnet.simulation.timeline import Timeline

USERS = [
    {"name": "a", "rate_bps_hz": 0.5, "mobility": linear([-2, 53, 0], [1, 0, 0])},
    {"name": "b", "rate_bps_hz": 0.5, "mobility": linear([1, 47, 0], [0, -1, 0])},
    {"name": "c", "rate_bps_hz": 0.5, "mobility": linear([3, 55, 0], [0, 1, 0])},
]
RATES = {"ap.power_dbm": 25, "objective.kind": "sum-rate"}
EVE = {"name": "eve", "eavesdropper": True, "mobility": linear([6, 40, 0])}


def served_in_turn(scenario, path, choices):
    """From the second reconfiguration on, each takes the next choice of users and weights."""
    timeline = Timeline.recording(scenario, path, True, None)

    def choose(number):
        users, *weights = choices[number % len(choices)]
        timeline._controller.serve(np.array(users, bool), *map(np.array, weights))

    timeline.on_applied = lambda request: choose(request.number)
    choose(0)
    return contents(timeline.finish())


@pytest.mark.parametrize(
    "changes",
    [
        {"optimizer.kind": "aligned"},
        {"power_control": {}, "optimizer.kind": "aligned"},
        RATES | {"radio.access": "rsma", "ap.antennas": 2, "surface.model": "none"},
        RATES | {"radio.access": "sdma", "ap.antennas": 2, "surface.model": "none", "power_control.adapts_rates": True},
        RATES | {"objective.kind": "secrecy-rate", "users": [*USERS, EVE], "surface.model": "none", "ap.antennas": 2},
    ],
)
def test_the_users_of_a_plan_get_what_they_would_get_alone(changes, run, tmp_path):
    scenario = walking({"users": USERS, "duration_s": 0.04} | changes)
    kept = [user.name != "b" for user in scenario.users]
    log = served_in_turn(scenario, tmp_path / "a.h5", [(kept,)])
    alone = run(scenario.updated({"users": [user for user in scenario.users if user.name != "b"]}))
    assert not log["power"][10:, 1].any()
    np.testing.assert_allclose(log["sinr"][10:, kept], alone["sinr"][10:], rtol=1e-3, atol=1e-6)


def test_a_plans_weights_decide_who_gets_the_spare_power(tmp_path):
    scenario = walking({"users": USERS, "duration_s": 0.03, "radio.access": "oma"} | RATES)
    log = served_in_turn(scenario, tmp_path / "a.h5", [([1, 1, 1], [9.0, 1, 1]), ([1, 1, 1], [1, 1, 9.0])])
    assert log["power"][[10, 20]].argmax(axis=1).tolist() == [0, 2]


def test_a_user_who_is_left_out_keeps_its_queue(tmp_path):
    traffic = {"kind": "periodic", "packet_bits": 100, "rate_hz": 500}
    keys = {"users": USERS, "users.*.traffic": traffic, "duration_s": 0.1, "ap.margin_db": 6, "harq": {}}
    log = served_in_turn(walking(keys), tmp_path / "a.h5", [([1, 0, 0],), ([0, 1, 0],), ([0, 0, 1],)])
    assert ((log["power"][10:] > 0).sum(axis=1) <= 1).all()
    is_early = log["arrived_at"] < 0.06
    assert np.bincount(log["packets/user_index"][is_early]).tolist() == [30] * 3
    assert (log["fate"][is_early] == Fate.DELIVERED).all()
    assert (log["finished_at"] - log["arrived_at"])[is_early].max() > 0.019
    assert starnet.summarize(tmp_path / "a.h5")["packet_loss"].sum() == 0
