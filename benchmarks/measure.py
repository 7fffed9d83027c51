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
    """`least` and `most` are limits that it keeps on a noisy machine. A `target` may lie beyond them."""

    name: str
    value: float
    unit: str
    least: float | None = None
    most: float | None = None
    target: float | None = None

    @property
    def is_within_limits(self):
        return (self.least is None or self.value >= self.least) and (self.most is None or self.value <= self.most)

    def __str__(self):
        value = f"{self.value:,.0f}" if self.value >= 100 else f"{self.value:.3g}"
        limit = f"at least {self.least:,}" if self.least else f"at most {self.most:,}" if self.most else ""
        if self.target:
            is_met = self.value >= self.target if self.least else self.value <= self.target
            limit += f"; target {self.target:,}{'' if is_met else ', not met'}"
        return f"{self.name:<58}{value:>10} {self.unit:<7}{limit}{'' if self.is_within_limits else '  FAILS'}"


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


def command(*arguments, tree=None):
    """The seconds and the peak memory in MB of a command, without its children. `tree` holds another starnet."""
    start, peak = time.perf_counter(), 0
    line, quiet = [sys.executable, "-m", "starnet", *map(str, arguments)], subprocess.DEVNULL
    with subprocess.Popen(line, stdout=quiet, stderr=quiet, cwd=tree) as child:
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
