"""What differs between queueing systems: their job scripts, and how to list and cancel their jobs."""

import getpass
import os
import re
import shlex
import shutil
import subprocess
import warnings
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from starnet.base.errors import InputError
from starnet.base.names import suggestion

_PATIENCE_S = 60
# A user's defaults for the queue's commands would hide jobs from the listing, change its columns, or spare them.
_USER_DEFAULTS = ("SQUEUE_", "SCANCEL_", "LSB_BJOBS_")


class _System(NamedTuple):
    cluster: str  # dask-jobqueue's class.
    listing: tuple[str, ...]  # A command that prints a line for each of the user's jobs, with its number first.
    state_column: int
    running: str
    ended: tuple[str, ...] = ()
    job_id: str | None = None  # In the answer to a submission, where dask-jobqueue's pattern keeps too little.


class QueuedJob(NamedTuple):
    """A submitted job. Its number alone may also be that of another job, on another cluster or server."""

    number: str
    place: tuple[str, ...]  # The arguments that point the listing at its cluster or server, if that is not the default.
    cancel: tuple[str, ...]  # The command that cancels it.


_SYSTEMS = {
    "slurm": _System(
        "SLURMCluster",
        ("squeue", "-a", "-h", "-u", "{user}", "-o", "%A %T(%r)"),
        1,
        "RUNNING",
        job_id=r"\d+(?:(?: on cluster |;)\S+)?",  # The second form is that of --parsable.
    ),
    "pbs": _System("PBSCluster", ("qstat", "-u", "{user}"), -2, "R", ("C", "F"), r"\d+(?:\.\S+)?"),
    "sge": _System("SGECluster", ("qstat", "-u", "{user}"), 4, "r"),
    "lsf": _System("LSFCluster", ("bjobs", "-w"), 2, "RUN", ("DONE", "EXIT")),
    "htcondor": _System("HTCondorCluster", ("condor_q", "{user}", "-nobatch"), 5, "R", ("C", "X")),
}


def check_queue(name: str) -> None:
    if name not in _SYSTEMS:
        raise InputError(f"cluster: unknown {name!r}; {suggestion(name, _SYSTEMS)}")


class Queue:
    """A queueing system, with the user's settings for it in dask-jobqueue's configuration."""

    def __init__(self, name: str, folder: Path) -> None:
        import dask

        try:
            import dask_jobqueue
        except ImportError:
            raise InputError(
                "cluster: needs dask-jobqueue; install starnet's extra with pip install '.[cluster]'"
            ) from None
        self.name, self._system = name, _SYSTEMS[name]
        self._job_class = getattr(dask_jobqueue, self._system.cluster).job_cls
        configured = dask.config.get(f"jobqueue.{name}")
        self._settings = {key.replace("_", "-"): value for key, value in configured.items() if value is not None}
        self.cores = self._settings.get("cores") or 1
        self.walltime_s = _seconds(self._settings.get("walltime"), name)
        self.shared = Path(os.path.expandvars(self._settings.get("shared-temp-directory", folder))).expanduser()
        self.logs = Path(self._settings.get("log-directory") or _unspaced(folder / "logs"))
        submit = str(self._job_class.submit_command).split()[0]
        if not shutil.which(submit):
            raise InputError(f"cluster: {submit} is not on the PATH; run this where {name} jobs can be submitted")
        if name == "sge":
            self._warn_of_unrequested_resources()

    def scheduler_options(self) -> dict[str, Any]:
        """The user's own, in which the network to listen on is that of the workers unless they say otherwise."""
        options = dict(self._settings.get("scheduler-options", {}))
        return options if "host" in options else {"interface": self._settings.get("interface")} | options

    def job(self, scheduler: str, name: str, arguments: list[str]) -> Any:
        """A job that is submitted when awaited. Each of its cores is a worker with one thread."""
        # Dask would pause a worker near its memory limit, and only a run's end frees memory. The queue keeps the limit.
        ours = ["--memory-limit", "0", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", *arguments]
        theirs = self._settings.get("worker-extra-args") or self._settings.get("extra", [])
        options = {"cores": self.cores, "processes": self.cores, "log_directory": str(self.logs)}
        options |= {"memory": self._settings.get("memory") or f"{2 * self.cores}GB"}
        options |= {"disk": self._settings.get("disk") or "1GB"} if self.name == "htcondor" else {}
        job = self._job_class(scheduler, name=name, worker_extra_args=[*ours, *theirs], **options)
        if self._system.job_id:
            job.job_id_regexp = f"(?P<job_id>{self._system.job_id})"
        return job

    def located(self, job: Any) -> QueuedJob:
        """Where a job went once it was submitted."""
        number, cancel = _job_number(job.job_id), shlex.split(job.cancel_command)
        if self.name == "slurm" and (cluster := re.search(r"[ ;]([^ ;]+)$", job.job_id)):
            # sbatch names the cluster, whether a directive or a variable chose it, and whichever of several it took.
            place = [f"--clusters={cluster[1]}"]
            return QueuedJob(number, tuple(place), (*cancel, *place, number))
        if self.name == "pbs" and (servers := re.findall(r"^#PBS.*\s-q\s*\S*(@\S+)", job.job_header, re.MULTILINE)):
            return QueuedJob(number, (servers[-1],), (*cancel, job.job_id + servers[-1]))
        if self.name == "htcondor":
            place = _schedd(job.submit_command)
            return QueuedJob(
                number, tuple(place), (*cancel, *([] if _schedd(job.cancel_command) else place), job.job_id)
            )
        return QueuedJob(number, (), (*cancel, job.job_id))

    def cancel(self, job: QueuedJob) -> None:
        _answer(job.cancel)

    def states(self, jobs: Iterable[QueuedJob]) -> dict[QueuedJob, str] | None:
        """The state of each of these jobs that has not ended. None if the queue does not answer."""
        listings: dict[tuple[str, ...], dict[str, str]] = {}
        states = {}
        for job in jobs:
            if job.place not in listings:
                if (listing := self._listing(job.place)) is None:
                    return None
                listings[job.place] = listing
            if job.number in listings[job.place]:
                states[job] = listings[job.place][job.number]
        return states

    def _listing(self, place: tuple[str, ...]) -> dict[str, str] | None:
        try:
            answer = _answer([*(word.format(user=getpass.getuser()) for word in self._system.listing), *place])
        except (OSError, KeyError):  # The user has no name.
            return None
        if not answer or (answer.returncode and "No unfinished job" not in answer.stderr):  # LSF calls that an error.
            return None
        states = {}
        for line in answer.stdout.splitlines():
            if re.match(r"\s*\d", line) and len(words := line.split()) > abs(self._system.state_column):
                state = " ".join(words[1:]) if self.name == "slurm" else words[self._system.state_column]
                states[_job_number(words[0])] = state.removesuffix("(None)")
        return {number: state for number, state in states.items() if state not in self._system.ended}

    def is_running(self, state: str) -> bool:
        return state.split("(")[0] == self._system.running

    def _warn_of_unrequested_resources(self) -> None:
        """Each site names SGE's resources as it likes, so the script cannot ask for them by itself."""
        directives = " ".join(self._settings.get("job-extra-directives", []))
        missing = ["memory (resource-spec: h_vmem=2G)"] * (
            "resource-spec" not in self._settings and "-l" not in directives
        )
        missing += [f"cores (job-extra-directives: [-pe smp {self.cores}])"] * (
            self.cores > 1 and "-pe" not in directives
        )
        if missing:
            wanted = " and no ".join(missing)
            warnings.warn(
                f"SGE jobs ask for no {wanted}; set that under jobqueue.sge, in your site's names", stacklevel=2
            )


def _answer(command: Iterable[str]) -> subprocess.CompletedProcess[str] | None:
    env = {name: value for name, value in os.environ.items() if not name.startswith(_USER_DEFAULTS)}
    try:
        return subprocess.run(
            list(command), capture_output=True, text=True, errors="replace", timeout=_PATIENCE_S, env=env
        )
    except (OSError, subprocess.TimeoutExpired):
        return None


def _schedd(command: str) -> list[str]:
    """The options of an HTCondor command that choose its queue, as condor_q and condor_rm take them."""
    options = {"-name": "-name", "-n": "-name", "-remote": "-name", "-r": "-name", "-pool": "-pool", "-addr": "-addr"}
    pairs = pairwise(shlex.split(command))
    return [word for option, value in pairs if option in options for word in (options[option], value)]


def _job_number(job_id: str) -> str:
    """Without the server's name or the process number that some systems add."""
    return re.split(r"\D", job_id)[0]


def _unspaced(path: Path) -> str:
    """Job scripts do not quote their log folder."""
    return next(form for form in (str(path), os.path.relpath(path), ".") if not re.search(r"[\s'\"#%]", form))


def _seconds(walltime: Any, system: str) -> float | None:
    """A wall time such as "1-12", "04:00:00" or "30". None if there is none, or it is in another form."""
    found = re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", str(walltime))
    if not found:
        return None
    parts = [int(part) for part in found[2].split(":")]
    if found[1] or (system == "lsf" and len(parts) == 2):
        units = [3600, 60, 1]
    elif system in ("slurm", "lsf") and len(parts) == 1:
        units = [60]
    else:
        units = [3600, 60, 1][-len(parts) :]
    return 86_400 * int(found[1] or 0) + sum(part * unit for part, unit in zip(parts, units, strict=False)) or None
