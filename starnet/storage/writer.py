"""Streaming a run to its file."""

import errno
import io
import os
import shutil
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from starnet.base.errors import InputError
from starnet.base.limits import MAX_FILE_BYTES
from starnet.base.types import Array
from starnet.storage.datasets import Datasets, set_attributes
from starnet.storage.guarded import GuardedFile, hdf5_in, signals_deferred
from starnet.storage.output import check_output, claim_partial, publish, write_failure
from starnet.storage.provenance import root_attributes
from starnet.storage.schema import Variable

_BUFFER_BYTES = 8 * 2**20
_CHUNK_BYTES = 2**18
_OVERHEAD_BYTES = 90_000
_SPARE_BYTES = 2**20


class FileLayout(NamedTuple):
    """What a file will hold."""

    variables: dict[str, Variable]
    sizes: dict[str, int]  # Of each dimension; for one that grows, the expected size.

    def expected_bytes(self) -> int:
        rows = (self.sizes[variable.dims[0]] * variable.row_bytes(self.sizes) for variable in self.variables.values())
        return _OVERHEAD_BYTES + sum(rows)

    def check_size(self) -> None:
        if self.expected_bytes() > MAX_FILE_BYTES:
            raise InputError(
                f"the result would take {self.expected_bytes() / 1e12:,.1f} TB, past the limit of "
                f"{MAX_FILE_BYTES / 1e12:g} TB; lower duration_s or drops, or turn off log.channels or coefficients"
            )


@lru_cache(maxsize=4)
def _blank_file(variables: tuple[tuple[str, Variable], ...], sizes: tuple[tuple[str, int], ...]) -> bytes:
    """A file with every dataset and no values. Most runs of a sweep share one, and copying it is far the quicker."""
    image, size = io.BytesIO(), dict(sizes)
    with hdf5_in(image) as file:
        datasets = Datasets(file)
        for name, variable in variables:
            _create(datasets, name, variable, size)
    return image.getvalue()


def _create(datasets: Datasets, name: str, variable: Variable, sizes: Mapping[str, int]) -> None:
    rows, *row = (sizes[dim] for dim in variable.dims)
    if variable.grows:
        chunks = -(-max(rows, 1) * variable.row_bytes(sizes) // _CHUNK_BYTES)
        datasets.create_growing(name, variable, (-(-max(rows, 1) // chunks), *row))
    else:
        datasets.create_blank(name, variable, (rows, *row))


class Writer:
    """Writes to `NAME.partial`, which is readable after each flush, and renames it when the run is whole."""

    def __init__(
        self, path: Path, layout: FileLayout, attributes: dict[str, Any], fixed: Mapping[str, Any], force: bool
    ) -> None:
        check_output(path, force)
        self.path, self._force, self._is_open = path, force, False
        self._buffer: dict[str, list[Array]] = defaultdict(list)
        self._buffered, self.is_abandoned = 0, False
        with signals_deferred():
            self.partial = claim_partial(path).absolute()
            self._target = path.absolute()  # The caller may change the working directory during the run.
            self._raw = GuardedFile(self.partial, "r+")
            with self._guard():  # On its own, since HDF5 must never open a file that was cut short.
                self._raw.write(_blank_file(tuple(layout.variables.items()), tuple(layout.sizes.items())))
            with self._guard():
                # Chunks are written once and never read, so a cache for them would only hold memory.
                self._file = hdf5_in(self._raw, "r+", rdcc_nbytes=0)
                self._datasets, self._is_open = Datasets(self._file), True
                set_attributes(self._file.id, root_attributes("run", complete=False) | attributes)
                for name, variable in layout.variables.items():
                    self._datasets.open(name)
                    if not variable.grows:
                        self._datasets.overwrite(name, np.asarray(fixed[name], variable.dtype, order="C"))
                self._file.flush()

    def append(self, rows: Mapping[str, Array]) -> None:
        """Add rows to datasets, by path. The arrays must not change afterwards."""
        with signals_deferred():
            for name, values in rows.items():
                self._buffer[name].append(values)
                self._buffered += values.nbytes + 200
            if self._buffered >= _BUFFER_BYTES:
                self._write()
                with self._guard():
                    self._file.flush()

    def add_group(self, layout: FileLayout) -> None:
        """Make the growing datasets of a group that the run turns out to need."""
        with signals_deferred(), self._guard():
            for name, variable in layout.variables.items():
                _create(self._datasets, name, variable, layout.sizes)

    def rename(self, name: str) -> None:
        """Choose another final name, in the same folder."""
        self.path, self._target = self.path.with_name(name), self._target.with_name(name)

    def finish(self, attributes: Mapping[str, Any]) -> Path:
        """Close the file with the final values of some attributes, and give it its name."""
        with signals_deferred():
            self._write()
            with self._guard():
                for name, value in {**attributes, "complete": 1}.items():
                    self._file.attrs.modify(name, value)
                self._close()
            publish(self.partial, self._target, self._force)
        return self.path

    def abandon(self) -> None:
        """Close an unfinished file, with all that it was given. Does nothing to a finished one."""
        with signals_deferred():
            if self._is_open:
                self._write()
                with self._guard():
                    self._close()
                self.is_abandoned = True

    def _write(self) -> None:
        buffer, needed = self._buffer, self._buffered + _SPARE_BYTES
        self._buffer, self._buffered = defaultdict(list), 0
        if self._free_bytes() < needed:  # Stopping before the disk does keeps the file readable.
            with self._guard():
                self._close()
            self.is_abandoned = True
            raise write_failure(self.path, OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)))
        with self._guard():
            for name, blocks in buffer.items():
                self._datasets.extend(name, np.concatenate(blocks) if len(blocks) > 1 else blocks[0])

    def _free_bytes(self) -> float:
        with suppress(OSError):
            if (usage := shutil.disk_usage(self.partial.parent)).total:
                return usage.free
        return np.inf  # Some network file systems do not say.

    def _close(self) -> None:
        with self._raw:
            if self._is_open:
                self._is_open = False
                self._file.close()

    @contextmanager
    def _guard(self) -> Iterator[None]:
        """After a failed write the file is beyond reading, so it is removed."""
        try:
            yield
        finally:
            if self._raw.error:
                with suppress(Exception):
                    self._close()
                self.partial.unlink(missing_ok=True)
                raise write_failure(self.path, self._raw.error) from None
