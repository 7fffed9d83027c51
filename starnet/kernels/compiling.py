"""Telling when Numba compiles, which a first run spends most of its time on."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

COMPILING = "compiling, which is needed only once"
NOT_KEPT = "so each process compiles anew"


@contextmanager
def watching_compilation(tell: Callable[[bool], None]) -> Iterator[None]:
    """Call `tell(True)` as a kernel, with those that it calls, begins to compile, and `tell(False)` as it ends."""
    try:
        from numba.core import event  # Commands import this module, and must start without Numba.
    except ImportError:
        yield
        return

    class Listener(event.Listener):  # type: ignore[misc]
        depth = 0

        def on_start(self, _: Any) -> None:
            self.depth += 1
            if self.depth == 1:
                tell(True)

        def on_end(self, _: Any) -> None:
            self.depth = max(self.depth - 1, 0)
            if self.depth == 0:
                tell(False)

    with event.install_listener("numba:compile", Listener()):
        yield
