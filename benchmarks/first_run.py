"""What a new user waits for: the three commands of the demo, with an empty cache of compiled code and a full one."""

import os
import subprocess
import sys
import time

from benchmarks.measure import WALK, Figure


def timed(folder, *arguments):
    """The seconds until a command first says something on standard error, and until it ends."""
    command = [sys.executable, "-m", "starnet", *map(str, arguments)]
    env, start = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}, time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, env=env) as child:
        first_line, spoke_s = child.stderr.readline(), time.perf_counter() - start
        rest = child.stderr.read()
    if child.returncode:
        raise RuntimeError(first_line + rest)
    return spoke_s, time.perf_counter() - start


def demo(folder):
    result = folder / "walk.h5"
    spoke_s, run_s = timed(folder, "run", WALK, "-o", result, "--force")
    _, summary_s = timed(folder, "summary", result)
    _, report_s = timed(folder, "report", result, "-o", folder / "walk.html", "--force")
    return spoke_s, run_s, run_s + summary_s + report_s


def first_run(folder):
    (spoke_s, cold_run_s, cold_s), (_, warm_run_s, warm_s) = demo(folder), demo(folder)
    yield Figure("cold, until it says that it is compiling", spoke_s, "s", most=1)
    yield Figure("cold, starnet run", cold_run_s, "s")
    yield Figure("cold, the whole demo", cold_s, "s")
    yield Figure("warm, starnet run", warm_run_s, "s")
    yield Figure("warm, the whole demo", warm_s, "s")
    options = "--set", "ap.antennas=4", "-o", folder / "antennas.h5"
    yield Figure("cold, starnet run with four antennas", timed(folder / "antennas", "run", WALK, *options)[1], "s")


BENCHMARKS = {"first-run": first_run}
