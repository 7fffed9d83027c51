import runpy
import sys

import gymnasium
import numpy as np
import plain
import pytest
from gymnasium.utils.env_checker import check_env
from support import ROOT, assert_same, contents, dropped, process, standing, walking

import starnet

ID = "starnet.rl:StarRis-v0"
SHORT = {"duration_s": 0.095, "optimizer.kind": "global", "ap.margin_db": 2}
LATE = {"reconfiguration.delay_s": 0.025, "estimation.pilot_s": 1e-5, "reconfiguration.switching_s": 0.001}
FIXED = {"ap.power_dbm": 20}
CODED = {"receiver.kind": "nr-ldpc", "receiver.symbols_per_slot": 256, "users.*.rate_bps_hz": 1}
CASES = [
    {},
    LATE | {"estimation.kind": "predictive", "estimation.pilot_power_dbm": 40, "surface.insertion_loss_db": 1},
    LATE | {"power_control": {"delay_s": 0.002}, "receiver.kind": "symbols", "receiver.symbols_per_slot": 4},
    {"reconfiguration.kind": "outage", "reconfiguration.delay_s": 0.002},
    pytest.param(LATE | CODED, marks=pytest.mark.slow),
    {"reconfiguration.kind": "distance"},
    {"reconfiguration.kind": "once"},
    {"reconfiguration.period_s": 0.001},
    {"surface.model": "time-switching", "radio.access": "oma"},
    {"surface.model": "independent", "radio.access": "oma"},
    {"surface.model": "conventional"},
    {"optimizer.kind": "aligned", "surface.phase_bits": 2, "surface.amplitude_levels": 3},
    FIXED,
    FIXED | {"objective.kind": "max-min"},
    FIXED | {"objective.kind": "sum-rate", "users.*.rate_bps_hz": 0.5},
    pytest.param({"optimizer.kind": "ao"}, marks=pytest.mark.slow),
    pytest.param({"optimizer.kind": "ao", "surface.model": "mode-switching"}, marks=pytest.mark.slow),
    pytest.param({"optimizer.kind": "ao", "ap.antennas": 2}, marks=pytest.mark.slow),
    pytest.param({"optimizer.kind": "ao", "ap.antennas": 3, "radio.access": "sdma"}, marks=pytest.mark.slow),
    pytest.param(
        FIXED | {"optimizer.kind": "ao", "ap.antennas": 2, "radio.access": "sdma", "objective.kind": "sum-rate"},
        marks=pytest.mark.slow,
    ),
]


def expert(env, observation):
    return env.unwrapped.expert_action()


def at_random(env, observation):
    return env.action_space.sample()


def episode(scenario, choose, output=None, seed=0, **keys):
    """Each step's observation, and the reward and info of the action that followed it."""
    env = gymnasium.make(ID, scenario=scenario, **keys)
    env.action_space.seed(0)
    (observation, _), steps, is_over = env.reset(seed=seed, options={"output": output}), [], False
    while not is_over:
        assert observation in env.observation_space
        following, reward, terminated, is_over, info = env.step(choose(env, observation))
        assert not terminated and np.isfinite(reward)
        steps.append(info | {"observation": observation, "reward": reward})
        observation = following
    return {name: np.array([step[name] for step in steps]) for name in steps[0] if name != "output"}


@pytest.mark.filterwarnings("error::UserWarning:gymnasium")
@pytest.mark.parametrize("changes", CASES[:4])
def test_gymnasiums_checks_pass(changes):
    check_env(gymnasium.make(ID, scenario=walking(SHORT | changes, ignore_warnings=["free-csi"])).unwrapped)


@pytest.mark.parametrize("changes", CASES)
def test_an_episode_of_expert_actions_is_the_scenarios_run(tmp_path, run, changes):
    scenario = walking(SHORT | changes)
    expected = run(scenario.updated({"seed": 5}))
    steps = episode(scenario, expert, tmp_path / "expert.h5", seed=5, regret=True)
    assert_same(contents(tmp_path / "expert.h5"), expected)
    assert steps["slots"].tolist() == np.bincount(expected["reconfiguration"]).tolist()
    assert not steps["regret"].any()

    # Half of an action is the same surface, which starnet cannot know for the expert's.
    steps = episode(scenario, lambda *seen: expert(*seen) / 2, tmp_path / "half.h5", seed=5, regret=True)
    is_searched = scenario.optimizer.kind == "ao"  # It starts from the last surface, and stops at a tolerance.
    np.testing.assert_allclose(steps["regret"], 0, atol=0.01 if is_searched else 1e-5)
    for name in ("sinr", "ap_power"):
        np.testing.assert_allclose(contents(tmp_path / "half.h5")[name], expected[name], 0.05 if is_searched else 1e-4)


@pytest.mark.parametrize("changes", CASES)
def test_every_action_is_an_allowed_surface_and_none_beats_the_optimum(tmp_path, changes):
    scenario, rng = walking(SHORT | changes), np.random.default_rng(0)

    def wild(env, observation):
        return rng.choice([0, 1, -1, 1e-170, 1e300, rng.normal()], 32) * rng.choice([0, 1, 1, 1])

    steps = episode(scenario, wild, tmp_path / "a.h5", regret=True)
    log = contents(tmp_path / "a.h5")
    for surface in zip(log["transmission"], log["reflection"], strict=True):
        assert scenario.surface.allows(*np.divide(surface, scenario.surface.efficiency)).all()
    assert np.median(steps["regret"]) > 0 and (scenario.optimizer.kind != "global" or steps["regret"].min() > -1e-3)


def test_regret_is_against_the_proven_optimum(tmp_path, run):
    scenario = walking(SHORT)
    steps = episode(scenario, at_random, tmp_path / "a.h5", regret=True)
    expected = plain.db(contents(tmp_path / "a.h5")["planned_power"] / run(scenario)["lower_bound"])
    np.testing.assert_allclose(steps["regret"], expected, atol=1e-3)
    assert "regret" not in episode(scenario, at_random)


@pytest.mark.parametrize("changes", [{}, FIXED | {"objective.kind": "max-min"}, FIXED | {"objective.kind": "sum-rate"}])
def test_the_reward_is_the_objective_over_the_slots_that_the_action_governed(tmp_path, changes):
    """The run is longer than a block of slots, and its requests overlap."""
    keys = {"duration_s": 0.7, "surface.elements": 500, "optimizer.kind": "random", "radio.access": "oma"}
    scenario = walking(SHORT | LATE | changes | keys | {"estimation.pilot_s": 1e-6, "users.t.rate_bps_hz": 1})
    steps = episode(scenario, at_random, tmp_path / "a.h5")
    log = contents(tmp_path / "a.h5")
    assert len(steps["reward"]) == 68 and len(log["event"]) == 70
    for number, reward in enumerate(steps["reward"]):
        own = log["reconfiguration"] == number
        outcome, sent = log["outcome"][own], own & (log["outcome"][:, 0] != 3)
        goodput = (outcome == 0).mean(axis=0) * log["reconfigurations/rate"][number]
        cost_db = plain.db(log["ap_power"][sent].mean() / 1e-3) + 20 * (log["outcome"][sent] != 0).mean()
        values = {"least-power": -cost_db / 10, "max-min": (goodput / [1, 2]).min(), "sum-rate": goodput.sum()}
        assert reward == pytest.approx(values[scenario.objective.kind] * own.sum() / 10)
    assert starnet.summarize(tmp_path / "a.h5")["goodput"].size == 2


@pytest.mark.slow
def test_a_coded_episode_delivers_the_payload_of_its_decoded_blocks(tmp_path):
    steps = episode(standing(SHORT | CODED | {"ap.margin_db": 0}), expert, tmp_path / "a.h5")
    log = contents(tmp_path / "a.h5")
    assert 0 < steps["outage"] @ steps["slots"] == pytest.approx((log["outcome"] > 0).sum() / 2)
    np.testing.assert_allclose(steps["slots"] @ steps["goodput"], (log["bits"] * (log["outcome"] == 0)).sum(0) / 256)


@pytest.mark.parametrize("changes", [{}, FIXED])
def test_starving_a_user_is_the_worst_action(changes):
    scenario = standing(SHORT | changes | {"channel.ap_user.loss_db": np.inf})
    starved = episode(scenario, lambda *_: np.tile([1, 0, 0, 0], 8), regret=True)
    assert np.isinf(starved["regret"]).all()
    rewards = [episode(scenario, choose)["reward"][:9] for choose in (at_random, expert)]
    assert (starved["reward"][:9] < rewards[0]).all() and (rewards[0] < rewards[1]).all()


def test_a_callable_replaces_the_reward_and_can_change_nothing(tmp_path, run):
    def reward(governed):
        value = governed.delivered.sum()
        governed.sinr[:] = governed.outcome[:] = governed.solution.transmission[:] = 0
        return value

    scenario = walking(SHORT | LATE)
    steps, expected = episode(scenario, expert, tmp_path / "a.h5", reward=reward), run(scenario)
    assert_same(contents(tmp_path / "a.h5"), expected)
    assert steps["reward"].sum() == 2 * (expected["outcome"] == 0).sum()


def test_observations_are_the_estimates_relative_to_the_direct_link_and_the_positions():
    scenario = walking(SHORT | LATE)
    env, (d, g, v) = gymnasium.make(ID, scenario=scenario).unwrapped, starnet.sample_channels(scenario)
    rows = episode(scenario, at_random)["observation"].reshape(7, 2, 23).astype(float)
    paths = np.concatenate([d[..., None], v.conj() * g[:, None]], axis=2)[:70:10]
    reach = np.sqrt(env.unit_gain * 10 ** rows[..., 18:19])
    seen = (rows[..., 0:18:2] + 1j * rows[..., 1:18:2]) * reach / [1, *[8] * 8]
    np.testing.assert_allclose(seen, paths * np.exp(-1j * np.angle(paths[..., :1])), rtol=1e-5)
    assert (rows[..., 19] == [1, -1]).all()
    np.testing.assert_allclose(rows[3, :, 20:] * env.unit_m, [[-1.955, 3, 0], [1, -3.06, 0]], atol=1e-6)
    assert 0.2 < rows.std() < 2 and abs(rows).max() < 4


def test_a_linear_policy_comes_near_the_optimum():
    def conjugate(env, observation):
        cascade = observation.reshape(2, -1)[:, 2:18].reshape(2, 8, 2) * [1, -1]
        return (cascade / abs(cascade).max()).transpose(1, 0, 2).ravel()

    scenario = walking(SHORT | {"channel.ap_user.loss_db": 20, "duration_s": 1})
    linear, blind = (episode(scenario, choose, regret=True)["regret"].mean() for choose in (conjugate, at_random))
    assert linear < 1.5 and blind > 6


def test_the_seed_decides_the_episode(scenario_file):
    env = gymnasium.make(ID, scenario=scenario_file)
    first, second = ([env.reset(seed=3), env.reset(), env.reset()] for _ in range(2))
    assert [info for _, info in first] == [info for _, info in second]
    assert first[0][1] == {"seed": 3} and len({observation.tobytes() for observation, _ in first}) == 3
    np.testing.assert_array_equal(env.reset(seed=first[2][1]["seed"])[0], first[2][0])


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_vector_environments_give_each_seeds_episode_and_go_on(mode):
    scenario = walking(SHORT)
    expected = [episode(scenario, expert, seed=seed)["reward"] for seed in (7, 8)]
    envs = gymnasium.make_vec(ID, 2, mode, scenario=scenario, regret=True)
    envs.reset(seed=7)
    steps = [envs.step(np.array(envs.call("expert_action"))) for _ in range(13)]
    envs.close()
    np.testing.assert_array_equal(np.transpose([step[1] for step in steps[:10]]), expected)
    assert [step[3].all() for step in steps] == [False] * 9 + [True] + [False] * 3


def test_an_unfinished_episode_leaves_its_slots_so_far(tmp_path, run):
    env = gymnasium.make(ID, scenario=walking(SHORT | LATE))
    env.reset(seed=0, options={"output": tmp_path / "a.h5"})
    for _ in range(3):
        env.step(expert(env, None))
    env.reset()
    log = contents(tmp_path / "a.h5.partial")
    np.testing.assert_array_equal(log["sinr"], run(walking(SHORT | LATE))["sinr"][:55])
    assert log["event"].tolist() == [0, 1, 2]


def test_bad_input_is_named():
    for keys, message in [
        ({"scenario": dropped()}, "drops: have no time"),
        ({"scenario": walking(SHORT | {"surface.model": "none"})}, "nothing to choose"),
        ({"scenario": {"duration_s": 1}}, "scenario: must be a Scenario"),
        ({"scenario": walking(SHORT), "reward": "rate"}, "reward: must be a function"),
    ]:
        with pytest.raises(starnet.InputError, match=message):
            gymnasium.make(ID, **keys)
    env = gymnasium.make(ID, scenario=walking(SHORT), reward=lambda governed: governed.sinr).unwrapped
    with pytest.raises(starnet.InputError, match="unknown option 'ouput'"):
        env.reset(options={"ouput": "a.h5"})
    env.reset()
    for action, message in [
        (np.zeros(31), r"action: has shape \(31,\)"),
        (np.zeros(32, complex), "action: must be real numbers"),
        (np.full(32, np.nan), "action: holds NaN"),
        (np.zeros(32), "reward: returned array"),
    ]:
        with pytest.raises(starnet.InputError, match=message):
            env.step(action)
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(np.zeros(32))


@pytest.mark.slow
def test_gymnasium_loads_only_when_used_and_is_asked_for_by_name():
    code = "from starnet import *; import sys; assert 'gymnasium' not in sys.modules; sys.modules['gymnasium'] = None"
    code += "\ntry: import starnet.rl\nexcept ImportError as error: print(error)"
    assert "pip install gymnasium" in process(sys.executable, "-c", code).stdout


@pytest.mark.slow
def test_the_training_scripts_baselines_are_in_order():
    levels = runpy.run_path(str(ROOT / "scenarios/train_agent.py"))["baselines"]()
    assert levels["random"][0] - 5 > levels["aligned"][0] > levels["global"][0]
