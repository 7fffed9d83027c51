"""Clocks, and the scenario that benchmarks share."""

import os
import statistics
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import psutil

import starnet

WALK = Path(__file__).parent.parent / "scenarios" / "walk.toml"
TIMELINE = {"reconfiguration.period_s": 0.01, "reconfiguration.delay_s": 0}


class Figure(NamedTuple):
    name: str
    value: float
    unit: str
    least: float | None = None
    most: float | None = None

    @property
    def meets_target(self):
        return (self.least is None or self.value >= self.least) and (self.most is None or self.value <= self.most)

    def __str__(self):
        value = f"{self.value:,.0f}" if self.value >= 100 else f"{self.value:.3g}"
        target = f"at least {self.least:,}" if self.least else f"at most {self.most:,}" if self.most else ""
        return f"{self.name:<58}{value:>10} {self.unit:<7}{target}{'' if self.meets_target else '  FALLS SHORT'}"


def walk(changes=None):
    """N = 50, with 1 ms slots and a 10 ms period."""
    return starnet.load_scenario(WALK, TIMELINE | (changes or {}))


def settings(changes):
    return [part for key, value in (TIMELINE | changes).items() for part in ("--set", f"{key}={value}")]


@contextmanager
def one_core():
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def seconds(work, repeats=1):
    """The median time of `work()` on one core."""
    times = []
    with one_core():
        for _ in range(repeats):
            start = time.perf_counter()
            work()
            times.append(time.perf_counter() - start)
    return statistics.median(times)


def command(*arguments):
    """The seconds and the peak memory in MB of a starnet command, without its child processes."""
    start, peak = time.perf_counter(), 0
    with subprocess.Popen(
        [sys.executable, "-m", "starnet", *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as child:
        while True:
            peak = max(peak, _peak_bytes(child.pid))
            try:
                child.wait(0.05)
                break
            except subprocess.TimeoutExpired:
                continue
    if child.returncode:
        raise RuntimeError(f"starnet {' '.join(map(str, arguments))} failed")
    return time.perf_counter() - start, peak / 1e6


def _peak_bytes(pid):
    """Linux keeps the high-water mark; elsewhere samples of the present size stand in for it."""
    status = Path(f"/proc/{pid}/status")
    if not status.exists():
        return psutil.Process(pid).memory_info().rss
    return sum(1024 * int(line.split()[1]) for line in status.read_text().splitlines() if line.startswith("VmHWM"))
