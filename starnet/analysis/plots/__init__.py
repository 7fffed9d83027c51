"""Figures. Each function draws on a Matplotlib axis from a result file or a batch folder, and returns the axis."""

from starnet.analysis.plots.distributions import sinr_by_age, sinr_distribution
from starnet.analysis.plots.figures import figure
from starnet.analysis.plots.places import field, paths
from starnet.analysis.plots.surface import amplitudes, phases
from starnet.analysis.plots.sweeps import sweep
from starnet.analysis.plots.timeline import ap_power, outcomes, sinr

__all__ = [
    "amplitudes",
    "ap_power",
    "field",
    "figure",
    "outcomes",
    "paths",
    "phases",
    "sinr",
    "sinr_by_age",
    "sinr_distribution",
    "sweep",
]
