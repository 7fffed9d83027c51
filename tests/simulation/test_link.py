import numpy as np
import pytest
import simpy
from support import assert_same, contents, walking

import starnet

NOISY = {
    "receiver.kind": "symbols",
    "receiver.symbols_per_slot": 3,
    "reconfiguration.kind": "outage",
    "ap.margin_db": 3,
}


@pytest.mark.parametrize("start", [0, 12.3456, 1e7 + 0.1])
@pytest.mark.parametrize("changes", [{}, NOISY])
def test_a_reader_sees_what_is_logged_and_changes_nothing(tmp_path, run, start, changes):
    scenario, env, seen = walking(changes), simpy.Environment(start), []

    def read():
        for slot in range(1, 301):
            seen.append((link.sinr, link.outcome, link.ap_power))
            yield env.timeout(0.001 if start < 100 else start + slot * 0.001 - env.now)

    env.process(read())
    link = starnet.Link(env, scenario, output=tmp_path / "link.h5", block_slots=64)
    assert env.run(until=link.finished) == tmp_path / "link.h5"
    assert env.now == pytest.approx(start + 0.3, abs=1e-8)
    log = contents(tmp_path / "link.h5")
    assert_same(log, run(scenario))
    for name, values in zip(("sinr", "outcome", "ap_power"), zip(*seen, strict=True), strict=True):
        np.testing.assert_array_equal(values, log[name])


def test_running_until_the_duration_finishes_the_file(tmp_path):
    env = simpy.Environment()
    link = starnet.Link(env, walking(), tmp_path / "link.h5")
    env.run(until=0.3)
    np.testing.assert_array_equal(link.sinr, contents(tmp_path / "link.h5")["sinr"][-1])
    env.run(until=0.4)
    with pytest.raises(starnet.InputError, match="the link has ended"):
        _ = link.sinr


def test_requests_overlap_merge_and_round_up_to_a_slot(tmp_path):
    env, answers = simpy.Environment(5), []
    link = starnet.Link(env, walking(reconfiguration={"period_s": 0.1, "delay_s": 0.02}), tmp_path / "link.h5")

    def ask(after):
        yield env.timeout(after)
        done = yield link.request_reconfiguration()
        answers.append((done.number, done.reason, round(done.requested_at, 9), round(env.now, 9)))

    for after in (0, 0.03, 0.0394, 0.04, 0.0995, 0.1):
        env.process(ask(after))
    env.run()
    assert answers == [
        (0, "initial", 5, 5),
        (1, "external", 5.03, 5.05),
        *[(2, "external", 5.04, 5.06)] * 2,
        *[(3, "periodic", 5.1, 5.12)] * 2,
    ]
    log = contents(tmp_path / "link.h5")
    assert log["reason"].tolist() == [0, 4, 4, 1, 1]
    assert (np.flatnonzero(np.diff(log["reconfiguration"])) + 1).tolist() == [50, 60, 120, 220]


def test_a_request_without_delay_governs_its_own_slot():
    env = simpy.Environment()
    link = starnet.Link(env, walking({"reconfiguration.kind": "once"}))
    env.run(until=0.2)
    assert not np.allclose(link.sinr, 3)
    link.request_reconfiguration()
    np.testing.assert_allclose(link.sinr, 3)


def test_requests_correct_what_a_policy_foresaw(tmp_path):
    logs = []
    for block_slots in (1, 300):
        env = simpy.Environment()
        link = starnet.Link(
            env,
            walking(NOISY | {"reconfiguration.delay_s": 0.002}),
            tmp_path / f"{block_slots}.h5",
            block_slots=block_slots,
        )
        for time in np.arange(0.0071, 0.29, 0.017):
            env.run(until=time)
            link.request_reconfiguration()
        logs.append(contents(env.run(until=link.finished)))
    assert set(logs[0]["reason"]) == {0, 3, 4}
    assert_same(*logs)


def test_processes_wait_for_reconfigurations_and_blockages():
    blockages = [
        {"kind": "scripted", "link": "ap-user", "user": user, "start_s": 0, "duration_s": 0.05} for user in "tr"
    ]
    env, heard = simpy.Environment(2), []
    link = starnet.Link(
        env, walking({"channel.blockages": blockages}, reconfiguration={"period_s": 0.1, "delay_s": 0.003})
    )

    def listen(next_event, describe):
        while True:
            value = yield next_event()
            heard.append((round(env.now, 9), describe(value)))

    env.process(listen(link.next_reconfiguration, lambda done: done.number))
    env.process(listen(link.next_blockage, lambda changes: [(change.user, change.blocked) for change in changes]))
    env.run()
    assert heard == [(2, [("t", True), ("r", True)]), (2.05, [("t", False), ("r", False)]), (2.103, 1), (2.203, 2)]


def test_closing_early_leaves_the_slots_so_far(tmp_path, run):
    env = simpy.Environment()
    with starnet.Link(env, walking(), tmp_path / "link.h5"):
        env.run(until=0.1234)
    env.run()
    assert not (tmp_path / "link.h5").exists()
    np.testing.assert_array_equal(contents(tmp_path / "link.h5.partial")["sinr"], run(walking())["sinr"][:123])
