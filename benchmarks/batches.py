"""Sweeps through `starnet batch`."""

import json
import time

import starnet
from benchmarks.measure import WALK, Figure, command, walk


def sweep_file(folder, table):
    path = folder / "sweep.toml"
    path.write_text(f"{WALK.read_text()}\n[sweep]\n{table}\n")
    return path


def workers(folder):
    """Starting the cluster and collecting are included. They are serial, so the target is for a sweep of 80 s."""
    sweep = sweep_file(folder, "seeds = 60")
    command("run", WALK, "-o", folder / "warm.h5")
    for duration_s, least in ((30, None), (120, 1.8)):
        options = ("--set", f"duration_s={duration_s}")
        one, two = (
            command("batch", sweep, "-o", folder / f"{duration_s}-{n}", "--workers", n, *options)[0] for n in (1, 2)
        )
        yield Figure(f"60 runs of {duration_s} s on one worker", one, "s")
        yield Figure("two workers against one", one / two, "times", least=least)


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


def shard(folder):
    """Each of 40 points has its own trace of 50,000 samples."""
    paths = [folder / f"{number}.csv" for number in range(40)]
    for number, path in enumerate(paths):
        path.write_text("t,x,y\n" + "".join(f"{n / 100},{n / 1e4},{52 + number / 40}\n" for n in range(50_000)))
    mobility = f"users.t.mobility={{kind='trace', path='{paths[7]}'}}"
    options = ("--set", "duration_s=1", "--set", mobility)
    command("run", WALK, "-o", folder / "warm.h5", *options)
    alone = command("run", WALK, "-o", folder / "alone.h5", *options)[0]
    sweep = sweep_file(folder, f'"users.t.mobility.path" = {json.dumps(list(map(str, paths)))}')
    for name, share in (("the first", "7/40"), ("a later", "8/40")):
        taken_s = command("batch", sweep, "-o", folder / "batch", "--shard", share, *options)[0]
        yield Figure(f"{name} shard of 40, against its run alone", taken_s / alone, "times", most=1.5)


BENCHMARKS = {"shard": shard, "workers": workers, "resume": resume, "scheduler": scheduler}
