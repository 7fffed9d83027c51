"""Ctrl-C and SIGTERM as exceptions, so that whoever is stopped can remove its temporary files."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

from starnet.storage.guarded import handling_signals


@contextmanager
def stoppable() -> Iterator[None]:
    """Ctrl-C ends the block with `KeyboardInterrupt`, and SIGTERM with `SystemExit`. A caller's own handlers stay.

    That holds even if the code that is interrupted raises something else, as Matplotlib's and Numba's may. Where
    Python has to ignore the exception, as in a finaliser, it is raised again when the block ends.
    """
    defaults = (signal.SIG_DFL, signal.default_int_handler)
    numbers = [number for number in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(number) in defaults]
    received: list[int] = []
    print_ignored = sys.unraisablehook

    def print_others(ignored: Any) -> None:
        if not isinstance(ignored.exc_value, KeyboardInterrupt | SystemExit):
            print_ignored(ignored)

    def stop(number: int, frame: FrameType | None) -> None:
        received.append(number)
        sys.unraisablehook = print_others
        raise _exception_for(number)

    try:
        with handling_signals(stop, *numbers):
            yield
    finally:
        if received:
            sys.unraisablehook = print_ignored
            raise _exception_for(received[0]) from None


def _exception_for(number: int) -> BaseException:
    return KeyboardInterrupt() if number == signal.SIGINT else SystemExit(128 + number)
