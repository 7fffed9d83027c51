"""Errors as a short message and an exit status: 2 for bad input, 1 for a failed or stopped run."""

import os
import signal
import sys
import warnings
from collections.abc import Callable
from functools import wraps
from typing import Any, NoReturn

import typer

from starnet.base.errors import InputError, RunError


def with_short_errors(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def guarded(*arguments: Any, **options: Any) -> None:
        try:
            with warnings.catch_warnings():
                warnings.showwarning = lambda message, *_: print(f"warning: {message}", file=sys.stderr)  # type: ignore[assignment]
                command(*arguments, **options)
        except (KeyboardInterrupt, SystemExit) as error:
            if isinstance(error, SystemExit) and error.code != 128 + signal.SIGTERM:
                raise
            _leave(error, "stopped by a signal", 1)
        except BrokenPipeError:
            raise  # The reader has gone, as `head` does; Typer leaves quietly.
        except (InputError, RunError, OSError, MemoryError) as error:
            if os.environ.get("STARNET_TRACEBACK"):
                raise
            message = (
                "out of memory; use fewer elements or a larger machine" if isinstance(error, MemoryError) else error
            )
            _leave(error, f"error: {message}", 2 if isinstance(error, InputError) else 1)

    return guarded


def _leave(error: BaseException, message: str, status: int) -> NoReturn:
    print(message, *getattr(error, "__notes__", ()), sep="\n", file=sys.stderr)
    raise typer.Exit(status)
