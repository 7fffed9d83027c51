"""Periodic against triggered reconfiguration at equal overhead, for users who walk and pause.

Each triggered policy runs first. The periodic one then gets the period that loses as many slots to pilots.
"""

import argparse
from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure

import starnet

TRIGGERED = {
    "distance": {"reconfiguration.kind": "distance", "reconfiguration.distance_m": 0.015},
    "outage": {"reconfiguration.kind": "outage", "reconfiguration.guard_db": 0.4},
}


def roaming(least_y, most_y):
    return {"kind": "random-waypoint", "region_m": [[-3, least_y], [3, most_y]], "pause_s": [0, 12]}


def study(folder, seeds, duration_s, **where):
    scenario = starnet.Scenario(
        duration_s=duration_s,
        ap={"margin_db": 2.5},
        optimizer={"kind": "global"},
        estimation={"pilot_s": 9e-6},  # One slot for the 102 pilots of each reconfiguration.
        users=[{"name": "t", "mobility": roaming(52.5, 56)}, {"name": "r", "mobility": roaming(44, 47.5)}],
    )

    def run(points):
        starnet.run_batch(starnet.Sweep(scenario, points=points, seeds=seeds), folder, metrics_only=True, **where)
        return starnet.summarize(folder)

    rates = run([{"name": name} | keys for name, keys in TRIGGERED.items()])["reconfiguration_rate"]
    points = []
    for name, keys in TRIGGERED.items():
        period_ms = round(1000 / rates.sel(point=name, statistic="mean").item())
        points += [
            {"name": name} | keys,
            {"name": f"periodic, as {name}", "reconfiguration.period_s": period_ms / 1000},
        ]
    summary = run(points)  # The triggered runs are reused.

    for name in TRIGGERED:
        rival = f"periodic, as {name}"
        overheads = summary["overhead"].sel(point=[name, rival], statistic="mean").values
        print(f"{name}: overhead {overheads[0]:.2%} against {overheads[1]:.2%} for periodic")
        points_of_outage = 100 * starnet.compare(folder, "point", rival)["outage"].sel(point=name)
        for user, (mean, low, high, _) in zip(scenario.names, points_of_outage.values, strict=True):
            print(f"  user {user}'s outage differs by {mean:+.1f} points [{low:+.1f}, {high:+.1f}]")

    with rc_context({"font.size": 8, "lines.markersize": 4}):
        figure = Figure((3.5, 3), layout="constrained")
        starnet.plots.sweep(folder, figure.subplots(), metric="outage").set_xlabel("Policy")
        figure.savefig(folder.with_suffix(".png"), dpi=300)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--duration-s", type=float, default=30)
    parser.add_argument("--serial", action="store_true", help="run in this process, without a cluster")
    arguments = parser.parse_args()
    study(
        Path("outputs/periodic_or_triggered"),
        arguments.seeds,
        arguments.duration_s,
        shard=(0, 1) if arguments.serial else None,
    )
