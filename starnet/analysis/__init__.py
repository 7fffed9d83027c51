"""Metrics, plots, animations, reports and exports. Reads files, never simulates."""

from starnet.analysis import plots
from starnet.analysis.metrics.summary import compare, summarize
from starnet.analysis.reports.animating import animate
from starnet.analysis.reports.exporting import export
from starnet.analysis.reports.reporting import report

__all__ = ["animate", "compare", "export", "plots", "report", "summarize"]
