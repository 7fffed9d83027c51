"""The sweep of the batches beside this file. Each release ran `python study.py` once."""

from pathlib import Path

import starnet
from starnet.mobility import Mobility

HERE = Path(__file__).parent
Y_M = 53


class Placed(Mobility):
    kind = "released-placed"

    def trajectory(self, duration_s, rng):
        return lambda times: [[0, Y_M, 0]] * len(times)


def sweep(release):
    users = [
        {"name": name, "mobility": {"kind": "static", "position_m": [1, y, 0]}} for name, y in (("t", 53), ("r", 47))
    ]
    trace = {"kind": "trace", "path": HERE / "walk.csv", "columns": ["time", "x", "y"]}
    points = [
        {"name": "plug-in", "users.t.mobility": Placed()},
        {"name": "no surface", "surface.model": "none", "estimation.pilot_s": 1e-4},
        {"name": "columns", "users.t.mobility": trace},
    ]
    if release != "0.1.0":
        points += [
            {
                "name": "beams",
                "radio.access": "sdma",
                "ap.antennas": 2,
                "ap.power_dbm": 30,
                "objective.kind": "sum-rate",
            },
            {"name": "random", "optimizer.kind": "random", "estimation.pilot_s": 1e-4},
        ]
    return starnet.Sweep(starnet.Scenario(duration_s=0.01, surface={"elements": 4}, users=users), points=points)


if __name__ == "__main__":
    print(starnet.run_batch(sweep(starnet.__version__), HERE / starnet.__version__, shard=(0, 1), metrics_only=True))
