"""AP power against the number of elements, as in Liu, Mu, Schober and Poor's results section.

Each drop puts one user on each 3 m half-circle, and draws new channels. Every scheme solves the same drops.
"""

import argparse
import tempfile
from itertools import product
from pathlib import Path

import h5py
import numpy as np
import xarray as xr
from matplotlib import rc_context
from matplotlib.figure import Figure

import starnet

ELEMENTS = [10, 20, 30, 40, 50]
RATES = {"2, 2": (2, 2), "5, 1": (5, 1)}
ACCESS = ["noma", "oma"]
SCHEMES = {
    "conventional": {"surface.model": "conventional"},
    "coupled": {"optimizer.kind": "global"},
    "coupled-ao": {"optimizer": {"kind": "ao", "starts": 1}},
    "independent": {"surface.model": "independent"},
}
LOOKS = {
    "conventional": {"label": "conventional", "color": "#999999", "marker": "s"},
    "coupled": {
        "label": "coupled, optimum",
        "color": "#003f7f",
        "marker": "o",
        "markerfacecolor": "white",
        "markersize": 5,
    },
    "coupled-ao": {"label": "coupled, AO", "color": "#a33c00", "marker": "+", "linestyle": "none"},
    "independent": {"label": "independent", "color": "#e69f00", "marker": "^", "zorder": 1},
}


def solve_drops(scenario, path):
    """For each drop: the power, the transmitted share, the share of elements that only transmit, and the iterations."""
    with h5py.File(starnet.simulate(scenario, path, force=True)) as file:
        events = file["reconfigurations"]
        share = abs(events["transmission"][()]) ** 2
        return events["planned_power"][()], share.mean(axis=1), (share > 0.99).mean(axis=1), events["iterations"][()]


def experiment(drops):
    # starnet's defaults are the paper's numbers.
    half_circle = {"kind": "arc", "center_m": [0, 50, 0], "radius_m": 3, "start_deg": 0}
    users = [{"name": name, "mobility": half_circle | {"end_deg": end}} for name, end in (("t", 180), ("r", -180))]
    scenario, rows = starnet.Scenario(drops=drops, users=users), []
    with tempfile.TemporaryDirectory() as folder:
        for elements, (rate_t, rate_r), access, scheme in product(ELEMENTS, RATES.values(), ACCESS, SCHEMES.values()):
            rates = {"users.t.rate_bps_hz": rate_t, "users.r.rate_bps_hz": rate_r}
            changes = {"surface.elements": elements, "radio.access": access} | rates | scheme
            rows.append(solve_drops(scenario.updated(changes), Path(folder, "drops.h5")))
    coords = {
        "drop": range(drops),
        "elements": ELEMENTS,
        "rates": list(RATES),
        "access": ACCESS,
        "scheme": list(SCHEMES),
    }
    columns = np.transpose(rows, (1, 2, 0)).reshape(4, *map(len, coords.values()))
    described = [
        ("power", "W", "least AP power"),
        ("transmitted_share", "1", "mean share of an element's power that it transmits"),
        ("pure_transmission", "1", "share of elements that transmit over 99% of their power"),
        ("iterations", "1", "iterations of the optimiser"),
    ]
    variables = {
        name: (list(coords), values, {"units": units, "long_name": long_name})
        for (name, units, long_name), values in zip(described, columns, strict=True)
    }
    return xr.Dataset(variables, coords, attrs={"starnet_version": starnet.__version__})


def draw_figure(results, path):
    power_dbm = 10 * np.log10(results["power"].mean("drop")) + 30
    with rc_context({"font.size": 8, "lines.linewidth": 1, "lines.markersize": 3.5, "pdf.fonttype": 42}):
        figure = Figure((7.2, 3.1), layout="constrained")
        for ax, (label, (rate_t, rate_r)) in zip(figure.subplots(1, 2), RATES.items(), strict=True):
            for (access, dashes), (scheme, look) in product(zip(ACCESS, ("-", "--"), strict=True), LOOKS.items()):
                ax.plot(
                    ELEMENTS, power_dbm.sel(rates=label, access=access, scheme=scheme), **{"linestyle": dashes} | look
                )
            ax.set(xlabel="Number of elements", ylabel="Mean transmit power (dBm)", xticks=ELEMENTS)
            ax.set_title(f"Rates {rate_t} (T user) and {rate_r} (R user) bit/s/Hz", fontsize=8)
            ax.grid(color="0.9", linewidth=0.4)
        kinds = [
            ax.plot([], [], dashes, color="black", label=name)[0] for name, dashes in (("NOMA", "-"), ("OMA", "--"))
        ]
        figure.legend(
            handles=[*ax.lines[: len(LOOKS)], *kinds],
            loc="outside upper center",
            ncols=6,
            frameon=False,
            columnspacing=1.2,
        )
        figure.savefig(path, dpi=200)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--drops", type=int, default=1000)
    parser.add_argument("-o", "--output", type=Path, default=Path("outputs/paper_experiment.h5"))
    parser.add_argument("--force", action="store_true", help="replace an existing result")
    arguments = parser.parse_args()
    if arguments.drops < 1:
        parser.error("--drops must be 1 or more")
    if arguments.output.exists() and not arguments.force:
        parser.error(f"{arguments.output} already exists; choose another name, or replace it with --force")
    arguments.output.parent.mkdir(parents=True, exist_ok=True)
    results = experiment(arguments.drops)
    results.to_netcdf(arguments.output, engine="h5netcdf")
    draw_figure(results, arguments.output.with_suffix(".png"))
    print(f"Wrote {arguments.output} and {arguments.output.with_suffix('.png')}")
