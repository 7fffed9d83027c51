"""Sweeps, resuming and collecting, all in this process."""

import os
import shutil

import numpy as np
import pytest
import support
from support import TOML, cli, contents, walking

import starnet
from starnet import Sweep
from starnet.batch.clusters import allocated_cpus
from starnet.optimizers import GlobalOptimizer

BASE = walking(duration_s=0.05)


def here(sweep, folder, **options):
    return starnet.run_batch(sweep, folder, shard=(0, 1), **options)


def run_files(folder):
    return sorted((folder / "runs").rglob("*.h5"))


def test_summary_has_each_runs_metrics_under_its_keys(tmp_path, run):
    grid = {"users.r.rate_bps_hz": np.array([1.0, 2.5]), "surface.elements": [4, [2, 3]]}
    points = [{"reconfiguration.period_s": 0.005}, {"name": "triggered", "reconfiguration": {"kind": "outage"}}]
    here(Sweep(BASE.updated({"seed": 7}), grid, points=points, seeds=2), tmp_path / "batch")
    summary = starnet.open_results(tmp_path / "batch")
    assert summary["outage"].dims == ("point", "users.r.rate_bps_hz", "surface.elements", "seed", "user")
    np.testing.assert_array_equal(summary["reconfiguration.period_s"], [0.005, np.nan])
    one = summary.to_dataset().sel(
        {"point": "triggered", "users.r.rate_bps_hz": 2.5, "surface.elements": "[2, 3]", "seed": 8}
    )
    alone = run(
        BASE.updated(
            {"seed": 8, "reconfiguration.kind": "outage", "users.r.rate_bps_hz": 2.5, "surface.elements": [2, 3]}
        )
    )
    np.testing.assert_array_equal(contents(tmp_path / "batch" / one["file"].item())["sinr"], alone["sinr"])
    np.testing.assert_allclose(
        [one["mean_power"], *one["outage"]], [alone["ap_power"].mean(), *(alone["outcome"] > 0).mean(axis=0)]
    )


def test_points_may_differ_in_their_users_or_not_at_all(tmp_path):
    points = [{"name": "both"}, {"name": "same", "surface.elements": 8}, {"name": "r alone", "users": BASE.users[1:]}]
    assert here(Sweep(BASE, points=points), tmp_path).total == 2
    goodput = starnet.open_results(tmp_path)["goodput"].squeeze("seed")
    assert goodput.isnull().values.tolist() == [[False, False], [False, False], [True, False]]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ('"surface.elements" = [4, -1]', "(at the sweep's point surface.elements = -1)"),
        ('"surface.elemnts" = [4]', "did you mean 'elements'"),
        ('"surface.elements" = 4', "sweep.surface.elements: must be a list"),
        ('"surface.elements" = [4, 4]', "lists 4 twice"),
        ('"reconfiguration.period_s" = [0.01, 0.0015]', "not a whole number of slots"),
        ('"surface.model" = ["coupled", "none"]\n"channel.ap_user.loss_db" = [0, inf]', "no signal reaches user 't'"),
        ("seeds = 0", "sweep.seeds: must be greater"),
        ("seeds = [1, 1]", "sweep.seeds: lists 1 twice"),
        ("seed = [1, 2]", "sweep.seed: list the seeds"),
        ("points = [1]", "sweep.points: must be a list of tables"),
        ("points = [{ slot_s = 0.01 }]\nslot_s = [0.001]", "both in points and in the grid"),
        ("seeds = 1000000\nslot_s = [0.001, 0.002]", "past the limit of 1,000,000"),
    ],
)
def test_every_point_is_validated_before_the_first_run(scenario_file, tmp_path, table, message):
    scenario_file.write_text(f"{TOML}[sweep]\n{table}\n")
    assert message in cli("batch", scenario_file, "-o", tmp_path / "batch", status=2)
    assert not (tmp_path / "batch").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--shard", "4/4"], "counts from 0"),
        (["--shard", "1"], "write it as I/N"),
        (["--shard", "0/2", "--workers", "2"], "give one"),
        (["--workers", "0"], "workers: must be greater"),
        (["--cluster", "slrum"], "did you mean 'slurm'"),
        (["--scheduler", "nonsense://x"], "scheduler: cannot reach nonsense://x"),
        (["--set", "surface.elements=5"], "is swept"),
    ],
)
def test_bad_options_are_named(sweep_file, tmp_path, options, message):
    assert message in cli("batch", sweep_file, "-o", tmp_path / "batch", *options, status=2)


@pytest.mark.parametrize("metrics_only", [False, True])
def test_dry_run_counts_and_estimates_without_writing(sweep_file, tmp_path, metrics_only):
    sweep, folder = starnet.load_sweep(sweep_file, {"sweep.seeds": 1}), tmp_path / "batch"
    assert "12 runs: 0 done, 12 to do, needing about" in cli("batch", sweep_file, "-o", folder, "--dry-run")
    expected = starnet.run_batch(sweep, folder, dry_run=True, metrics_only=metrics_only).expected_bytes
    assert not folder.exists()
    here(sweep, folder, metrics_only=metrics_only)
    assert expected == pytest.approx(sum(path.stat().st_size for path in run_files(folder)), rel=0.15)


@pytest.mark.slow
def test_shards_in_any_order_give_the_same_numbers(sweep_file, tmp_path, assert_undisturbed):
    for done, shard in enumerate(("2/3", "0/3", "1/3"), start=1):
        cli("batch", sweep_file, "-o", tmp_path, "--shard", shard)
        assert f"{4 * done} done, {12 - 4 * done} missing" in cli("collect", tmp_path)
        summary = starnet.open_results(tmp_path)
        np.testing.assert_array_equal(summary["mean_power"].isnull(), summary["status"] == 1)
    assert_undisturbed(tmp_path)


def test_only_new_runs_are_done_and_a_changed_scenario_never_mixes(tmp_path):
    def counts(scenario, values, seeds):
        status = here(Sweep(scenario, {"surface.elements": values}, seeds=seeds), tmp_path)
        return status.total, status.reused

    assert counts(BASE, [4], 2) == (2, 0)
    first = starnet.open_results(tmp_path)["mean_power"].values
    assert counts(BASE, [4], 3) == (3, 2)
    assert counts(BASE, [6, 4], 3) == (6, 3)
    assert counts(BASE.updated({"ap.margin_db": 10}), [4], 2) == (2, 0)
    np.testing.assert_allclose(starnet.open_results(tmp_path)["mean_power"], 10 * first)
    assert counts(BASE, [4], 2) == (2, 2)
    np.testing.assert_array_equal(starnet.open_results(tmp_path)["mean_power"], first)


def test_a_run_is_known_by_its_inputs_contents_not_their_place(tmp_path):
    def reused(name, x):
        (tmp_path / name).write_text(f"t,x,y\n0,{x},53\n1,0,53\n")
        return here(
            Sweep(BASE.updated({"users.t.mobility": {"kind": "trace", "path": tmp_path / name}})), tmp_path / "batch"
        ).reused

    assert [reused("a.csv", 1), reused("a.csv", 2), reused("b.csv", 1)] == [0, 0, 1]


def test_a_parameter_that_cannot_identify_a_run_is_refused(tmp_path):
    class Opaque(GlobalOptimizer):
        helper: object

    with pytest.raises(starnet.InputError, match="cannot identify a run"):
        here(Sweep(BASE.updated({"optimizer": Opaque(helper=print)})), tmp_path)


def test_damaged_runs_are_done_again_and_copied_ones_are_not(tmp_path):
    sweep = Sweep(BASE, seeds=6)
    here(sweep, tmp_path / "first")
    folder = shutil.copytree(tmp_path / "first", tmp_path / "copy", copy_function=shutil.copyfile)
    truncated, emptied, flipped, swapped, source, _ = run_files(folder)
    os.truncate(truncated, 5000)
    os.truncate(emptied, 0)
    with flipped.open("r+b") as file:
        file.seek(flipped.stat().st_size // 2)
        file.write(b"rot")
    shutil.copy2(source, swapped)
    assert "2 done, 4 missing" in cli("collect", folder)
    assert here(sweep, folder).reused == 2
    for name in run_files(folder):
        support.assert_same(contents(name), contents(tmp_path / "first" / name.relative_to(folder)))


def test_metrics_only_keeps_the_same_metrics_and_never_replaces_a_full_run(tmp_path):
    here(Sweep(BASE, seeds=1), tmp_path)
    assert here(Sweep(BASE, seeds=2), tmp_path, metrics_only=True).reused == 1
    brief = contents(tmp_path / "summary.h5")
    full, short = (tmp_path / name.decode() for name in brief["file"])
    assert "slots/time" in contents(full) and "slots/time" not in contents(short)
    assert "Outage" in cli("summary", short) and "--metrics-only" in cli(
        "plot", short, "-o", tmp_path / "a.png", status=2
    )
    assert here(Sweep(BASE, seeds=2), tmp_path).reused == 1
    support.assert_same(contents(tmp_path / "summary.h5"), brief)


class Moody(GlobalOptimizer):
    kind = "test-moody"

    def solve(self, problem):
        if problem.cascade.shape[1] == int(os.environ["FAIL_AT"]) and problem.start is not None:
            raise ArithmeticError("not today")
        return super().solve(problem)


def test_a_failed_run_is_recorded_the_others_go_on_and_it_is_retried(sweep_file, tmp_path, monkeypatch):
    command = [
        "batch",
        sweep_file,
        "-o",
        tmp_path,
        "--shard",
        "0/1",
        "--set",
        "optimizer.kind=test-moody",
        "--set",
        "duration_s=0.05",
    ]
    monkeypatch.setenv("FAIL_AT", "4")
    log = cli(*command, status=1)
    assert "6 of 12 runs done, 6 failed" in log and "\r" not in log and "\x1b" not in log
    assert (
        "surface.elements = 4, radio.access = noma, seed = 0: the optimizer 'test-moody' raised ArithmeticError" in log
    )
    assert (
        all("not today" in path.read_text() for path in tmp_path.glob("failures/*/*"))
        and len(list(tmp_path.glob("failures/*/*"))) == 6
    )
    assert starnet.open_results(tmp_path)["status"].values[:, 0, 0].tolist() == [2, 0]
    assert len(list(tmp_path.glob("runs/*/*"))) == 6 and "6 failed runs" in cli("summary", tmp_path)
    monkeypatch.setenv("FAIL_AT", "0")
    assert "6 new, 6 reused" in cli(*command)
    assert not list(tmp_path.glob("failures/*/*"))


@pytest.mark.parametrize("name", ["SLURM_CPUS_PER_TASK", "NCPUS", "NSLOTS", "LSB_DJOB_NUMPROC"])
def test_default_workers_respect_the_allocation(monkeypatch, name):
    monkeypatch.setenv(name, "1")
    assert allocated_cpus() == 1
    monkeypatch.setenv(name, "100000")
    assert allocated_cpus() <= os.cpu_count()
