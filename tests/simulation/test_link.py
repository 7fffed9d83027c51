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


PILOTS = {"estimation.kind": "predictive", "estimation.pilot_power_dbm": 30, "estimation.pilot_s": 1e-5}
HALVES = np.full(8, 0.5**0.5 * 1j), np.full(8, 0.5**0.5)


@pytest.mark.filterwarnings("ignore:link.measure")
@pytest.mark.parametrize("changes", [PILOTS, PILOTS | NOISY, {"estimation.kind": "predictive"}])
def test_measuring_changes_nothing(tmp_path, run, changes):
    scenario, env, positions = walking(changes), simpy.Environment(), []
    link = starnet.Link(env, scenario, tmp_path / "link.h5", block_slots=64)
    for slot in range(300):
        env.run(until=0.001 * slot + 0.0002)
        problem = link.measure()
        problem.direct[:] = problem.cascade[:] = problem.demand.targets[:] = 0
        positions.append(link.positions)
    log = contents(env.run(until=link.finished))
    assert_same(log, run(scenario))
    np.testing.assert_array_equal(positions, log["slots/position"])


def test_free_and_perfect_pilots_show_the_current_slot():
    env, (d, g, v) = simpy.Environment(), starnet.sample_channels(walking())
    link = starnet.Link(env, walking())
    for slot in (13, 14, 20):
        env.run(until=0.001 * slot + 0.0009)
        problem = link.measure()
        np.testing.assert_array_equal(problem.direct, d[slot])
        np.testing.assert_allclose(problem.cascade, v[slot].conj() * g[slot])
        assert problem.direct.base is None


def test_measuring_gives_no_pilots_beyond_those_of_reconfigurations():
    env = simpy.Environment()
    link = starnet.Link(env, walking(PILOTS | {"reconfiguration.kind": "once"}))
    env.run(until=0.05)
    first = link.measure()
    np.testing.assert_array_equal(link.measure().cascade, first.cascade)
    env.run(until=0.06)
    with pytest.warns(UserWarning, match="repeats its last answer"):
        np.testing.assert_array_equal(link.measure().cascade, first.cascade)
    env.run(until=link.request_reconfiguration())
    env.run(until=0.07)
    problem = link.measure()
    assert (problem.cascade != first.cascade).all()
    done = env.run(until=link.request_reconfiguration(coefficients=HALVES))
    assert done.solution.total_power == pytest.approx(problem.power(*HALVES))


@pytest.mark.parametrize("delay_s", [0, 0.015])
@pytest.mark.parametrize("policy", ["once", "periodic"])
def test_handing_in_the_optimisers_coefficients_equals_the_policys_own_run(tmp_path, run, delay_s, policy):
    changes = PILOTS | {"reconfiguration.delay_s": delay_s, "surface.insertion_loss_db": 1, "power_control": {}}
    # A predictor expects no second request under `once`, so only `periodic` has the same targets from the start.
    scenario = walking(
        changes | {"optimizer.kind": "global"} | ({"estimation.kind": "lmmse"} if policy == "once" else {})
    )
    env = simpy.Environment()
    idle = scenario.updated({"reconfiguration.kind": policy, "optimizer.kind": "random"})
    link = starnet.Link(env, idle, tmp_path / "link.h5", block_slots=64)

    def control():
        for _ in range(30):
            link.request_reconfiguration(coefficients=scenario.optimizer.solve(link.measure())[:2])
            yield env.timeout(0.01)

    env.process(control())
    log, expected = contents(env.run(until=link.finished)), run(scenario)
    for name in ("sinr", "outcome", "transmission", "planned_power", "applied_at"):
        np.testing.assert_array_equal(log[name], expected[name])
    assert np.isnan(log["lower_bound"]).all() and log["reason"].tolist() == [0] + [4 if policy == "once" else 1] * 29


@pytest.mark.parametrize(("time", "delay_s"), [(0, 0.02), (0.1, 0), (0.1, 0.02), (0.0505, 0.02)])
def test_the_last_coefficients_given_for_a_slot_hold(time, delay_s):
    env = simpy.Environment()
    link = starnet.Link(env, walking(reconfiguration={"period_s": 0.1, "delay_s": delay_s}))
    if time:
        env.run(until=time)
    requests = [link.request_reconfiguration(own) for own in ((np.ones(8), np.zeros(8)), HALVES, None)]
    _, done, last = env.run(until=env.all_of(requests)).values()
    assert done.number == last.number == (time > 0)
    np.testing.assert_array_equal(last.solution.transmission, HALVES[0])
    assert link.ap_power == pytest.approx(done.solution.total_power)


@pytest.mark.parametrize(
    ("coefficients", "message"),
    [
        (3, "must be Coefficients"),
        ((np.ones(7), np.zeros(7)), r"both must be \(8,\)"),
        ((HALVES[1], HALVES[1]), "impossible surface: element 0"),
        ((np.full(8, np.nan), HALVES[1]), "impossible surface"),
    ],
)
def test_impossible_coefficients_are_refused_and_the_link_runs_on(tmp_path, run, coefficients, message):
    env = simpy.Environment()
    link = starnet.Link(env, walking(), tmp_path / "link.h5")
    with pytest.raises(starnet.InputError, match=f"coefficients: .*{message}"):
        link.request_reconfiguration(coefficients=coefficients)
    assert_same(contents(env.run(until=link.finished)), run(walking()))
