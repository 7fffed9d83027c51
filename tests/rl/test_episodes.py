"""Copies of the environment, the files of its episodes, and seeds that repeat one episode."""

import copy
import pickle
import warnings

import gymnasium
import numpy as np
import plain
import pytest
from support import assert_same, contents, walking

import starnet

ID = "starnet.rl:StarRis-v0"
SHORT = {"duration_s": 0.05, "optimizer.kind": "global", "ap.margin_db": 2}
FIFTY = plain.DATA / "same_channels_batch" / "fifty.npz"
SIGHT = {f"channel.{link}.k_factor_db": np.inf for link in ("ap_user", "ap_surface", "surface_user")}
NOISY = {"estimation.pilot_power_dbm": 40}
RARE_BLOCKAGE = {"kind": "random", "link": "ap-surface", "mean_clear_s": 0.2, "mean_blocked_s": 0.002}


def pickled(env):
    return pickle.loads(pickle.dumps(env))


def to_the_end(env):
    """Each remaining step, with the expert's actions and their opposites in turn."""
    steps = []
    while not steps or not steps[-1][3]:
        steps.append(env.step(env.unwrapped.expert_action() * (-1) ** len(steps)))
    return steps


@pytest.mark.parametrize(
    ("changes", "are_same"),
    [
        ({"channel": {"kind": "replay", "path": str(FIFTY)}}, True),
        (SIGHT | NOISY, True),
        (SIGHT | {"ignore_warnings": ["seeds"]}, False),
        (SIGHT | {"channel.blockages": [RARE_BLOCKAGE]}, False),
        ({}, False),
    ],
)
@pytest.mark.slow
def test_the_environment_warns_where_a_batch_does(tmp_path, changes, are_same):
    scenario = walking(SHORT | changes)
    with warnings.catch_warnings(record=True, action="always") as raised:
        gymnasium.make(ID, scenario=scenario)
    status = starnet.run_batch(starnet.Sweep(scenario, seeds=20), tmp_path, shard=(0, 1))
    assert any("[seeds]" in str(each.message) for each in raised) == ("seeds" in status.warnings) == are_same


@pytest.mark.parametrize("duplicate", [copy.deepcopy, pickled])
@pytest.mark.parametrize("steps", [0, 3])
@pytest.mark.parametrize(
    "changes",
    [
        NOISY | {"estimation.kind": "predictive", "reconfiguration.delay_s": 0.025},
        {"power_control": {"delay_s": 0.002}, "receiver.kind": "symbols", "receiver.symbols_per_slot": 4},
        {"reconfiguration.kind": "outage", "optimizer.kind": "random", "surface.insertion_loss_db": 1},
        {"surface.mobility": {"kind": "linear", "position_m": [0, 50, 0], "velocity_mps": [1, 0, 0]}},
        pytest.param({"optimizer.kind": "ao", "ap.antennas": 2}, marks=pytest.mark.slow),
        pytest.param({"optimizer.kind": "ao", "radio.subbands": 2}, marks=pytest.mark.slow),
    ],
)
def test_a_copy_goes_on_exactly_as_the_original_does(duplicate, steps, changes):
    env = gymnasium.make(ID, scenario=walking(SHORT | {"duration_s": 0.1} | changes), regret=True)
    env.reset(seed=1)
    env.reset()
    env.action_space.seed(0)
    for _ in range(steps):
        env.step(env.action_space.sample())
    env.unwrapped.expert_action()
    twin = duplicate(duplicate(env))
    np.testing.assert_equal(to_the_end(twin), to_the_end(env))
    ended = duplicate(env)
    with pytest.raises(gymnasium.error.ResetNeeded):
        ended.step(np.zeros(32))
    np.testing.assert_equal([twin.reset(), ended.reset()], [env.reset()] * 2)


def test_a_copy_whose_channels_have_changed_is_refused(tmp_path):
    arrays = dict(np.load(FIFTY))
    np.savez(tmp_path / "a.npz", **arrays)
    env = gymnasium.make(ID, scenario=walking(SHORT | {"channel": {"kind": "replay", "path": str(tmp_path / "a.npz")}}))
    env.reset()
    saved = pickle.dumps(env)
    np.savez(tmp_path / "a.npz", **arrays | {"d": 2 * arrays["d"]})
    with pytest.raises(starnet.RunError, match="no longer gives the same channels"):
        pickle.loads(saved)


def test_a_copy_says_that_it_is_not_logged_and_leaves_the_originals_file(tmp_path, run):
    env = gymnasium.make(ID, scenario=walking(SHORT))
    env.reset(seed=0, options={"output": tmp_path / "logs" / "a.h5"})
    env.step(env.unwrapped.expert_action())
    with pytest.warns(UserWarning, match="copy of the environment is not logged"):
        twin = copy.deepcopy(env)
    assert "output" not in to_the_end(twin)[-1][4]
    while not env.step(env.unwrapped.expert_action())[3]:
        pass
    assert [path.name for path in (tmp_path / "logs").iterdir()] == ["a.h5"]
    assert_same(contents(tmp_path / "logs" / "a.h5"), run(walking(SHORT)))


def vector_outputs(mode, seeds, options):
    envs = gymnasium.make_vec(ID, len(seeds), mode, scenario=walking(SHORT))
    envs.reset(seed=seeds, options=options)
    for _ in range(5):
        *_, info = envs.step(np.array(envs.call("expert_action")))
    envs.close()
    return info["output"].tolist()


@pytest.mark.filterwarnings("ignore:output. another episode")
@pytest.mark.parametrize("mode", ["sync", "async"])
@pytest.mark.parametrize("force", [False, True])
def test_episodes_that_share_an_output_are_all_kept(tmp_path, run, mode, force):
    path, seeds = tmp_path / "logs" / "a.h5", [7, 8, 8, 8]
    if force:
        starnet.simulate(walking(SHORT), path)
    outputs = vector_outputs(mode, seeds, {"output": path, "force": force})
    assert str(path) in outputs and sorted(outputs) == sorted(map(str, path.parent.iterdir()))
    for seed, output in zip(seeds, outputs, strict=True):
        assert_same(contents(output), run(walking(SHORT | {"seed": seed})))


def test_a_shared_output_warns_and_one_named_for_the_seed_does_not(tmp_path):
    with pytest.warns(UserWarning, match=r"this one is in .*a\.seed8\.h5; put \{seed\} in the name"):
        vector_outputs("sync", [7, 8], {"output": tmp_path / "a.h5"})
    for _ in range(2):
        with warnings.catch_warnings(action="error", category=UserWarning):
            outputs = vector_outputs("sync", [7, 8], {"output": tmp_path / "{seed}.h5", "force": True})
        assert outputs == [str(tmp_path / "7.h5"), str(tmp_path / "8.h5")]
    assert [starnet.load_scenario(output).seed for output in outputs] == [7, 8]
