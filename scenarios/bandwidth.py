"""One user's rate against the bandwidth, on TR 38.901 channels, between two baselines and a bound.

The SNR is the same at every bandwidth, so only the channel's selectivity changes. Every scheme has perfect CSI, and
water-fills its power over the subbands. Run `python bandwidth.py`, and look in outputs/.
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np

import starnet

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--drops", type=int, default=60)
parser.add_argument("--megahertz", type=float, nargs="+", default=[0.3, 1, 3, 10, 30, 100])
arguments = parser.parse_args()

optimised = starnet.Scenario(
    drops=arguments.drops,
    radio={"subbands": 64, "noise_dbm": -94},
    ap={"position_m": [0, 0, 10], "power_dbm": 30},
    objective={"kind": "sum-rate"},
    surface={"position_m": [0, 50, 3], "normal": [0, -1, 0], "elements": [8, 8], "element_gain": "aperture"},
    channel={
        "kind": "tr38901",
        "ap_user": {"profile": "cdl-b", "loss_db": 30, "shadowing_db": 0},
        "ap_surface": {"profile": "cdl-d", "shadowing_db": 0},
        "surface_user": {"profile": "cdl-b", "shadowing_db": 0},
    },
    users=[{"name": "t", "rate_bps_hz": 0, "mobility": {"kind": "static", "position_m": [5, 60, 1.5]}}],
)
aligned = {"kind": "aligned", "transmit_share": 1}
SCHEMES = {
    "Optimised for the band": {},
    "Strongest tap": {"optimizer": aligned | {"co_phases": "strongest-tap"}},
    "Centre subband": {"optimizer": aligned | {"co_phases": "centre-subband"}},
}


def rates_of(scenario):
    """In each drop."""
    results = starnet.open_results(starnet.simulate(scenario, "outputs/bandwidth.h5", force=True))
    with results:
        return results["reconfigurations/rate"].values[:, 0]


def bound_of(scenario):
    """With a surface for each subband, every path adds in phase in all of them."""
    d, g, v = starnet.sample_channels(scenario)
    gains = (abs(d[:, 0]) + abs(v[:, 0] * g).sum(axis=1)) ** 2
    snrs = -np.sort(-gains) * 10 ** ((scenario.ap.power_dbm - scenario.radio.noise_dbm) / 10)
    subbands = snrs.shape[1]
    water = ((subbands + np.cumsum(1 / snrs, axis=1)) / np.arange(1, subbands + 1)).min(axis=1, keepdims=True)
    return np.log2(np.maximum(water * snrs, 1)).mean(axis=1)


rates = {"A surface for each subband": [], **{name: [] for name in SCHEMES}}
for megahertz in arguments.megahertz:
    scenario = optimised.updated({"radio.bandwidth_hz": 1e6 * megahertz})
    found = [bound_of(scenario), *(rates_of(scenario.updated(changes)) for changes in SCHEMES.values())]
    for (name, rows), drops in zip(rates.items(), found, strict=True):
        rows.append([drops.mean(), 1.96 * drops.std(ddof=1) / np.sqrt(len(drops))])
        print(f"{megahertz:g} MHz, {name}: {drops.mean():.3f} bit/s/Hz")

plt.style.use(starnet.plots.PAPER)
figure, ax = plt.subplots(figsize=(3.5, 2.8), layout="constrained")
for (name, rows), style in zip(rates.items(), ("k--", "o-", "s-", "^-"), strict=True):
    ax.errorbar(arguments.megahertz, *np.transpose(rows), fmt=style, capsize=2, label=name)
ax.set(xlabel="Bandwidth (MHz)", ylabel="Rate (bit/s/Hz)", xscale="log")
ax.grid(color="0.88", linewidth=0.4)
ax.legend(fontsize="small")
figure.savefig("outputs/bandwidth.png")
