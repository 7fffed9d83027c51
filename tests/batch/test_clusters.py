"""Batches on real Dask clusters and a real Slurm, all on loopback."""

import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path

import dask
import psutil
import pytest
import support
from distributed import Client, LocalCluster
from distributed.security import Security
from support import STARNET, cli, process, wait_until, walking

import starnet
from starnet.batch import security
from starnet.batch.clusters import connected
from starnet.batch.manifest import read_manifest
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


@pytest.mark.slow
def test_two_workers_stay_on_loopback_and_give_the_same_numbers(sweep_file, tmp_path, assert_undisturbed):
    with started(sweep_file, tmp_path, "--workers", "2") as child:
        wait_until(lambda: whole(tmp_path))
        family = [psutil.Process(child.pid), *psutil.Process(child.pid).children(recursive=True)]
        assert {connection.laddr.ip for member in family for connection in member.net_connections()} == {"127.0.0.1"}
        assert "12 of 12 runs done, 0 failed" in ended_well(child)
    assert_undisturbed(tmp_path)


@pytest.mark.slow
def test_a_killed_workers_runs_are_retried(sweep_file, tmp_path, assert_undisturbed):
    with started(sweep_file, tmp_path, "--workers", "1") as child:
        wait_until(lambda: whole(tmp_path) and list(tmp_path.glob("runs/*/*.partial")))
        (worker,) = [one for one in psutil.Process(child.pid).children() if "spawn_main" in " ".join(one.cmdline())]
        worker.kill()
        ended_well(child)
    assert_undisturbed(tmp_path)


@pytest.mark.slow
def test_ctrl_c_closes_the_cluster_quietly(sweep_file, tmp_path):
    with started(sweep_file, tmp_path, "--workers", "1", "--set", "sweep.seeds=500") as child:
        wait_until(lambda: whole(tmp_path))
        os.killpg(child.pid, signal.SIGINT)
        log = child.communicate(timeout=100)[0]
    assert child.returncode == 1 and log.endswith("stopped by a signal\n") and "Traceback" not in log


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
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


def assert_refused(address):
    """Without encryption, and with someone else's credentials."""
    assert address.startswith("tls://127.0.0.1:")
    for attempt, credentials in ((address.replace("tls", "tcp"), None), (address, Security.temporary())):
        with pytest.raises((OSError, RuntimeError, TimeoutError)):
            Client(attempt, security=credentials, timeout=0.5, set_as_default=False)


@pytest.mark.slow
def test_the_local_cluster_refuses_a_client_without_its_credentials(tmp_path):
    with connected(1, None, None, 1, tmp_path) as (client, *_):
        assert starnet.run_batch(starnet.Sweep(walking()), tmp_path, scheduler=client).done == 1
        assert_refused(client.scheduler.address)
        assert all(worker.startswith("tls://127.0.0.1:") for worker in client.nthreads()) and client.nthreads()


def own_certificates(folder):
    made = Security.temporary()
    (folder / "own.pem").write_text(made.tls_ca_file + made.tls_worker_key)
    keys = ["ca-file", "scheduler.cert", "worker.cert", "client.cert"]
    return {f"distributed.comm.tls.{key}": str(folder / "own.pem") for key in keys}


def test_the_users_own_security_settings_are_honoured(tmp_path):
    with (
        dask.config.set(own_certificates(tmp_path)),
        security.worker_arguments(security.credentials(), tmp_path) as words,
    ):
        assert words[1::2] == ["tls://", *2 * [str(tmp_path / "own.pem")]]
    with dask.config.set({"distributed.comm.require-encryption": False}):
        assert security.credentials() is None
    with dask.config.set({"distributed.comm.require-encryption": True}):
        assert security.credentials().require_encryption
    with (
        dask.config.set({"distributed.comm.tls.ca-file": str(tmp_path / "own.pem")}),
        pytest.raises(starnet.InputError, match=r"scheduler\.cert is not set"),
    ):
        security.credentials()


@pytest.mark.slow
def test_a_client_with_the_users_own_certificates_is_let_in(tmp_path):
    with dask.config.set(own_certificates(tmp_path)), connected(1, None, None, 1, tmp_path) as (client, *_):
        address = client.scheduler.address
        assert starnet.run_batch(starnet.Sweep(walking()), tmp_path / "batch", scheduler=address).done == 1
        assert_refused(address)


on_slurm = pytest.mark.skipif(
    not (os.environ.get("STARNET_TEST_SLURM") and shutil.which("sbatch")),
    reason="needs a one-node Slurm on this machine, and STARNET_TEST_SLURM=1",
)


def slurm(**settings):
    """dask-jobqueue's settings, with everything on loopback."""
    loopback = {"scheduler-options": {"host": "127.0.0.1"}, "worker-extra-args": ["--host", "127.0.0.1"]}
    import_module("dask_jobqueue")  # It sets its defaults as it is imported.
    return dask.config.set({f"jobqueue.slurm.{key}": value for key, value in (loopback | settings).items()})


def queued():
    return process("squeue", "-h", "-t", "PD,R", "-o", "%A").stdout.split()


@on_slurm
def test_the_shipped_job_array_runs_on_slurm_and_its_tasks_can_be_submitted_again(
    sweep_file, tmp_path, assert_undisturbed
):
    env, folder = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}, tmp_path / "batch"
    script = support.ROOT / "scenarios" / "job_array.sbatch"
    process("sbatch", "--wait", "--array=0-3", "--time=5", script, sweep_file, folder, cwd=tmp_path, env=env)
    runs = [folder / run.name for run in read_manifest(folder).runs()]
    for path in runs:
        path.rename(path.with_suffix(".aside"))
    process("sbatch", "--wait", "--array=1,3", "--time=5", script, sweep_file, folder, cwd=tmp_path, env=env)
    assert sorted(whole(folder)) == sorted(runs[1::2])
    for path in runs[::2]:
        path.with_suffix(".aside").rename(path)
    cli("collect", folder)
    assert_undisturbed(folder)


@on_slurm
def test_jobqueue_workers_run_on_slurm_past_dasks_memory_limit(sweep_file, tmp_path, assert_undisturbed):
    folder = tmp_path / "my batch"
    with slurm(queue="nowhere"):
        refusal = cli("batch", sweep_file, "-o", folder, "--cluster", "slurm", status=1)
    assert "the queue refused a worker's job" in refusal
    with slurm(**{"memory": "100MB", "job-mem": "2G", "log-directory": str(tmp_path / "logs")}):
        cli("batch", sweep_file, "-o", folder, "--cluster", "slurm", "--workers", "2")
    assert_undisturbed(folder)
    assert not queued() and not list(folder.glob(".tls*"))


@on_slurm
def test_the_scheduler_for_slurm_refuses_a_client_without_its_credentials(tmp_path):
    with slurm(), connected(1, None, "slurm", 1, tmp_path) as (client, *_):
        assert_refused(client.scheduler.address)
        assert {path.stat().st_mode & 0o077 for path in (*tmp_path.glob(".tls*"), *tmp_path.glob(".tls*/*"))} == {0}


@on_slurm
def test_slurm_jobs_of_two_cores_are_replaced_whenever_they_die(sweep_file, tmp_path):
    first_dies, cancelled = f"mkdir {tmp_path}/tried && exit 1", []

    def cancel_once(status):
        if status.done and not cancelled:
            cancelled.extend(queued())
            process("scancel", *cancelled)

    with slurm(**{"cores": 2, "job-cpu": 1, "job-script-prologue": [first_dies]}):
        sweep = starnet.load_sweep(sweep_file, {"sweep.seeds": 20})
        status = starnet.run_batch(sweep, tmp_path / "batch", cluster="slurm", progress=cancel_once)
    assert status.done == 80 and len(cancelled) == 1 and len(list(tmp_path.glob("batch/logs/*.err"))) == 3


@on_slurm
def test_slurm_jobs_are_seen_and_cancelled_despite_the_users_own_filters(sweep_file, tmp_path, monkeypatch):
    def stop_once_listed(status):
        if "PENDING" in (status.waiting or ""):
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, slurm(**{"job-extra-directives": ["--hold"]}):
        patch.setenv("SQUEUE_PARTITION", "other")
        patch.setenv("SCANCEL_PARTITION", "other")
        with pytest.raises(KeyboardInterrupt):
            starnet.run_batch(starnet.load_sweep(sweep_file), tmp_path, cluster="slurm", progress=stop_once_listed)
    assert not queued()


@on_slurm
def test_slurm_jobs_that_keep_dying_stop_the_batch_with_their_log(sweep_file, tmp_path):
    with slurm(**{"job-script-prologue": ["echo no module named python >&2", "exit 1"]}):
        message = cli("batch", sweep_file, "-o", tmp_path, "--cluster", "slurm", status=1)
    assert "3 jobs in a row ended before a worker connected" in message and "  no module named python" in message
    assert "waiting for workers (slurm jobs: 1 " in message and not queued()


@on_slurm
@pytest.mark.skipif(os.environ.get("STARNET_TEST_SLURM") != "all", reason="takes 5 minutes; STARNET_TEST_SLURM=all")
def test_a_run_longer_than_slurms_wall_time_stops_the_batch(tmp_path):
    class Endless(Mobility):
        def trajectory(self, duration_s, rng, driver=os.getpid()):  # noqa: B008
            time.sleep(0 if os.getpid() == driver else 1000)
            return lambda times: [[0, 53, 0]] * len(times)

    with slurm(walltime="00:01:00"), pytest.raises(starnet.RunError, match="within a job's wall time of 0:01:00"):
        starnet.run_batch(starnet.Sweep(walking({"users.t.mobility": Endless()})), tmp_path, cluster="slurm")
