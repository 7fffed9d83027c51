"""An active surface against a passive one at the same consumed power, against the number of elements.

Each element draws 0.1 mW, and each amplifier 0.316 mW more. What is left of the total is radiated: by the AP alone, or
in halves by the AP and the active surface. Run `python active.py`, and look in outputs/.
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np

import starnet

TOTAL_W, ELEMENT_W, AMPLIFIER_W = 0.25, 1e-4, 3.16e-4

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--drops", type=int, default=8)
parser.add_argument("--elements", type=int, nargs="+", default=[16, 64, 128, 256, 384, 480, 544, 576, 592])
arguments = parser.parse_args()

arc = {"kind": "arc", "center_m": [0, 50, 0]}
passive = starnet.Scenario(
    drops=arguments.drops,
    objective={"kind": "max-min"},
    ap={"power_dbm": 0},
    consumption={"element_w": ELEMENT_W},
    channel={"ap_user": {"loss_db": 20}},
    optimizer={"starts": 2},
    users=[
        {"name": "t", "mobility": arc | {"start_deg": 20, "end_deg": 160}},
        {"name": "r", "mobility": arc | {"start_deg": -20, "end_deg": -160}},
    ],
)


def dbm(watts):
    return float(10 * np.log10(watts) + 30)


rates = {"Active": [], "Passive": []}
for elements in arguments.elements:
    size = {"surface.elements": [16, elements // 16]}
    half = dbm((TOTAL_W - elements * (ELEMENT_W + AMPLIFIER_W)) / 2)
    amplified = {
        "surface.amplifier": {"power_dbm": half, "noise_dbm": -70},
        "consumption.element_w": ELEMENT_W + AMPLIFIER_W,
    }
    changes = {
        "Active": amplified | {"ap.power_dbm": half},
        "Passive": {"ap.power_dbm": dbm(TOTAL_W - elements * ELEMENT_W)},
    }
    for name, own in changes.items():
        summary = starnet.summarize(starnet.simulate(passive.updated(size | own), "outputs/active.h5", force=True))
        rates[name].append([summary[f"sum_goodput{end}"].item() for end in ("", "_low", "_high")])
        consumed = summary["consumed_power"].item()
        print(f"{name}, {elements} elements: {rates[name][-1][0]:.2f} bit/s/Hz for {consumed:.3f} W")

plt.style.use(starnet.plots.PAPER)
figure, ax = plt.subplots(figsize=(3.5, 2.8), layout="constrained")
for (name, rows), marker in zip(rates.items(), "os", strict=True):
    mean, low, high = np.transpose(rows)
    ax.errorbar(arguments.elements, mean, [mean - low, high - mean], marker=marker, capsize=2, label=name)
ax.set(xlabel="Number of elements", ylabel="Sum goodput (bit/s/Hz)")
ax.grid(color="0.88", linewidth=0.4)
ax.legend()
figure.savefig("outputs/active.png")
