"""Sending a job to a worker, which first checks that it is fit to do it."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pickle import PicklingError
from typing import Literal

from starnet.base.errors import InputError
from starnet.batch.job import Job
from starnet.batch.plug_ins import fingerprint_of, plug_ins_of
from starnet.kernels.compiling import watching_compilation
from starnet.storage.output import DiskFull

# "ended" comes with the run's error, if any. "stop" ends the batch. "stale" means other code of a plug-in.
Reply = tuple[Literal["ended", "stop", "stale"], str | None]
_found_fit: set[tuple[str, str]] = set()  # The batches and fingerprints for which this worker has been checked.


def packed(job: Job, with_modules: bool) -> bytes:
    """Plug-ins from a script or a notebook always travel with the job. Those from modules do if `with_modules`.

    That is how a worker that has loaded another version of a plug-in gets the driver's. A module that is imported
    inside a function cannot be sent, so if that one differs, the batch stops and names it.
    """
    import cloudpickle

    modules, late = job.fingerprint.modules, job.fingerprint.late_modules  # A worker imports the late ones by itself.
    to_check = job.fingerprint.within(late if with_modules else modules)
    try:
        with _by_value(modules - late if with_modules else ()):
            return cloudpickle.dumps(job._replace(fingerprint=to_check))
    except (TypeError, PicklingError) as error:
        remedy = "restart the workers, or reload it here" if with_modules else "define it in an importable module"
        raise InputError(f"a plug-in cannot be sent to workers ({error}); {remedy}") from None


@contextmanager
def _by_value(names: Iterable[str]) -> Iterator[None]:
    import cloudpickle

    already = cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in names if name in sys.modules and name not in already]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def on_worker(job: Job, worker_name: str, topic: str) -> Reply:
    """Do a job, and tell the driver under `topic` while this worker compiles."""
    from distributed import get_worker

    # Only before its first run, which may fill a plug-in's caches.
    if job.fingerprint.items and (check := (topic, job.fingerprint.digest)) not in _found_fit:
        if others := job.fingerprint.differences(fingerprint_of(plug_ins_of(job.scenario)).items):
            remedy = "import its module at the top of the plug-in's file, or restart the workers"
            return "stale", f"{worker_name} has another version of {others[0]}; {remedy}"
        _found_fit.add(check)
    worker = get_worker()
    try:
        with watching_compilation(lambda has_begun: worker.log_event(topic, [worker.address, has_begun])):
            return "ended", job()
    except DiskFull as error:
        return "stop", str(error)


def portable_task() -> Callable[[str, list[str], bytes, str], Reply]:
    """A local function travels by value, so it can report on a worker that has another starnet, or none."""

    def starnet_run(version: str, needed: list[str], job: bytes, topic: str) -> Reply:
        import importlib
        import pathlib
        import pickle
        import socket

        worker = f"a worker on {socket.gethostname()}"
        try:
            found = importlib.import_module("starnet").__version__
        except ImportError:
            return "stop", f"{worker} has no starnet; install version {version} in its environment"
        if found != version:
            return "stop", f"{worker} has starnet {found}, not {version}; install the same version everywhere"
        for number, path in enumerate(map(pathlib.Path, needed)):
            try:
                path.open("rb").close()
            except OSError:
                what = f"the input file {path}" if number else f"the output folder {path.parent}"
                return "stop", f"{worker} cannot see {what}; put it on a file system that all workers share"
        try:
            run = pickle.loads(job)
        except Exception as error:
            return "stale", f"{worker} lacks a plug-in of the scenario ({error}); install it there"
        return importlib.import_module("starnet.batch.remote").on_worker(run, worker, topic)

    return starnet_run
