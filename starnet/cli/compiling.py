"""`starnet compile`. Its workers import this module before they know their CPU, so it must not import Numba."""

import multiprocessing
import os
import shutil
import signal
import tempfile
import threading
import warnings
from collections.abc import Generator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from starnet.base.errors import InputError, RunError
from starnet.cli.options import Settings, assignments
from starnet.cli.terminal import progress_display
from starnet.kernels.compiling import NOT_KEPT, watching_compilation

if TYPE_CHECKING:
    from starnet.cli.rehearsals import Rehearsal

_warned: list[str] = []  # In a worker, since its last rehearsal.


def compile(
    scenario: Annotated[
        Path | None, typer.Argument(help="A TOML scenario or sweep. By default, all built-in options.")
    ] = None,
    portable: Annotated[
        bool, typer.Option("--portable", help="Compile for this CPU's family, so that other machines can share it.")
    ] = False,
    workers: Annotated[
        int | None, typer.Option(help="How many workers. By default one for each allocated CPU.")
    ] = None,
    settings: Settings = None,
) -> None:
    """Compile the kernels now, so that no run has to wait for them."""
    if workers is not None and workers < 1:
        raise InputError(f"--workers: must be 1 or more, not {workers}")
    if settings and not scenario:
        raise InputError("--set: there is no scenario to change; name one, or leave --set out")
    from starnet.batch.clusters import allocated_cpus
    from starnet.cli import rehearsals
    from starnet.kernels.cpus import own_cpu, own_family
    from starnet.storage.guarded import handling_signals

    # Naming even the own CPU keeps portable kernels from standing in for those that are to be built.
    cpu = own_family() if portable else os.environ.get("NUMBA_CPU_NAME") or own_cpu()
    environment = {"NUMBA_CPU_NAME": cpu} | ({"NUMBA_CPU_FEATURES": ""} if portable else {})
    with progress_display() as show, handling_signals(signal.default_int_handler, signal.SIGTERM):
        work = rehearsals.of_file(scenario, assignments("--set", settings)) if scenario else rehearsals.built_in()
        compiled = 0
        show(0, len(work), f"compiling for {cpu}")
        with closing(_rehearsed(work, workers or allocated_cpus(), environment)) as counts:
            for done, count in enumerate(counts, 1):
                compiled += count
                # The first cases do most of the compiling, so their pace says nothing of the time left.
                show(done, len(work), f"{done:,} of {len(work):,} cases, {compiled:,} kernels compiled", timed=False)
    print(f"The kernels for {cpu} are ready: {compiled:,} new")


def _rehearsed(work: "list[Rehearsal]", workers: int, environment: dict[str, str]) -> Generator[int, None, None]:
    """Yields the number of kernels that each rehearsal compiled, as it ends."""
    from starnet.storage.guarded import handling_signals

    others = set(multiprocessing.active_children())
    context = multiprocessing.get_context("spawn")  # Numba settles on a CPU when it is imported.
    with (
        tempfile.TemporaryDirectory(prefix="starnet-") as folder,
        ProcessPoolExecutor(min(workers, len(work)), context, _start_worker, (environment,)) as pool,
    ):
        try:
            # Workers inherit this, and so leave Ctrl-C to the command.
            with handling_signals(signal.SIG_IGN, signal.SIGINT):  # type: ignore[arg-type]
                futures = [pool.submit(_rehearse, each, Path(folder, str(n))) for n, each in enumerate(work)]
            for future in as_completed(futures):
                count, messages = future.result()
                for message in messages:
                    if NOT_KEPT in message:
                        raise RunError(message)
                    warnings.warn(message, stacklevel=1)
                yield count
        except BaseException as error:
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()  # A kernel's file appears whole or not at all.
            if isinstance(error, BrokenExecutor):
                raise RunError(
                    "a worker died, perhaps for lack of memory; run this again with fewer --workers"
                ) from None
            raise


def _start_worker(environment: dict[str, str]) -> None:
    def leave_with_the_command() -> None:
        if command := multiprocessing.parent_process():
            command.join()
            os._exit(1)

    os.environ.update(environment, OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    threading.Thread(target=leave_with_the_command, daemon=True).start()
    # What a model warns of in a run that is cut short says nothing about the real one.
    warnings.simplefilter("ignore")
    warnings.filterwarnings("always", message=".*compile[ds] ")
    warnings.showwarning = lambda message, *_, **__: _warned.append(str(message))


def _rehearse(rehearsal: "Rehearsal", folder: Path) -> tuple[int, list[str]]:
    events: list[bool] = []
    folder.mkdir()
    with watching_compilation(events.append):
        rehearsal(folder)
    shutil.rmtree(folder)
    messages, _warned[:] = list(_warned), []
    return sum(events), messages
