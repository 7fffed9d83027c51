"""Sweeps through `starnet batch`."""

import time

import starnet
from benchmarks.measure import WALK, Figure, command, walk


def sweep_file(folder, table):
    path = folder / "sweep.toml"
    path.write_text(f"{WALK.read_text()}\n[sweep]\n{table}\n")
    return path


def workers(folder):
    """Starting the cluster and collecting are included."""
    sweep = sweep_file(folder, "seeds = 60")
    command("run", WALK, "-o", folder / "warm.h5")
    one, two = (
        command("batch", sweep, "-o", folder / f"{n}", "--workers", n, "--set", "duration_s=30")[0] for n in (1, 2)
    )
    yield Figure("60 runs on one worker", one, "s")
    yield Figure("two workers against one", one / two, "times", least=1.8)


def resume(folder):
    """Every run is its own point, which is the slowest sweep to validate."""
    margins, rates = ([round(start + n / 100, 2) for n in range(100)] for start in (0, 1))
    sweep = sweep_file(folder, f'"ap.margin_db" = {margins}\n"users.t.rate_bps_hz" = {rates}')
    arguments = ("batch", sweep, "-o", folder / "batch", "--metrics-only", "--set", "duration_s=0.02")
    taken_s, peak_mb = command(*arguments)
    yield Figure("10,000 short runs", taken_s, "s")
    yield Figure("the driver's peak memory", peak_mb, "MB", most=500)
    yield Figure("resuming it when whole", command(*arguments)[0], "s", most=10)
    yield Figure("collecting it", command("collect", folder / "batch")[0], "s")


def scheduler(folder):
    """The CPU time of the process that holds the driver and the scheduler, which all workers share."""
    marks = {}
    sweep = starnet.Sweep(walk({"duration_s": 0.02}), seeds=1100)
    starnet.run_batch(
        sweep, folder, metrics_only=True, progress=lambda status: marks.setdefault(status.done, time.process_time())
    )
    yield Figure("driver and scheduler, for each run", marks[1100] - marks[100], "ms")


BENCHMARKS = {"workers": workers, "resume": resume, "scheduler": scheduler}
