"""Telling when Numba compiles, which a first run spends most of its time on."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event


class _Listener(event.Listener):  # type: ignore[misc]
    def __init__(self, tell: Callable[[bool], None]) -> None:
        self._tell, self._depth = tell, 0

    def on_start(self, _: Any) -> None:
        self._depth += 1
        if self._depth == 1:
            self._tell(True)

    def on_end(self, _: Any) -> None:
        self._depth = max(self._depth - 1, 0)
        if self._depth == 0:
            self._tell(False)


@contextmanager
def watching_compilation(tell: Callable[[bool], None]) -> Iterator[None]:
    """Call `tell(True)` as a kernel, with those that it calls, begins to compile, and `tell(False)` as it ends."""
    with event.install_listener("numba:compile", _Listener(tell)):
        yield
