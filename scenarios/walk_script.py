"""A scenario written in Python: how much margin does a walk need?"""

import numpy as np

import starnet

half_circle = {"kind": "arc", "center_m": [0, 50, 0], "radius_m": 3, "speed_mps": 1.0}
walk = starnet.Scenario(
    duration_s=5,
    optimizer={"kind": "global"},
    users=[
        {"name": "t", "mobility": half_circle | {"start_deg": 20, "end_deg": 160}},
        {"name": "r", "mobility": half_circle | {"start_deg": -20, "end_deg": -160}},
    ],
)

for margin_db in (0, 1, 2):
    path = starnet.simulate(walk.updated({"ap.margin_db": margin_db}), f"outputs/margin_{margin_db}.h5", force=True)
    metrics = starnet.summarize(path)
    power_dbm = 10 * np.log10(metrics["data_power"]) + 30
    print(f"margin {margin_db} dB: AP power {power_dbm:.2f} dBm, outage {metrics['outage'].mean():.2%}")
