"""On a timeline the general descent continues from its last answer, and searches afresh only as often as that pays."""

import numpy as np
import pytest
from support import assert_same, contents, linear, walking

import starnet
from starnet.beamforming.general.descent import GeneralDescent
from starnet.beamforming.general.tracking import Schedule
from starnet.rl import StarRisEnv

RATES = {"objective.kind": "max-min", "ap.power_dbm": 20, "reconfiguration.period_s": 0.005, "duration_s": 0.15}
CONTROL = {"power_control": {"period_s": 0.002, "delay_s": 0.003}, "reconfiguration.period_s": 0.03}
BAND = {"radio.subbands": 4, "radio.bandwidth_hz": 2e7, "radio.subband_powers": "equal"}
CASES = {
    "rsma": RATES | {"radio.access": "rsma", "ap.antennas": 3, "objective.kind": "sum-rate", "users.*.rate_bps_hz": 0},
    "a fixed common share": RATES
    | {"radio.access": "rsma", "ap.antennas": 2, "radio.common_power_share": 0.9, "objective.kind": "sum-rate"},
    "subbands": RATES | BAND | CONTROL,
    "water-filling": RATES | BAND | CONTROL | {"radio.subband_powers": "optimal"},
    "least power": BAND | CONTROL | {"duration_s": 0.15},
    "held rates": RATES | BAND | CONTROL | {"power_control.adapts_rates": False},
    "held rates with a tuned solver": CONTROL
    | {"objective.kind": "energy-efficiency", "power_control.adapts_rates": False, "duration_s": 0.15},
    "a policy that looks ahead": BAND | CONTROL | {"reconfiguration": {"kind": "outage"}, "duration_s": 0.15},
}


def scenario_of(case):
    keys = dict(CASES[case])
    if "reconfiguration" in keys:
        del keys["reconfiguration.period_s"]
    return walking(keys)


@pytest.fixture
def searches(monkeypatch):
    """Whether each search from many starts had a surface among its variables."""
    made, best = [], GeneralDescent.best
    monkeypatch.setattr(
        GeneralDescent, "best", lambda self, cost, *rest: made.append(cost.surface.count > 0) or best(self, cost, *rest)
    )
    return made


@pytest.mark.parametrize("case", CASES)
def test_the_block_size_changes_no_bit(case, tmp_path):
    runs = [starnet.simulate(scenario_of(case), tmp_path / f"{size}.h5", block_slots=size) for size in (3, 17, 200)]
    assert_same(contents(runs[0]), contents(runs[1]))
    assert_same(contents(runs[0]), contents(runs[2]))


@pytest.mark.parametrize("case", ["rsma", "a fixed common share", "subbands", "water-filling", "least power"])
def test_it_serves_as_well_as_a_search_for_every_plan(case, tmp_path, searches):
    continued, count = contents(starnet.simulate(scenario_of(case), tmp_path / "continued.h5")), len(searches)
    searched = contents(starnet.simulate(scenario_of(case).updated({"always_search": True}), tmp_path / "searched.h5"))
    assert count < 0.7 * (len(searches) - count) or case in ("a fixed common share", "water-filling")
    assert continued["reconfigurations/rate"].mean() > 0.995 * searched["reconfigurations/rate"].mean()
    assert continued["ap_power"].mean() < 1.005 * searched["ap_power"].mean()
    assert np.log2(1 + continued["sinr"]).mean() > 0.98 * np.log2(1 + searched["sinr"]).mean()


@pytest.mark.parametrize(
    "changes",
    [
        {"beamformer.kind": "regularised"},
        {"beamformer.kind": "mrt", "ap.antennas": 4, "users.*.rate_bps_hz": 0},
        {"radio.access": "oma", "radio.oma_shares": "optimal"},
        {"radio.access": "rsma", "objective.kind": "max-min"},
    ],
    ids=str,
)
def test_where_users_compete_no_plan_is_far_below_a_search(changes, tmp_path):
    """Continuing would keep the spare power with a user long after another could make more of it."""
    places = [3, 56, 0], [-6, 58, 0], [-4, 45, 0]
    users = [{"name": f"u{k}", "rate_bps_hz": 0.7, "mobility": linear(at, [1, 0, 0])} for k, at in enumerate(places)]
    keys = {"radio": {"access": "sdma", "noise_dbm": -90}, "ap": {"antennas": 2, "power_dbm": 20}, "duration_s": 0.8}
    scenario = walking(changes, users=users, objective={"kind": "sum-rate"}, surface={"elements": [4, 4]}, **keys)
    usual, searched = (
        contents(starnet.simulate(scenario.updated({"always_search": always}), tmp_path / f"{always}.h5"))
        for always in (False, True)
    )
    assert (usual["reconfigurations/rate"].sum(axis=1) > 0.98 * searched["reconfigurations/rate"].sum(axis=1)).all()


def test_a_long_run_of_continued_answers_does_not_stall(tmp_path, monkeypatch):
    """For one user and one antenna, the best amplitude is the sum of those of all paths."""
    monkeypatch.setattr(Schedule, "is_due", False)
    keys = {"radio.access": "multicast", "duration_s": 1, "reconfiguration": {"period_s": 0.002, "delay_s": 0}}
    scenario = walking(keys, users=[{"name": "t", "rate_bps_hz": 2, "mobility": linear([-2, 53, 0], [3, 0, 0])}])
    channels, run = starnet.sample_channels(scenario), contents(starnet.simulate(scenario, tmp_path / "run.h5"))
    best = abs(channels.d[::2, 0]) + abs(channels.v[::2, 0] * channels.g[::2]).sum(axis=1)
    excess = run["ap_power"][::2] / (3e-3 * 10 ** (scenario.radio.noise_dbm / 10) / best**2) - 1
    assert excess.min() > -1e-9 and excess.mean() < 2e-4 and excess.max() < 0.02


def test_an_episode_of_expert_actions_continues_as_the_run_does(tmp_path):
    scenario = scenario_of("rsma")
    env, is_over = StarRisEnv(scenario), False
    env.reset(seed=scenario.seed, options={"output": tmp_path / "episode.h5"})
    while not is_over:
        is_over = env.step(env.expert_action())[3]
    assert_same(contents(tmp_path / "episode.h5"), contents(starnet.simulate(scenario, tmp_path / "run.h5")))


def test_a_user_who_changes_sides_calls_for_a_search(tmp_path, searches):
    """It creeps, so that nothing else does."""
    counts = []
    for y in (50.00131, 50.1):
        keys = {"users.t.mobility": linear([-6, y, 0], [0, -0.01, 0]), "users.r.mobility": linear([1, 47, 0])}
        run = starnet.simulate(walking(CASES["rsma"] | keys), tmp_path / f"{y}.h5")
        counts.append((len(searches), len(np.unique(contents(run)["side"][:, 0]))))
        searches.clear()
    (crossing, sides), (staying, one_side) = counts
    assert (sides, one_side) == (2, 1) and crossing > staying


@pytest.mark.parametrize("decay", [0, 1e-4, 1e-3, 1e-2])
def test_answers_that_fall_behind_steadily_lose_what_is_allowed_on_average(decay):
    schedule, losses, searched = Schedule(), [], 0
    for _ in range(2000):
        if schedule.is_due:
            schedule, searched = schedule.after_search(decay * (schedule.age + 1), 2), searched + 1
        else:
            schedule = schedule.aged()
        losses.append(decay * schedule.age)
    assert np.mean(losses) <= 5.01e-4
    assert searched <= 1.1 * 2000 / min(max(1e-3 / (decay or 1e-9), 1), 32)
