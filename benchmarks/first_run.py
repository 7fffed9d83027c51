"""What a new user waits for: the demo with an empty cache of compiled code, with a full one, and from the wheel."""

import os
import subprocess
import sys
import time
from statistics import median

from benchmarks.measure import WALK, Figure, one_core


def timed(folder, *arguments, site=None):
    """The seconds until a command first says something on standard error, and until it ends."""
    command = [sys.executable, "-m", "starnet", *map(str, arguments)]
    env = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    start = time.perf_counter()
    # `python -m` looks in its own folder first, so there it finds the starnet that was installed.
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, env=env, cwd=site
    ) as child:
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


def from_the_wheel(folder):
    """Each first run has an installation and an empty cache of its own. The warm runs have this CPU's own kernels."""

    def python(*arguments):
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)

    def run_s(place, site):
        with one_core():
            return timed(place, "run", WALK, "-o", folder / "walk.h5", "--force", site=site)[1]

    start = time.perf_counter()
    python(WALK.parent.parent / "scripts/build_wheel.py", folder)
    yield Figure("make wheel", time.perf_counter() - start, "s")
    (wheel,) = folder.glob("*.whl")
    yield Figure("the wheel", wheel.stat().st_size / 1e6, "MB")
    timed(folder, "compile", WALK)
    first, warm = [], []
    for place in (folder / name for name in "abc"):
        python("-m", "pip", "install", wheel, "--no-deps", "--no-index", "--target", place / "site")
        first.append(run_s(place, place / "site"))
        warm.append(run_s(folder, place / "site"))
    yield Figure("from the wheel, the first starnet run", median(first), "s")
    yield Figure("warm, starnet run", median(warm), "s")
    yield Figure("the first run over a warm one", median(first) / median(warm), "times", most=2)


BENCHMARKS = {"first-run": first_run, "wheel": from_the_wheel}
