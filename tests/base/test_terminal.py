"""What commands say while they work."""

import warnings
from types import SimpleNamespace

import numba
import pytest

import starnet
from starnet.cli import terminal
from starnet.cli.errors import with_short_errors


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(terminal, "time", SimpleNamespace(monotonic=lambda: clock.now))
    return clock


def test_compiling_is_announced_once_as_it_begins(capsys):
    with terminal.progress_display():
        assert not capsys.readouterr().err
        assert [numba.njit(lambda x: x + 1)(n) for n in (1, 2)] == [2, 3]
    assert capsys.readouterr().err == f"{terminal.COMPILING}\n"


def test_the_estimate_leaves_out_compiling_and_waiting(clock, capsys):
    show = terminal.Display()
    show(0, 100, "0")
    show.compiling(True)
    clock.now += 500
    show.compiling(False)
    show(0, 100, "0", "waiting for the queue")
    clock.now += 3000
    show(0, 100, "0")
    clock.now += 20
    show(10, 100, "10")
    lines = capsys.readouterr().err.splitlines()
    assert lines[-1] == "10, 0:03:00 left" and "0, waiting for the queue" in lines


@pytest.mark.slow
def test_a_command_prints_each_warning_once(capsys):
    @with_short_errors
    def command():
        for line, code in enumerate(("doppler", "tilt", "doppler")):
            warnings.warn_explicit(starnet.ModelWarning(code, "why"), starnet.ModelWarning, "file", line)

    with warnings.catch_warnings():
        warnings.resetwarnings()
        command()
    assert capsys.readouterr().err == "warning: [doppler] why\nwarning: [tilt] why\n"
