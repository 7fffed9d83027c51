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

RELEASE = ROOT / "tests" / "release" / "0.1.0"
RECORDED = json.loads((RELEASE / "interface.json").read_text())
record = runpy.run_path(str(RELEASE.parent / "record.py"))


def released(name):
    return starnet.load_scenario(RELEASE / "scenarios" / f"{name}.toml")


def test_a_released_scenario_meets_the_same_channels_and_needs_no_more_power(tmp_path):
    before, excess_db = np.load(RELEASE / "runs.npz"), {}
    for name in RECORDED["identities"]:
        now = record["observed"](released(name), tmp_path / "run.h5")
        np.testing.assert_allclose(now["position"], before[f"{name}/position"], rtol=0, atol=1e-9, err_msg=name)
        for key in "dgv":
            np.testing.assert_allclose(now[key], before[f"{name}/{key}"], rtol=1e-9, err_msg=name)
        excess_db[name] = plain.db(now["planned_power"].mean() / before[f"{name}/planned_power"].mean())
    # A local method may land elsewhere on a few channels. Its own stopping rule, 1e-4, is 0.0004 dB.
    assert max(excess_db.values()) < 0.02 and np.mean(list(excess_db.values())) < 0.0004, excess_db


@pytest.mark.parametrize("name", RECORDED["identities"])
def test_a_released_scenario_keeps_its_identity_in_a_batch(name):
    assert record["identity"](released(name)) == RECORDED["identities"][name]


def test_a_finished_batch_resumes_without_running_anything(tmp_path):
    folder = shutil.copytree(RELEASE / "batch", tmp_path / "batch")
    stored = {path: path.read_bytes() for path in folder.glob("runs/*/*")}
    status = starnet.run_batch(starnet.load_sweep(folder / "sweep.toml"), folder, shard=(0, 1))
    assert (status.total, status.reused) == (2, 2)
    assert {path: path.read_bytes() for path in folder.glob("runs/*/*")} == stored


@pytest.mark.parametrize("page", sorted(RELEASE.glob("manual/*.md")), ids=lambda page: page.name)
def test_the_released_manual_still_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(page, tmp_path, scenarios=page.parent)


def test_every_released_name_keeps_its_parameters():
    for path, before in RECORDED["names"].items():
        module, name = path.split(":")
        value = getattr(import_module(module), name)
        now = record["parameters"](value)
        if hasattr(value, "model_fields"):
            assert set(before) <= set(now), path
        else:
            assert [name for name in now if name in before] == before, path
            assert positional(value, now)[: len(positional(value, before))] == positional(value, before), path


def positional(value, names):
    signature = inspect.signature(value).parameters if names else {}
    return [name for name in names if signature[name].kind == signature[name].POSITIONAL_OR_KEYWORD]


def test_every_released_command_keeps_its_flags():
    commands = record["interface"]()[1]
    assert all(set(flags) <= set(commands[name]) for name, flags in RECORDED["commands"].items())
