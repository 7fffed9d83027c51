"""A program written against a release keeps working, and what it stored is never computed again."""

import inspect
import json
import runpy
import shutil
from importlib import import_module

import numpy as np
import plain
import pytest
from manual import run_examples
from support import ROOT

import starnet

RELEASES = ROOT / "tests" / "release"
RECORDED = {path.parent.name: json.loads(path.read_text()) for path in sorted(RELEASES.glob("*/interface.json"))}
SCENARIOS = [(release, name) for release in RECORDED for name in RECORDED[release]["identities"]]
EPISODES = {
    "0.2.0": ("beamed_noma", "noma_sum_rate", "predictive", "nr_ldpc"),
    "0.3.0": ("groups", "surface_errors", "traffic"),
}
record = runpy.run_path(str(RELEASES / "record.py"))


def released(release, name):
    return starnet.load_scenario(RELEASES / release / "scenarios" / f"{name}.toml")


def stored(release, file, name):
    with np.load(RELEASES / release / file) as arrays:
        return {key.removeprefix(f"{name}/"): arrays[key] for key in arrays if key.startswith(f"{name}/")}


def run_again(release, name, folder, changes=None):
    """The run as it was and as it is, once both are known to meet the same channels."""
    scenario = released(release, name).updated(changes or {})
    before, now = stored(release, "runs.npz", name), record["observed"](scenario, folder / "run.h5")
    np.testing.assert_allclose(now["position"], before["position"], rtol=0, atol=1e-9, err_msg=name)
    for key in "dgv":
        np.testing.assert_allclose(now[key], before[key], rtol=1e-9, err_msg=name)
    return before, now


def test_the_version_is_past_every_release():
    numbers = [tuple(map(int, version.split("."))) for version in (*RECORDED, starnet.__version__)]
    assert len(RECORDED) >= 3 and numbers == sorted(set(numbers))


def test_the_scenarios_of_0_1_0_meet_the_same_channels_and_need_no_more_power(tmp_path):
    runs = {name: run_again("0.1.0", name, tmp_path) for name in RECORDED["0.1.0"]["identities"]}
    excess_db = {
        name: plain.db(now["planned_power"].mean() / before["planned_power"].mean())
        for name, (before, now) in runs.items()
    }
    # A local method may land elsewhere on a few channels. Its own stopping rule, 1e-4, is 0.0004 dB.
    assert max(excess_db.values()) < 0.02 and np.mean(list(excess_db.values())) < 0.0004, excess_db


@pytest.mark.parametrize("name", RECORDED["0.2.0"]["identities"])
def test_a_scenario_of_0_2_0_meets_the_same_channels_and_is_served_as_well(name, tmp_path):
    before, now = run_again("0.2.0", name, tmp_path)
    weights = [user.weight for user in released("0.2.0", name).users]
    assert plain.db(now["planned_power"] / before["planned_power"]).mean() < 0.02
    assert (now["rate"] @ weights).mean() > 0.998 * (before["rate"] @ weights).mean()
    np.testing.assert_allclose(now["estimation_error"], before["estimation_error"], rtol=1e-6)
    if name in ("drops_split", "lmmse", "predictive", "nr_ldpc"):  # No local search decides what these decode.
        np.testing.assert_allclose(now["decoded"], before["decoded"], atol=0.011)


@pytest.mark.parametrize("name", RECORDED["0.3.0"]["identities"])
def test_a_scenario_of_0_3_0_gives_the_same_sinrs_outcomes_and_packets(name, tmp_path):
    """Each has one clear optimum. A change in the last bits of its input moves no result by more than 1e-6.

    That release searched afresh for every plan. A descent from the last plan stops elsewhere within its tolerance.
    """
    (tmp_path / "continued").mkdir()
    before, continued = run_again("0.3.0", name, tmp_path / "continued")
    np.testing.assert_allclose(continued["rate"].sum(axis=1), before["rate"].sum(axis=1), rtol=1e-3)
    before, now = run_again("0.3.0", name, tmp_path, {"always_search": True})
    for key in before.keys() - {"position", *"dgv"}:
        np.testing.assert_allclose(now[key], before[key], rtol=1e-4, atol=1e-12, err_msg=key)


@pytest.mark.parametrize(("release", "name"), [(release, name) for release in EPISODES for name in EPISODES[release]])
def test_a_released_agent_sees_and_earns_the_same(release, name):
    before, now = stored(release, "episodes.npz", name), record["episode"](released(release, name))
    np.testing.assert_allclose(now["observations"], before["observations"], atol=1e-5)
    assert np.mean(now["rewards"]) == pytest.approx(np.mean(before["rewards"]), rel=0.002)


@pytest.mark.parametrize(("release", "name"), SCENARIOS)
def test_a_released_scenario_keeps_its_identity_in_a_batch(release, name):
    assert record["identity"](released(release, name)) == RECORDED[release]["identities"][name]


@pytest.mark.parametrize("release", RECORDED)
def test_a_finished_batch_resumes_without_running_anything(release, tmp_path):
    folder = shutil.copytree(RELEASES / release / "batch", tmp_path / "batch")
    runs = {path: path.read_bytes() for path in folder.glob("runs/*/*")}
    status = starnet.run_batch(starnet.load_sweep(folder / "sweep.toml"), folder, shard=(0, 1))
    assert (status.total, status.reused) == (2, 2)
    assert {path: path.read_bytes() for path in folder.glob("runs/*/*")} == runs


@pytest.mark.parametrize("page", sorted(RELEASES.glob("*/manual/*.md")), ids=lambda page: "-".join(page.parts[-3::2]))
@pytest.mark.slow
def test_the_released_manual_still_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(page, tmp_path, scenarios=page.parent)


@pytest.mark.parametrize("release", RECORDED)
def test_every_released_name_keeps_its_parameters(release):
    for path, before in RECORDED[release]["names"].items():
        module, name = path.split(":")
        value = getattr(import_module(module), name)
        now = record["parameters"](value)
        if hasattr(value, "model_fields"):
            assert set(before) <= set(now), path
        else:
            if before and "**" in str(inspect.signature(value)):  # No caller can use the name of those keywords.
                before = before[:-1]
            assert [name for name in now if name in before] == before, path
            assert positional(value, now)[: len(positional(value, before))] == positional(value, before), path


def positional(value, names):
    signature = inspect.signature(value).parameters if names else {}
    return [name for name in names if signature[name].kind == signature[name].POSITIONAL_OR_KEYWORD]


@pytest.mark.parametrize("release", RECORDED)
def test_every_released_command_keeps_its_flags(release):
    commands = record["interface"]()[1]
    assert all(set(flags) <= set(commands[name]) for name, flags in RECORDED[release]["commands"].items())
