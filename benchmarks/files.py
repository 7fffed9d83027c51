"""Starting up, reading a long trace, and analysing a long run."""

import statistics

import numpy as np

import starnet
from benchmarks.measure import Figure, command, seconds, walk


def start(folder):
    yield Figure("starnet --help", statistics.median(command("--help")[0] for _ in range(5)), "s", most=0.5)


def trace(folder):
    rng, count = np.random.default_rng(0), 10**6
    rows = np.column_stack(
        [np.arange(count) / 100, np.add([0, 53], rng.normal(0, 0.01, (count, 2)).cumsum(axis=0))]
    ).tolist()
    stamps = np.datetime_as_string(np.datetime64("2026-01-01") + np.arange(count) * np.timedelta64(10, "ms")).tolist()
    tables = {
        "commas": "time,id,x,y\n" + "".join(f"{t:.2f},1,{x:.4f},{y:.4f}\n" for t, x, y in rows),
        "spaces": "time x y\n" + "".join(f"{t:.2f}  {x:.4f}  {y:.4f}\n" for t, x, y in rows),
        "decimal commas": "time;x;y\n" + "".join(f"{t:.2f};{x:.4f};{y:.4f}\n" for t, x, y in rows).replace(".", ","),
        "timestamps": "time,x,y\n"
        + "".join(f"{at},{x:.4f},{y:.4f}\n" for at, (_, x, y) in zip(stamps, rows, strict=True)),
    }
    del rows, stamps
    starnet.sample_channels(walk({"duration_s": 0.001}))
    for name, text in tables.items():
        (folder / name).write_text(text)
        scenario = walk({"duration_s": 0.001, "users.t.mobility": {"kind": "trace", "path": folder / name}})
        yield Figure(f"a million rows, {name}", seconds(lambda s=scenario: starnet.sample_channels(s)), "s", most=5)


def analysis(folder):
    pacing = {"kind": "arc", "center_m": [0, 50, 0], "start_deg": 20, "end_deg": 160}
    scenario = walk(
        {"duration_s": 10_000, "optimizer.kind": "global", "users.t.mobility": pacing, "reconfiguration.period_s": 0.02}
    )
    path = starnet.simulate(scenario, folder / "long.h5")
    for arguments in (["summary"], ["report", "-o", folder / "long.html"]):
        taken_s, peak_mb = command(*arguments, path)
        yield Figure(f"{arguments[0]} of 10 million slots", taken_s, "s", most=60)
        yield Figure("its peak memory", peak_mb, "MB", most=1000)
    yield Figure("size of the report", (folder / "long.html").stat().st_size / 1e6, "MB", most=5)


BENCHMARKS = {"start": start, "trace": trace, "analysis": analysis}
