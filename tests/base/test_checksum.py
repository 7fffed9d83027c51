"""An input is read once for its checksum, and again whenever it may have changed."""

import hashlib
import os
import time
from types import SimpleNamespace

import pytest

from starnet.formats import checksum


@pytest.fixture
def disk(tmp_path, monkeypatch):
    """A file on a Windows file system with a clock of 2 s steps, and a time that the test sets."""
    disk = SimpleNamespace(path=tmp_path / "trace.csv", now=1e9, skew=0, reads=0)
    digest = hashlib.file_digest

    def write(text):
        disk.path.write_text(text)
        os.utime(disk.path, (0, (disk.now + disk.skew) // 2 * 2))

    def status(descriptor):
        real = os.fstat(descriptor)
        fields = {name: getattr(real, name) for name in dir(real) if name.startswith("st_")}
        return SimpleNamespace(**fields | {"st_ctime": 0.0, "st_ctime_ns": 0})

    def counted(file, name):
        disk.reads += 1
        return digest(file, name)

    disk.write = write
    monkeypatch.setattr(checksum, "os", SimpleNamespace(fstat=status))
    monkeypatch.setattr(checksum, "time", SimpleNamespace(time=lambda: disk.now, monotonic=lambda: disk.now))
    monkeypatch.setattr(checksum, "hashlib", SimpleNamespace(file_digest=counted))
    return disk


@pytest.mark.parametrize("skew", [0, -30, 3600])
def test_no_edit_is_missed_though_it_keeps_the_size_and_even_the_time(disk, skew):
    disk.skew = skew
    for number, pause in enumerate([0.1, 0.5, 1.0, 3.0, 0.1, 100.0, 0.1, 1.9, 0.1, 0.0]):
        disk.write(f"{number}")
        for _ in range(2):
            assert checksum.sha256(disk.path) == hashlib.sha256(f"{number}".encode()).hexdigest()
            disk.now += pause


def test_an_unchanged_file_is_read_once(disk):
    disk.write("old")
    disk.now += 100
    assert len({checksum.sha256(disk.path) for _ in range(5)}) == 1 and disk.reads == 1


@pytest.mark.skipif(os.name == "nt", reason="Windows keeps no time of a change")
def test_an_edit_that_restores_the_modification_time_is_seen(tmp_path):
    path = tmp_path / "trace.csv"
    for text in (b"one", b"two"):
        path.write_bytes(text)
        os.utime(path, (0, 1000.5))
        for _ in range(2):
            assert checksum.sha256(path) == hashlib.sha256(text).hexdigest()
            time.sleep(0.06)
