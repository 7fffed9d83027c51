"""Figures. `figure` makes a whole one. The others draw on your own Matplotlib axis, and return it."""

from starnet.analysis.plots.distributions import cdf, sinr_by_age, sinr_distribution
from starnet.analysis.plots.figures import figure, save
from starnet.analysis.plots.latency import latency
from starnet.analysis.plots.places import paths, site
from starnet.analysis.plots.plot_data import points
from starnet.analysis.plots.radiation import field
from starnet.analysis.plots.style import PAPER
from starnet.analysis.plots.surface import amplitudes, phases
from starnet.analysis.plots.sweeps import sweep
from starnet.analysis.plots.timeline import ap_power, mcs, outcomes, sinr

__all__ = [
    "PAPER",
    "amplitudes",
    "ap_power",
    "cdf",
    "field",
    "figure",
    "latency",
    "mcs",
    "outcomes",
    "paths",
    "phases",
    "points",
    "save",
    "sinr",
    "sinr_by_age",
    "sinr_distribution",
    "site",
    "sweep",
]
