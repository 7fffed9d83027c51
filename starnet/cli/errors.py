"""Errors as a short message and an exit status: 2 for bad input, 1 for a failed or stopped run."""

import os
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any, NoReturn

import typer

from starnet.base.errors import InputError, RunError
from starnet.base.warnings import ModelWarning
from starnet.cli.terminal import print_any_letter


def with_short_errors(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def guarded(*arguments: Any, **options: Any) -> None:
        print_any_letter()
        try:
            with _each_warning_once():
                command(*arguments, **options)
        except (KeyboardInterrupt, SystemExit) as error:
            if isinstance(error, SystemExit) and error.code != 128 + signal.SIGTERM:
                raise
            _leave(error, "stopped by a signal", 1)
        except BrokenPipeError:
            raise  # The reader has gone, as `head` does; Typer leaves quietly.
        except (InputError, RunError, OSError, MemoryError, ModelWarning) as error:
            if os.environ.get("STARNET_TRACEBACK"):
                raise
            message = (
                "out of memory; use fewer elements or a larger machine" if isinstance(error, MemoryError) else error
            )
            _leave(error, f"error: {message}", 2 if isinstance(error, InputError | ModelWarning) else 1)

    return guarded


@contextmanager
def _each_warning_once() -> Iterator[None]:
    said: set[str] = set()

    def say(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in said:
            said.add(str(message))
            print(f"warning: {message}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.showwarning = say
        warnings.simplefilter("always", ModelWarning, append=True)  # The user's own filters come first.
        yield


def _leave(error: BaseException, message: str, status: int) -> NoReturn:
    print(message, *getattr(error, "__notes__", ()), sep="\n", file=sys.stderr)
    raise typer.Exit(status)
