"""Batches on real Dask clusters and a real Slurm, all on loopback."""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest
import support
from distributed import Client, LocalCluster
from support import STARNET, cli, process, wait_until, walking

import starnet
from starnet.mobility import Mobility


@contextmanager
def started(sweep_file, folder, *options):
    """A batch in its own process group, which is ended with the block."""
    command = [*STARNET, "batch", sweep_file, "-o", folder, *options]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
        preexec_fn=support.heed_ctrl_c,
    ) as child:
        try:
            yield child
        finally:
            with suppress(ProcessLookupError):
                os.killpg(child.pid, signal.SIGKILL)


def ended_well(child):
    log = child.communicate(timeout=200)[0]
    assert child.returncode == 0 and "Traceback" not in log, log
    return log


def whole(folder):
    return list(folder.glob("runs/*/*.h5"))


def test_two_workers_stay_on_loopback_and_give_the_same_numbers(sweep_file, tmp_path, assert_undisturbed):
    with started(sweep_file, tmp_path, "--workers", "2") as child:
        wait_until(lambda: whole(tmp_path))
        family = [psutil.Process(child.pid), *psutil.Process(child.pid).children(recursive=True)]
        assert {connection.laddr.ip for member in family for connection in member.net_connections()} == {"127.0.0.1"}
        assert "12 of 12 runs done, 0 failed" in ended_well(child)
    assert_undisturbed(tmp_path)


def test_a_killed_workers_runs_are_retried(sweep_file, tmp_path, assert_undisturbed):
    with started(sweep_file, tmp_path, "--workers", "1") as child:
        wait_until(lambda: whole(tmp_path) and list(tmp_path.glob("runs/*/*.partial")))
        (worker,) = [one for one in psutil.Process(child.pid).children() if "spawn_main" in " ".join(one.cmdline())]
        worker.kill()
        ended_well(child)
    assert_undisturbed(tmp_path)


def test_ctrl_c_closes_the_cluster_quietly(sweep_file, tmp_path):
    with started(sweep_file, tmp_path, "--workers", "1", "--set", "sweep.seeds=500") as child:
        wait_until(lambda: whole(tmp_path))
        os.killpg(child.pid, signal.SIGINT)
        log = child.communicate(timeout=100)[0]
    assert child.returncode == 1 and log.endswith("stopped by a signal\n") and "Traceback" not in log


def test_a_batch_killed_at_several_moments_resumes_to_the_same_results(sweep_file, tmp_path, assert_undisturbed):
    moments = [
        (["--shard", "0/1"], lambda: (tmp_path / "sweep.json").exists()),
        (["--workers", "2"], lambda: len(whole(tmp_path)) >= 2),
        (["--shard", "0/1"], lambda: len(whole(tmp_path)) >= 5 and list(tmp_path.glob("runs/*/*.partial"))),
        (["--shard", "0/1"], lambda: len(whole(tmp_path)) >= 9),
    ]
    for options, moment in moments:
        with started(sweep_file, tmp_path, *options):
            wait_until(moment)
        assert all(starnet.open_results(path)["slots/time"].size == 2000 for path in whole(tmp_path))
    kept = {path: path.stat().st_ino for path in whole(tmp_path)}
    cli("batch", sweep_file, "-o", tmp_path, "--shard", "0/1")
    assert_undisturbed(tmp_path)
    assert kept == {path: path.stat().st_ino for path in kept}
    assert sorted(tmp_path.glob("runs/*/*")) == sorted(whole(tmp_path))


def test_overlapping_batches_and_collecting_corrupt_nothing(sweep_file, tmp_path, assert_undisturbed):
    with (
        started(sweep_file, tmp_path, "--shard", "0/1") as first,
        started(sweep_file, tmp_path, "--shard", "0/1") as second,
    ):
        wait_until(lambda: whole(tmp_path))
        assert (starnet.open_results(starnet.collect(tmp_path))["status"] == 0).any()
        ended_well(first)
        ended_well(second)
    assert_undisturbed(tmp_path)


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_an_existing_cluster_is_joined_and_its_unfit_workers_are_named(
    client, sweep_file, tmp_path, assert_undisturbed
):
    cli("batch", sweep_file, "-o", tmp_path / "joined", "--scheduler", client.scheduler.address)
    assert_undisturbed(tmp_path / "joined")

    class Hovering(Mobility):  # Defined in no importable module, as in a script or a notebook.
        height_m: float

        def trajectory(self, duration_s, rng):
            return lambda times: [[0, 53, self.height_m]] * len(times)

    sweep = starnet.Sweep(walking({"users.t.mobility": Hovering(height_m=1)}), {"users.t.mobility.height_m": [2]})
    assert starnet.run_batch(sweep, tmp_path / "own", scheduler=client).done == 1
    assert support.contents(*whole(tmp_path / "own"))["position"][0, 0, 2] == 2

    trace, folder = tmp_path / "walk.csv", tmp_path / "batch"
    for hidden, message in (
        (trace, "cannot see the input file"),
        (folder / "sweep.json", "cannot see the output folder"),
    ):
        trace.write_text("t,x,y\n0,0,53\n1,1,53\n")
        sweep = starnet.Sweep(walking({"users.t.mobility": {"kind": "trace", "path": trace}}))
        with pytest.raises(starnet.RunError, match=message):
            starnet.run_batch(
                sweep, folder, scheduler=client, progress=lambda _, path=hidden: path.unlink(missing_ok=True)
            )

    client.run(exec, "import starnet; starnet.__version__ = '0.0.1'")
    assert "has starnet 0.0.1, not" in cli(
        "batch", sweep_file, "-o", folder, "--scheduler", client.scheduler.address, status=1
    )


on_slurm = pytest.mark.skipif(
    not (os.environ.get("STARNET_TEST_SLURM") and shutil.which("sbatch")),
    reason="needs a one-node Slurm on this machine, and STARNET_TEST_SLURM=1",
)


@on_slurm
def test_the_shipped_job_array_runs_on_slurm(sweep_file, tmp_path, assert_undisturbed):
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    script = support.ROOT / "scenarios" / "job_array.sbatch"
    process(
        "sbatch", "--wait", "--array=0-1", "--time=3", script, sweep_file, tmp_path / "batch", cwd=tmp_path, env=env
    )
    cli("collect", tmp_path / "batch")
    assert_undisturbed(tmp_path / "batch")


@on_slurm
def test_jobqueue_workers_run_on_slurm(sweep_file, tmp_path, assert_undisturbed):
    config = tmp_path / "jobqueue.yaml"
    config.write_text(
        "jobqueue: {slurm: {scheduler-options: {host: 127.0.0.1},"
        " worker-extra-args: [--host, 127.0.0.1, --no-dashboard, --dashboard-address, '127.0.0.1:0']}}"
    )
    command = [*STARNET, "batch", sweep_file, "-o", tmp_path / "batch", "--cluster", "slurm", "--workers", "2"]
    env = os.environ | {"DASK_CONFIG": str(config)}
    refused = process(*command, cwd=tmp_path, env=env | {"DASK_JOBQUEUE__SLURM__QUEUE": "nowhere"}, status=1)
    assert "the queue refused a worker's job" in refused.stderr
    process(*command, cwd=tmp_path, env=env)
    assert_undisturbed(tmp_path / "batch")
