"""Whole runs through `starnet.simulate`, logging included."""

from functools import partial
from statistics import median

import starnet
from benchmarks.measure import WALK, Figure, command, seconds, settings, walk
from benchmarks.solvers import beside_cvxpy


def runner(scenario, folder):
    return partial(starnet.simulate, scenario, folder / "run.h5", force=True)


def events_of(run):
    return starnet.open_results(run())["reconfigurations/event"].size


def against_cvxpy(folder):
    """The baseline is the mean cold solve on this walk's channels, times its events, with nothing for its slots."""
    targets = {"ao": 12_000, "global": 25_000}
    runs = [runner(walk({"optimizer.kind": method}), folder) for method in targets]
    baseline_s, *times = beside_cvxpy(runs, 3)
    for (method, target), run, run_s in zip(targets.items(), runs, times, strict=True):
        yield Figure(f"{method}, against real time", walk().duration_s / run_s, "times")
        ratio = events_of(run) * baseline_s / run_s
        yield Figure(f"{method}, against ao-cvxpy at each event", ratio, "times", least=target)


def outage_policy(folder):
    for margin_db in (1, 3):
        scenario = walk({"optimizer.kind": "global", "ap.margin_db": margin_db})
        triggered = runner(scenario.updated({"reconfiguration.kind": "outage"}), folder)
        period_s = round(scenario.slots / events_of(triggered)) * scenario.slot_s
        periodic = runner(scenario.updated({"reconfiguration.period_s": period_s}), folder)
        name = f"outage ({events_of(triggered)} events) against periodic ({events_of(periodic)})"
        yield Figure(name, median(seconds(triggered) / seconds(periodic) for _ in range(15)), "times", most=2)


def memory(folder):
    _, short, long = (
        command("run", WALK, "-o", folder / "run.h5", "--force", *settings({"duration_s": duration_s}))[1]
        for duration_s in (1, 100, 1000)  # The first run fills the compiler's cache.
    )
    yield Figure("peak of a 1,000 s run", long, "MB", most=500)
    yield Figure("growth from a 100 s run", 100 * (long / short - 1), "%", most=10)


BENCHMARKS = {"timeline": against_cvxpy, "policy": outage_policy, "memory": memory}
