import numpy as np
import plain
import pytest
from support import assert_same, dropped, standing, walking

import starnet
from starnet.control import Estimation, Estimator
from starnet.scenario import scenario_keys, to_toml

ALIGNED = {"optimizer.kind": "aligned"}
WEAK = ALIGNED | {"estimation.pilot_power_dbm": 15}
SEEN = []


class Spy(Estimator):
    kind = "spy"

    def infer(self, pilots, memory):
        memory["calls"] = memory.get("calls", 0) + 1
        SEEN.append((pilots, memory["calls"]))
        return pilots.direct, pilots.cascade


@pytest.fixture
def seen():
    SEEN.clear()
    return SEEN


def truth_of(log, efficiency=1.0):
    """Each user's direct and cascaded channels, (T, K, N + 1, M)."""
    d, g = log["slots/d"].reshape(*log["v"].shape[:2], 1, -1), log["slots/g"].reshape(len(log["v"]), 1, 8, -1)
    return np.concatenate([d, efficiency * log["v"].conj()[..., None] * g], axis=2)


def test_the_default_kind_is_no_part_of_a_runs_identity(tmp_path):
    scenario = walking(estimation=Estimation(pilot_s=1e-5))
    assert scenario_keys(scenario, identifying=True)["estimation"] == {"pilot_s": 1e-5}
    other = scenario.updated({"estimation.kind": "predictive"})
    assert scenario_keys(other, identifying=True)["estimation"]["kind"] == "predictive"
    (tmp_path / "a.toml").write_text(to_toml(other))
    assert starnet.load_scenario(tmp_path / "a.toml", {"estimation.kind": "least-squares"}) == scenario


def test_a_subclass_of_least_squares_still_sets_the_error(run):
    class Halving(Estimation):
        def estimate(self, direct, cascade, noise_power, rng):
            return direct / 2, cascade / 2

    log = run(standing(ALIGNED, estimation=Halving()))
    np.testing.assert_allclose(log["estimation_error"], 0.25)
    np.testing.assert_allclose(log["ap_power"], 4 * run(standing(ALIGNED))["ap_power"])


@pytest.mark.parametrize("antennas", [1, 2])
def test_the_logged_error_is_against_the_middle_of_the_configurations_life(run, antennas):
    changes = ALIGNED | {"log.channels": True, "surface.insertion_loss_db": 20, "ap.antennas": antennas}
    scenario = walking(changes | {"radio.access": "oma"}, reconfiguration={"period_s": 0.01, "delay_s": 0.02})
    log = run(scenario, block_slots=32)
    truth = truth_of(log, 0.1)
    heard, meant = truth[0:280:10], truth[[15, *range(35, 300, 10)]]
    expected = (abs(heard - meant) ** 2).sum(axis=(2, 3)) / (abs(meant) ** 2).sum(axis=(2, 3))
    np.testing.assert_allclose(log["estimation_error"][:28], expected)
    assert np.isnan(log["estimation_error"][28:]).all()
    assert_same(log, run(scenario))


def test_a_plug_in_sees_noisy_pilots_their_times_and_its_memory_alone(run, seen):
    scenario = walking(WEAK | {"log.channels": True}, reconfiguration={"period_s": 0.004, "delay_s": 0.003})
    log = run(scenario.updated({"estimation.kind": "spy"}))
    assert_same(log, run(scenario))
    pilots, calls = zip(*seen, strict=True)
    assert calls == tuple(range(1, 76))
    assert all(one.direct.base is None and one.cascade.base is None for one in pilots)
    np.testing.assert_allclose([one.time_s for one in pilots], log["requested_at"])
    np.testing.assert_allclose([one.target_s for one in pilots[1:]], log["applied_at"][1:] + 0.002)
    noise = np.array([np.column_stack(one[:2]) for one in pilots]) - truth_of(log)[::4, :, :, 0]
    assert pilots[0].noise_variance / plain.NOISE == pytest.approx(1 / 9 / 10**-1.5)
    assert np.mean(abs(noise) ** 2) / pilots[0].noise_variance == pytest.approx(1, abs=0.1)


def test_a_plug_in_meets_each_drop_with_an_empty_memory(run, seen):
    assert_same(run(dropped(WEAK | {"estimation.kind": "spy"})), run(dropped(WEAK)))
    assert [(pilots.cascade.shape, pilots.target_s, calls) for pilots, calls in seen] == [((2, 8), 0, 1)] * 60


@pytest.mark.parametrize(
    ("answer", "error", "message"),
    [
        (lambda d, c: d, starnet.InputError, r"must return \(direct, cascade\)"),
        (lambda d, c: (d, c.T), starnet.InputError, r"returned cascade of shape \(8, 2\)"),
        (lambda d, c: (d * np.nan, c), starnet.InputError, "returned NaN or infinity in direct"),
        (lambda d, c: 1 / 0, starnet.RunError, "raised ZeroDivisionError"),
    ],
)
def test_a_faulty_plug_in_is_named(run, answer, error, message):
    class Faulty(Estimator):
        def infer(self, pilots, memory):
            return answer(pilots.direct, pilots.cascade)

    with pytest.raises(error, match=f"the estimator 'Faulty' {message}"):
        run(walking(estimation=Faulty()))


def test_an_installed_package_adds_an_estimator(tmp_path, monkeypatch, run):
    (tmp_path / "halving.py").write_text(
        "from starnet.control import Estimator\n"
        "class Halving(Estimator):\n"
        "    kind = 'halving'\n"
        "    def infer(self, pilots, memory):\n"
        "        return pilots.direct / 2, pilots.cascade / 2\n"
    )
    (record := tmp_path / "halving-1.0.dist-info").mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: halving\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text("[starnet.estimator]\nhalving = halving:Halving\n")
    monkeypatch.syspath_prepend(tmp_path)
    halved, exact = run(standing(ALIGNED | {"estimation.kind": "halving"})), run(standing(ALIGNED))
    np.testing.assert_allclose(halved["estimation_error"], 0.25)
    np.testing.assert_allclose(halved["ap_power"], 4 * exact["ap_power"])


def test_what_an_estimator_cannot_serve_is_refused(tmp_path, run):
    with pytest.raises(starnet.InputError, match="'predictive' needs time"):
        dropped({"estimation.kind": "predictive"})
    run(walking(ALIGNED | {"log.channels": True}))
    replay = walking(WEAK | {"estimation.kind": "lmmse"}, channel={"kind": "replay", "path": tmp_path / "run0.h5"})
    with pytest.raises(starnet.InputError, match="the channel 'replay' states none"):
        replay.updated({"estimation.mean_power": "model"})
    learnt = run(walking(WEAK | {"estimation.kind": "lmmse", "estimation.mean_power": "pilots"}))
    np.testing.assert_array_equal(run(replay)["sinr"], learnt["sinr"])


@pytest.mark.parametrize(("antennas", "shadowing_db"), [(1, 0), (2, 0), (1, 3)])
def test_lmmse_has_the_error_of_theory(run, antennas, shadowing_db):
    """Least squares errs by σ² on each channel, and LMMSE by p σ² / (p + σ²)."""
    users = [{"name": "a", "mobility": {"kind": "static", "position_m": [0, 53, 0]}}]
    links = {f"channel.{link}.shadowing_db": shadowing_db for link in ("ap_user", "ap_surface", "surface_user")}
    changes = WEAK | links | {"log.channels": True, "ap.antennas": antennas, "radio.access": "oma"}
    scenario = dropped(changes, users=users, drops=3000)
    variance, shadow = plain.NOISE / 9 / 10**-1.5, np.exp((shadowing_db / 10 * np.log(10)) ** 2 / 2)
    powers = np.array([1e-3 * 53**-3.5 * shadow, *[1e-6 * 150**-2.2 * shadow**2] * 8])
    for kind, expected in (("least-squares", 9 * variance), ("lmmse", (powers * variance / (powers + variance)).sum())):
        log = run(scenario.updated({"estimation.kind": kind}))
        errors = log["estimation_error"] * (abs(truth_of(log)) ** 2).sum(axis=(2, 3))
        assert errors.mean() / antennas / expected == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("make", [dropped, walking])
@pytest.mark.parametrize("mean_power", ["model", "pilots"])
def test_lmmse_ends_the_overconfidence_of_weak_pilots(run, make, mean_power):
    length = {"drops": 400} if make is dropped else {"duration_s": 0.6, "reconfiguration.period_s": 0.001}
    scenario = make(ALIGNED | length | {"surface.elements": 50, "estimation.pilot_power_dbm": 5, "radio.access": "oma"})
    plain_db, shrunk_db = (
        plain.db(np.median(run(scenario.updated(changes))["sinr"]) / 15)
        for changes in ({}, {"estimation.kind": "lmmse", "estimation.mean_power": mean_power})
    )
    assert plain_db < -5 and abs(shrunk_db) < 1


@pytest.mark.parametrize("kind", ["lmmse", "predictive", "spy"])
@pytest.mark.parametrize(
    "changes", [{"surface.model": "none"}, {"ap.antennas": 2}, {"surface.model": "none", "ap.antennas": 2}]
)
def test_every_estimator_serves_arrays_and_no_surface_in_any_blocks(run, kind, changes):
    strong = {"estimation.kind": kind, "estimation.pilot_power_dbm": 70, "radio.access": "oma"}
    scenario = standing(ALIGNED | changes | strong)
    log = run(scenario)
    assert 0 < log["estimation_error"].max() < 0.01
    np.testing.assert_allclose(log["sinr"], 15, rtol=0.15)
    assert_same(log, run(scenario, block_slots=7))


@pytest.mark.parametrize("kind", ["least-squares", "lmmse", "predictive"])
@pytest.mark.parametrize("policy", ["periodic", "outage"])
def test_changing_the_channel_after_a_time_changes_no_decision_before_it(run, kind, policy):
    changes = ALIGNED | {"estimation.kind": kind, "estimation.pilot_power_dbm": 40, "ap.margin_db": 1}
    scenario = walking(changes, reconfiguration={"kind": policy, "delay_s": 0.01})
    blockage = {"kind": "scripted", "link": "ap-surface", "start_s": 0.201, "duration_s": 1}
    changed = {"channel.blockages": [blockage]}
    first, second = run(scenario), run(scenario.updated(changed))
    before = (first["requested_at"] < 0.2005).sum()
    assert before > 10 and (first["planned_power"][-1] != second["planned_power"][-1])
    for name in ("requested_at", "transmission", "reflection", "planned_power"):
        np.testing.assert_array_equal(first[name][:before], second[name][:before])
