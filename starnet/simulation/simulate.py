"""`starnet.simulate`: a scenario in, a result file out."""

import math
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from os import PathLike
from pathlib import Path
from types import FrameType

from starnet.base.errors import RunError
from starnet.scenario import Scenario
from starnet.simulation.drops import Drops
from starnet.simulation.run import Run
from starnet.simulation.timeline import Timeline
from starnet.storage.guarded import handling_signals

_PROGRESS_INTERVAL_S = 0.1
_PATIENCE_S = 0.2  # How long a signal waits for the next event.
_SAVING_INTERVAL_S = 2.0  # A signal that cannot wait loses no more work than this, and the solve that it ends.


def simulate(
    scenario: Scenario,
    output: str | PathLike[str],
    *,
    force: bool = False,
    progress: Callable[[int, int], None] | None = None,
    block_slots: int | None = None,
) -> Path:
    """Run a scenario, write its result to `output`, and return that path.

    Ctrl-C, SIGTERM or an error leaves the slots so far in `output` + ".partial".

    Args:
        scenario: what to run.
        output: the HDF5 file. Its folder is made if need be.
        force: replace an existing file, once the new one is whole.
        progress: called from time to time with the slots done and their total.
        block_slots: how many slots are computed at once. It changes speed and memory, never a number.
    """
    stops: list[BaseException] = []
    run: Run | None = None
    reported_at, saved_at, cleanups = -math.inf, time.monotonic(), ExitStack()

    def stop(number: int, frame: FrameType | None) -> None:
        """The first signal waits briefly for the next event, where the slots so far can be saved. A second does not."""
        stops.append(KeyboardInterrupt() if number == signal.SIGINT else SystemExit(128 + number))
        if run is None or len(stops) > 1:
            raise stops[0]
        cleanups.enter_context(_repeating_signal(number, _PATIENCE_S))

    def between_events(slot: int) -> None:
        nonlocal reported_at, saved_at
        if stops and run:
            run.deliver()
            raise stops[0]
        if (now := time.monotonic()) > reported_at + _PROGRESS_INTERVAL_S:
            if progress:
                progress(slot, scenario.slots)
            if run and now > saved_at + _SAVING_INTERVAL_S:
                run.deliver()
                saved_at = now
            reported_at = time.monotonic()

    defaults = (signal.SIG_DFL, signal.default_int_handler)  # A caller's own handlers stay.
    try:
        numbers = [number for number in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(number) in defaults]
        with handling_signals(stop, *numbers), cleanups:
            kind = Drops if getattr(scenario, "drops", None) else Timeline
            run = kind.recording(scenario, Path(output), force, block_slots)
            run.on_progress = between_events
            run.finish()
    except BaseException as error:
        cause = stops[0] if stops else error  # Numba may turn an interrupt into a SystemError.
        if run and run.recorder:
            with suppress(RunError):
                run.abandon()
            if run.recorder.writer.is_abandoned:
                cause.add_note(f"The slots so far are in {run.recorder.writer.partial}")
        if cause is error:
            raise
        raise cause from None
    if stops:  # The signal came after the last event, so the file is whole.
        raise stops[0]
    if progress:
        progress(scenario.slots, scenario.slots)
    return Path(output)


@contextmanager
def _repeating_signal(number: int, delay_s: float) -> Iterator[None]:
    """Raise a signal if the block lasts this long. A thread could not, since a kernel keeps the interpreter's lock."""
    if not hasattr(signal, "setitimer"):  # On Windows the user presses Ctrl-C again.
        yield
        return
    with handling_signals(lambda *_: signal.raise_signal(number), signal.SIGALRM):
        signal.setitimer(signal.ITIMER_REAL, delay_s)
        try:
            yield
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
