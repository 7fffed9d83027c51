"""Metrics, plots, animations, reports and exports. Reads files, never simulates."""

from starnet.analysis import plots
from starnet.analysis.animating import animate
from starnet.analysis.exporting import export
from starnet.analysis.reporting import report
from starnet.analysis.summary import compare, summarize

__all__ = ["animate", "compare", "export", "plots", "report", "summarize"]
