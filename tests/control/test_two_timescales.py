"""Power control with pilots of its own."""

import numpy as np
import pytest
from support import assert_same, contents, dropped, standing, walking

import starnet

MAX_MIN = {"objective.kind": "max-min", "ap.power_dbm": 20, "optimizer.kind": "global"}
TIMED = {"power_control.pilot_s": 1e-4, "power_control.period_s": 0.002}


def carried(log):
    return np.log2(1 + np.fmin(log["sinr"], np.fmin.reduce(log["sic_sinr"], axis=1)))


def test_its_pilots_take_their_own_time_from_every_metric(tmp_path):
    scenario = standing({"power_control.period_s": 0.002})
    free, paid = (
        starnet.summarize(starnet.simulate(scenario.updated(changes), tmp_path / "a.h5", force=True))
        for changes in ({}, TIMED)
    )
    np.testing.assert_allclose(contents(tmp_path / "a.h5")["data_share"], 0.9)
    assert paid["overhead"] == pytest.approx(0.1) and not paid["outage"].any()
    for metric, factor in {
        "goodput": 0.9,
        "ergodic_rate": 0.9,
        "mean_power": 0.9,
        "data_power": 1,
        "energy_per_bit": 1,
    }.items():
        np.testing.assert_allclose(paid[metric], factor * free[metric], err_msg=metric)


def test_its_error_is_that_of_one_pilot(run):
    """One user is sent the power ρσ² / |ĉ|², so the measured gain can be read back."""
    scenario = standing({"power_control.pilot_power_dbm": 10}, duration_s=4, reconfiguration={"kind": "once"})
    log = run(scenario.updated({"users": scenario.users[:1]}))
    measured, true, variance = 3e-11 / log["ap_power"], abs(log["channel"][0, 0]) ** 2, 1e-11 / 1e-2
    assert measured.mean() == pytest.approx(true + variance, rel=0.02)
    assert measured.var() == pytest.approx(variance * (variance + 2 * true), rel=0.1)


@pytest.mark.parametrize(
    "changes",
    [{}, {"objective.kind": "sum-rate", "users.*.rate_bps_hz": 0.5}, {"ap.antennas": 2, "optimizer.kind": "ao"}],
)
def test_it_sets_the_rates_that_the_slot_carries(tmp_path, changes):
    keys = MAX_MIN | changes | {"power_control.pilot_s": 1e-4, "reconfiguration.kind": "once", "duration_s": 0.1}
    path = starnet.simulate(walking(keys), tmp_path / "a.h5")
    log, summary = contents(path), starnet.summarize(path)
    np.testing.assert_allclose(log["sent_rate"], carried(log), rtol=1e-8)
    np.testing.assert_allclose(summary["goodput"], 0.8 * carried(log).mean(axis=0))
    assert np.ptp(log["sent_rate"]) > 0.3 and starnet.open_results(path).attrs["format_version"] == 3


def test_missed_floors_are_counted_slot_by_slot(tmp_path):
    keys = MAX_MIN | {"objective.kind": "sum-rate", "power_control.adapts_rates": True, "reconfiguration.kind": "once"}
    path = starnet.simulate(walking(keys), tmp_path / "a.h5")
    missed = (carried(contents(path)) < 2 - 1e-6).any(axis=1).mean()
    assert 0.05 < missed < 0.95 and starnet.summarize(path)["floor_miss_rate"] == pytest.approx(missed)


def test_rates_arrive_after_the_delay_and_only_when_asked_for(run):
    keys = MAX_MIN | {
        "reconfiguration.kind": "once",
        "power_control.adapts_rates": True,
        "ignore_warnings": ["rate-choice"],
    }
    fresh, late = run(walking(keys)), run(walking(keys | {"power_control.delay_s": 0.004}))
    np.testing.assert_array_equal(late["sent_rate"][4:], fresh["sent_rate"][:-4])
    for changes in ({"power_control.adapts_rates": None}, {"power_control.adapts_rates": False, **TIMED}):
        assert "sent_rate" not in run(walking(keys | changes))


def test_in_drops_it_lies_between_statistics_alone_and_full_csi(run):
    scenario = dropped(MAX_MIN | {"surface.elements": 32, "drops": 200, "ignore_warnings": ["rate-choice"]})
    alone = scenario.updated({"estimation.kind": "statistical"})
    full, two, alone = run(scenario), run(alone.updated({"power_control": {}})), run(alone)
    np.testing.assert_array_equal(two["transmission"], alone["transmission"])
    assert not two["outcome"].any() and alone["outcome"].any()
    least = [carried(log).min(axis=1) for log in (alone, two, full)]
    assert (least[0] <= least[1] * (1 + 1e-9)).all() and (least[1] <= least[2] * (1 + 1e-3)).all()


@pytest.mark.filterwarnings("ignore::starnet.ModelWarning")
@pytest.mark.parametrize(
    "scenario",
    [
        walking(MAX_MIN | TIMED | {"power_control.delay_s": 0.003, "reconfiguration": {"kind": "outage"}}),
        dropped(MAX_MIN),
    ],
)
def test_block_size_changes_no_bit(run, scenario):
    noisy = scenario.updated({"power_control.pilot_power_dbm": 20})
    assert_same(run(noisy, block_slots=7), run(noisy))


@pytest.mark.filterwarnings("ignore::starnet.ModelWarning")
def test_an_agents_goodput_is_that_of_the_result(tmp_path):
    from starnet.rl import StarRisEnv

    env, total, truncated = StarRisEnv(walking(MAX_MIN | TIMED | {"duration_s": 0.05})), 0, False
    env.reset(seed=1, options={"output": tmp_path / "a.h5"})
    while not truncated:
        *_, truncated, info = env.step(env.expert_action())
        total += info["goodput"] / 5
    np.testing.assert_allclose(total, starnet.summarize(info["output"])["goodput"])


def test_free_csi_is_warned_of_until_power_control_pays_as_the_estimator_does(run):
    scenario = walking({"estimation.pilot_power_dbm": 30, "estimation.pilot_s": 5e-5, "power_control.pilot_s": 5e-5})
    with pytest.warns(starnet.ModelWarning, match=r"free-csi.* no noise, .* its own pilot_power_dbm,"):
        run(scenario)
    assert not starnet.checks.model_warnings.foreseen(scenario.updated({"power_control.pilot_power_dbm": 30}))


@pytest.mark.parametrize(
    ("build", "changes", "message"),
    [
        (walking, {"power_control.pilot_s": 5e-4}, "leave nothing of a period"),
        (walking, {"power_control.adapts_rates": True}, "keeps the users' own rates"),
        *(
            (dropped, {f"power_control.{key}": 1e-3}, f"{key}: needs time")
            for key in ("period_s", "delay_s", "pilot_s")
        ),
    ],
)
def test_what_has_no_meaning_is_refused(build, changes, message):
    with pytest.raises(starnet.InputError, match=message):
        build(changes)
