"""Following jobs in a queue, with a stand-in for the queue's commands. Real Slurm is in test_clusters.py."""

import asyncio
import os
import warnings
from types import SimpleNamespace

import dask
import dask_jobqueue  # noqa: F401  It sets its defaults as it is imported.
import pytest

import starnet
from starnet.batch import queue_jobs
from starnet.batch.queue_systems import Queue, QueuedJob

pytestmark = pytest.mark.skipif(os.name == "nt", reason="needs a shell")


@pytest.fixture
def commands(tmp_path, monkeypatch):
    """Puts shell scripts on the PATH."""
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    monkeypatch.chdir(tmp_path)

    def install(**scripts):
        for name, script in scripts.items():
            (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
            (tmp_path / name).chmod(0o755)

    install(qsub="", bsub="", condor_submit="", scancel='echo "$1" >>cancelled', squeue="cat listing")
    install(sbatch='cat "$1" >script; echo >>submitted; wc -l <submitted')
    return install


@pytest.fixture
def tend(commands, tmp_path, monkeypatch):
    """Looks after four workers in jobs of two cores, a minute later, with the given workers and listing."""
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(queue_jobs, "time", SimpleNamespace(monotonic=lambda: clock.now))
    scheduler = SimpleNamespace(contact_address=None, address="tls://127.0.0.1:1")
    cluster = SimpleNamespace(scheduler=scheduler, sync=lambda work: asyncio.run(work()))
    with dask.config.set({"jobqueue.slurm.cores": 2}):
        jobs = queue_jobs.QueueJobs(Queue("slurm", tmp_path), cluster, 4, [])

    def look(workers=(), listing="", runs_left=100, after_s=61):
        clock.now += after_s
        (tmp_path / "listing").write_text(listing)
        return jobs.tend(workers, runs_left), len((tmp_path / "submitted").read_text())

    look.close = jobs.close
    return look


def test_a_job_is_replaced_once_it_has_left_the_queue(tend, tmp_path):
    assert tend() == ("waiting for workers (slurm jobs: 2 submitted)", 2)
    assert "--memory-limit 0" in (tmp_path / "script").read_text().split("--nworkers 2")[1]
    assert tend(listing="1 PENDING(Priority)\n2 RUNNING(None)") == (
        "waiting for workers (slurm jobs: 1 PENDING(Priority), 1 RUNNING)",
        2,
    )
    assert tend(listing="2 RUNNING(None)")[1] == 3  # The first died before it connected.
    assert tend(["job1-0", "job1-1", "job2-0"])[1] == 3
    assert tend(["job2-0"], "2 RUNNING(None)")[1] == 3  # Its workers are restarting.
    assert tend(["job2-0"])[1] == 4
    assert tend(["job2-0"], runs_left=2)[1] == 4


def test_a_job_that_runs_and_never_connects_is_cancelled_but_a_queued_one_is_not(tend, tmp_path):
    listing = "1 RUNNING(None)\n2 PENDING(Resources)"
    assert [tend(listing=listing, after_s=400)[1] for _ in range(4)] == [2, 2, 2, 3]
    assert (tmp_path / "cancelled").read_text() == "1\n"


@pytest.mark.parametrize("has_log", [True, False])
def test_jobs_that_keep_dying_stop_the_batch_with_the_end_of_a_log(tend, tmp_path, has_log):
    assert [tend()[1], tend()[1]] == [2, 4]
    (tmp_path / "logs/dask-worker-44.err").write_text("another job's")
    if has_log:
        (tmp_path / "logs/dask-worker-4.err").write_text("early\n" * 100 + "ImportError: no starnet\n")
    with pytest.raises(starnet.RunError, match="4 jobs in a row ended") as stop:
        tend()
    assert str(stop.value).endswith("  ImportError: no starnet" if has_log else "says of job 4")


def test_a_queue_that_does_not_answer_is_waited_for_but_not_for_ever(tend, commands):
    commands(squeue="exit 1")
    assert tend()[1] == 2
    assert tend() == ("waiting for workers (slurm jobs: 2 unknown, as the queue does not answer)", 2)
    with pytest.raises(starnet.RunError, match="does not list its jobs"):
        tend(after_s=600)


@pytest.mark.parametrize(
    ("system", "command", "listing"),
    [
        (
            "pbs",
            "qstat",
            "Job ID Username\n12.srv ana q dask 1 1 1 2gb 00:30 R 00:01\n13.srv ana q d 1 1 1 2gb 00:30 C --",
        ),
        ("sge", "qstat", "job-ID prior name\n-----\n     12 0.5 dask ana r 01/01/2026 10:00:00 all.q@n1 1"),
        ("lsf", "bjobs", "JOBID USER STAT\n12 ana RUN short a b dask Jan 1 10:00\n13 ana EXIT short a b dask Jan 1"),
        ("htcondor", "condor_q", " ID OWNER\n 12.0 ana 1/1 10:00 0+00:01:00 R 0 0.1 sh\n\nTotal for query: 1 jobs; 0"),
    ],
)
@pytest.mark.filterwarnings("ignore:SGE")
def test_each_systems_listing_is_read(commands, tmp_path, system, command, listing):
    commands(**{command: f"echo '{listing}'"})
    queue = Queue(system, tmp_path)
    states = queue.states(QueuedJob(number, (), ()) for number in ("11", "12", "13"))
    assert {job.number: queue.is_running(state) for job, state in states.items()} == {"12": True}


@pytest.mark.parametrize("answer", ["Submitted batch job 7 on cluster %s", "7;%s"])
def test_slurm_jobs_are_followed_and_cancelled_on_the_cluster_that_took_each(tend, commands, tmp_path, answer):
    commands(
        sbatch=f"[ -e submitted ] && to=dusk2 || to=dawn; echo >>submitted; printf '{answer}\\n' $to",
        squeue='case "$*" in *=dawn) echo "CLUSTER: dawn"; echo "7 RUNNING(None)";; *=dusk2) cat listing;; esac',
        scancel='echo "$*" >>cancelled',
    )
    tend()
    assert tend(listing="7 PENDING(Priority)") == (
        "waiting for workers (slurm jobs: 1 PENDING(Priority), 1 RUNNING)",
        2,
    )
    assert tend()[1] == 3  # Job 7 of one cluster has ended, and that of the other has not.
    tend.close()
    assert set((tmp_path / "cancelled").read_text().splitlines()) == {"--clusters=dawn 7", "--clusters=dusk2 7"}


def test_the_users_own_filters_hide_no_job_and_spare_none(tend, commands, tmp_path, monkeypatch):
    monkeypatch.setenv("SQUEUE_PARTITION", "other")
    monkeypatch.setenv("SCANCEL_STATE", "RUNNING")
    commands(squeue='[ "$SQUEUE_PARTITION" ] || cat listing', scancel='[ "$SCANCEL_STATE" ] || echo $1 >>cancelled')
    assert [tend(listing="1 PENDING(None)\n2 PENDING(None)")[1] for _ in range(2)] == [2, 2]
    tend.close()
    assert sorted((tmp_path / "cancelled").read_text().split()) == ["1", "2"]


@pytest.mark.parametrize(
    ("system", "settings", "place", "cancelled"),
    [
        ("pbs", {"queue": "short"}, "", "12.far"),
        ("pbs", {"queue": "short@far"}, "@far", "12.far@far"),
        ("pbs", {"job-extra-directives": ["-M ana@example.org", "-q @far"]}, "@far", "12.far@far"),
        ("htcondor", {}, "", "12.0"),
        ("htcondor", {"submit-command-extra": ["-spool", "-remote", "far"]}, "-name far", "-name far 12.0"),
        (
            "htcondor",
            {"submit-command-extra": ["-name", "far"], "cancel-command-extra": ["-name", "far"]},
            "-name far",
            "-name far 12.0",
        ),
    ],
)
def test_jobs_on_another_server_are_listed_and_cancelled_there(commands, tmp_path, system, settings, place, cancelled):
    ask, cancel = 'echo "$*" >asked', 'echo "$*" >cancelled'
    commands(qsub="echo 12.far", qstat=ask, qdel=cancel)
    commands(condor_submit="echo 1 job submitted to cluster 12.", condor_q=ask, condor_rm=cancel)

    async def submit():
        return await queue.job("tls://127.0.0.1:1", "job0", [])

    with dask.config.set({f"jobqueue.{system}.{key}": value for key, value in settings.items()}):
        queue = Queue(system, tmp_path)
        job = queue.located(asyncio.run(submit()))
    assert queue.states([job]) == {} and (tmp_path / "asked").read_text().split()[2:] == place.split()
    queue.cancel(job)
    assert (tmp_path / "cancelled").read_text().strip() == cancelled


@pytest.mark.parametrize(
    ("system", "walltime", "seconds"),
    [
        ("slurm", "04:00:10", 14_410),
        ("slurm", 30, 1800),
        ("slurm", "30:10", 1810),
        ("slurm", "1-12", 129_600),
        ("slurm", "UNLIMITED", None),
        ("lsf", "01:30", 5400),
        ("pbs", 90, 90),
    ],
)
def test_wall_times_are_read_as_their_system_does(commands, tmp_path, system, walltime, seconds):
    with dask.config.set({f"jobqueue.{system}.walltime": walltime}):
        assert Queue(system, tmp_path).walltime_s == seconds


def test_a_log_folder_never_has_a_space_that_would_break_the_script(commands, tmp_path, monkeypatch):
    (study := tmp_path / "my study").mkdir()
    assert str(Queue("slurm", study).logs) == "."
    monkeypatch.chdir(study)
    assert str(Queue("slurm", study / "batch").logs) == "batch/logs"


def test_sge_jobs_that_ask_for_no_memory_or_cores_are_warned_of(commands, tmp_path):
    with dask.config.set({"jobqueue.sge.cores": 4}):
        with pytest.warns(UserWarning, match=r"no memory .* and no cores"):
            Queue("sge", tmp_path)
        asked = {"jobqueue.sge.resource-spec": "h_vmem=2G", "jobqueue.sge.job-extra-directives": ["-pe smp 4"]}
        with dask.config.set(asked), warnings.catch_warnings(action="error"):
            Queue("sge", tmp_path)
