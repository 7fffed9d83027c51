"""Whole runs through `starnet.simulate`, logging included."""

import starnet
from benchmarks.measure import WALK, Figure, command, seconds, settings, walk
from benchmarks.solvers import baseline_s


def timed_run(scenario, path):
    """Its seconds, and its number of reconfigurations."""
    starnet.simulate(scenario.updated({"duration_s": 0.1}), path, force=True)
    run_s = seconds(lambda: starnet.simulate(scenario, path, force=True), 9)
    return run_s, starnet.summarize(path)["reconfiguration_rate"].item() * scenario.duration_s


def against_cvxpy(folder):
    """The baseline is the mean cold solve on this walk's channels, times its events, with nothing for its slots."""
    for method, target in (("ao", 3_000), ("global", 20_000)):
        run_s, events = timed_run(walk({"optimizer.kind": method}), folder / "run.h5")
        yield Figure(f"{method}, against real time", 10 / run_s, "times")
        yield Figure(f"{method}, against ao-cvxpy at each event", events * baseline_s() / run_s, "times", least=target)


def outage_policy(folder):
    for margin_db in (1, 3):
        scenario = walk({"optimizer.kind": "global", "ap.margin_db": margin_db})
        triggered_s, events = timed_run(scenario.updated({"reconfiguration.kind": "outage"}), folder / "run.h5")
        period_s = round(scenario.slots / events) * scenario.slot_s
        periodic_s, periodic_events = timed_run(
            scenario.updated({"reconfiguration.period_s": period_s}), folder / "run.h5"
        )
        name = f"outage ({events:.0f} events) against periodic ({periodic_events:.0f})"
        yield Figure(name, triggered_s / periodic_s, "times", most=2)


def memory(folder):
    _, short, long = (
        command("run", WALK, "-o", folder / "run.h5", "--force", *settings({"duration_s": duration_s}))[1]
        for duration_s in (1, 100, 1000)  # The first run fills the compiler's cache.
    )
    yield Figure("peak of a 1,000 s run", long, "MB", most=500)
    yield Figure("growth from a 100 s run", 100 * (long / short - 1), "%", most=10)
