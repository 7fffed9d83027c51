"""Writing HDF5 so that neither a full disk nor a signal catches the library halfway through."""

import io
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType
from typing import Any

import h5py

# The file format of HDF5 1.8, which every MATLAB, Octave and netCDF in use can read.
_LIBRARY_VERSIONS = ("v108", "v108")


class GuardedFile(io.FileIO):
    """A file that keeps a failed write to itself, in `error`.

    After a write fails, HDF5 cannot close the file, and may crash the process when it exits. Going through Python
    also means that no file lock is taken.
    """

    error: OSError | None = None

    def write(self, data: Any) -> int:
        left = memoryview(data).cast("B")
        size = len(left)
        try:
            while left and not self.error:
                left = left[super().write(left) :]
        except OSError as error:
            self.error = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return size or 0


def hdf5_in(file: GuardedFile | io.BytesIO, mode: str = "w", **options: Any) -> h5py.File:
    return h5py.File(file, mode, libver=_LIBRARY_VERSIONS, **options)


@contextmanager
def new_hdf5(path: Path, mode: str = "w") -> Iterator[h5py.File]:
    """Write a small HDF5 file in one go or, with the mode "r+", add to one. Raises `OSError` if the disk fails."""
    with signals_deferred(), GuardedFile(path, mode.replace("w", "w+")) as raw:
        try:
            with hdf5_in(raw, mode) as file:
                yield file
        finally:
            if raw.error:
                raise raw.error


@contextmanager
def handling_signals(handler: Callable[[int, FrameType | None], None], *numbers: int) -> Iterator[None]:
    """Use a handler inside the block. Only the main thread receives signals, so elsewhere this does nothing."""
    in_main = threading.current_thread() is threading.main_thread()
    handled = [number for number in numbers if in_main and signal.getsignal(number) not in (None, signal.SIG_IGN)]
    before = {number: signal.signal(number, handler) for number in handled}
    try:
        yield
    finally:
        for number, original in before.items():
            signal.signal(number, original)


@contextmanager
def signals_deferred() -> Iterator[None]:
    """Hold Ctrl-C and SIGTERM until the block ends."""
    held: list[int] = []
    try:
        with handling_signals(lambda number, _: held.append(number), signal.SIGINT, signal.SIGTERM):
            yield
    finally:
        if held:
            signal.raise_signal(held[0])
