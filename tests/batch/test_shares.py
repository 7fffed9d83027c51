"""Shards and job arrays, a full disk, and warnings."""

import errno
import os
import shutil
import time
import warnings

import pytest
from support import ROOT, TOML, process, walking

import starnet
from starnet import Sweep
from starnet.batch import job
from starnet.batch.manifest import read_manifest
from starnet.batch.survey import manifest_of
from starnet.cli import app

BASE = walking(duration_s=0.02)


def write_trace(path, x):
    path.write_text(f"t,x,y\n0,{x},53\n1,{x},54\n")


@pytest.fixture
def traced(tmp_path):
    """A sweep over eight traces, of which the last is the same as the first."""
    paths = [tmp_path / f"{number}.csv" for number in range(8)]
    for number, path in enumerate(paths):
        write_trace(path, number % 7)
    time.sleep(0.02)  # The manifest must be younger.
    scenario = BASE.updated({"users.t.mobility": {"kind": "trace", "path": paths[0]}})
    return Sweep(scenario, {"users.t.mobility.path": list(map(str, paths))})


def test_a_shard_reads_only_its_own_traces(traced, tmp_path):
    (tmp_path / "5.csv").write_text("no trace")
    assert starnet.run_batch(traced, tmp_path / "batch", shard=(2, 7)).done == 1
    with pytest.raises(starnet.InputError, match=r"5\.csv"):
        starnet.run_batch(traced, tmp_path / "batch", shard=(5, 7))


def test_a_later_shard_validates_only_its_own_points(traced, tmp_path, monkeypatch):
    starnet.run_batch(traced, tmp_path / "batch", shard=(0, 7))
    seen, point = set(), traced.point
    monkeypatch.setattr(traced, "point", lambda number: seen.add(number) or point(number))
    assert starnet.run_batch(traced, tmp_path / "batch", shard=(3, 7)).done == 1 and seen == {3}


@pytest.mark.parametrize("edited", [3, 5, 7], ids=["its own", "another share's", "a duplicate"])
def test_a_shard_notices_any_edited_input(traced, tmp_path, edited):
    starnet.run_batch(traced, tmp_path / "batch", shard=(0, 7))
    write_trace(tmp_path / f"{edited}.csv", 9)
    starnet.run_batch(traced, tmp_path / "batch", shard=(3, 7))
    assert read_manifest(tmp_path / "batch") == manifest_of(traced)


def test_a_shard_of_another_sweep_takes_the_folder_over(tmp_path):
    for values in ([4, 6], [4, 8]):
        starnet.run_batch(sweep := Sweep(BASE, {"surface.elements": values}), tmp_path, shard=(0, 2))
        assert read_manifest(tmp_path) == manifest_of(sweep)


def test_an_input_that_is_edited_during_a_batch_fails_the_runs_that_follow(tmp_path):
    write_trace(trace := tmp_path / "walk.csv", 1)
    sweep = Sweep(BASE.updated({"users.t.mobility": {"kind": "trace", "path": trace}}), seeds=3)
    status = starnet.run_batch(
        sweep, tmp_path / "batch", shard=(0, 1), progress=lambda status: status.done and write_trace(trace, 2)
    )
    assert status.done == 1 and ["has changed" in error for error in status.failures.values()] == [True, True]


@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
def test_a_task_of_a_job_array_keeps_its_share_when_submitted_again(tmp_path):
    (tmp_path / "starnet").write_text('#!/bin/sh\necho "$6"\n')
    (tmp_path / "starnet").chmod(0o755)

    def shares(folder, tasks, *more, status=0):
        array = {"MIN": min(tasks), "MAX": max(tasks), "COUNT": len(tasks)}
        env = {f"SLURM_ARRAY_TASK_{key}": str(value) for key, value in array.items()}
        env |= {"PATH": f"{tmp_path}:{os.environ['PATH']}", "SLURM_JOB_ID": "1"}
        command = "bash", ROOT / "scenarios/job_array.sbatch", "sweep.toml", tmp_path / folder, *more
        results = [process(*command, env=env | {"SLURM_ARRAY_TASK_ID": str(task)}, status=status) for task in tasks]
        return [(result.stdout + result.stderr).strip() for result in results]

    assert shares("a", range(10)) == [f"{task}/10" for task in range(10)]
    assert shares("a", [3, 7]) + shares("a", [4, 5]) + shares("a", [0, 9]) == [f"{n}/10" for n in (3, 7, 4, 5, 0, 9)]
    assert shares("a", [0, 1]) == ["0/2", "1/2"]
    assert shares("b", [1, 2, 3]) + shares("b", [1, 3]) == ["0/3", "1/3", "2/3", "0/3", "2/3"]
    assert "third argument" in shares("c", [3, 7], status=2)[0]
    assert shares("c", [3, 7], "10") == ["3/10", "7/10"]


@pytest.mark.parametrize("where", ["slots", "seal"])
def test_a_full_disk_stops_the_batch_at_once_and_blames_no_run(tmp_path, monkeypatch, where):
    sweep, usage, ends = Sweep(BASE, seeds=20), shutil.disk_usage(tmp_path), []

    def over_quota(*_):
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    def fill_disk(status):
        ends.append(status.done)
        if status.done == 2 and where == "seal":
            monkeypatch.setattr(job, "seal", over_quota)
        elif status.done == 2:
            monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=0))

    with pytest.raises(starnet.RunError, match="the disk is full"):
        starnet.run_batch(sweep, tmp_path, shard=(0, 1), progress=fill_disk)
    assert ends == [0, 1, 2] and len(list(tmp_path.glob("*/*/*"))) == 2
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=1000))
    with pytest.warns(UserWarning, match="will stop when the disk is full"):
        assert starnet.run_batch(sweep, tmp_path, dry_run=True).reused == 2


SPEEDS = {"users.t.mobility.velocity_mps[0]": [1.0, 20.0, 30.0]}


@pytest.mark.parametrize(("shard", "runs"), [((0, 1), 4), ((1, 2), 2)])
def test_a_batch_raises_each_code_once_with_its_number_of_runs(tmp_path, shard, runs):
    for _ in ("new", "reused"):
        with warnings.catch_warnings(record=True, action="always") as said:
            status = starnet.run_batch(Sweep(BASE, SPEEDS, seeds=2), tmp_path, shard=shard)
        assert [(one.message.code, one.message.message[:7]) for one in said] == [("doppler", f"in {runs} of")]
        assert list(status.warnings) == ["doppler"] and status.warnings["doppler"].runs == runs
    silenced = Sweep(BASE.updated({"ignore_warnings": ["doppler"]}), SPEEDS, seeds=2)
    assert not starnet.run_batch(silenced, tmp_path, shard=shard).warnings


@pytest.mark.parametrize("options", [{"shard": (0, 1)}, {"dry_run": True}], ids=str)
def test_resuming_says_a_warning_that_the_runs_were_told_to_ignore(tmp_path, options):
    starnet.run_batch(Sweep(BASE.updated({"ignore_warnings": ["doppler"]}), SPEEDS), tmp_path, shard=(0, 1))
    with pytest.warns(starnet.ModelWarning, match=r"\[doppler\] in 2 of the runs that are done"):
        status = starnet.run_batch(Sweep(BASE, SPEEDS), tmp_path, **options)
    assert (status.reused, status.warnings["doppler"].runs) == (3, 2)


def test_resuming_says_the_warnings_of_runs_from_before_there_were_any(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "release" / "0.1.0" / "batch", tmp_path / "batch")
    with pytest.warns(starnet.ModelWarning, match=r"\[rate\] in 1 of the runs that are done: .* QPSK"):
        assert starnet.run_batch(starnet.load_sweep(folder / "sweep.toml"), folder, shard=(0, 1)).reused == 2


@pytest.mark.parametrize(
    "options",
    [["--dry-run"], ["--shard", "0/1"], pytest.param(["--workers", "1"], marks=pytest.mark.slow)],
    ids=lambda options: options[0],
)
@pytest.mark.filterwarnings("always::starnet.ModelWarning")
def test_the_command_prints_a_warning_once(scenario_file, tmp_path, options, capfd):
    scenario_file.write_text(f'{TOML}[sweep]\nseeds = 2\n"users.t.mobility.velocity_mps[0]" = [1.0, 20.0, 30.0]')
    app(["batch", str(scenario_file), "-o", str(tmp_path / "batch"), *options], standalone_mode=False)
    printed = capfd.readouterr()
    assert printed.err.count("doppler]") == 1 and "warning: [doppler] in 4 of the 6 runs to do: " in printed.err
    assert ("Runs with warnings: 4 doppler" in printed.out) == (options != ["--dry-run"])
