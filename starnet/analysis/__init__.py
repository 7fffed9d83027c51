"""Metrics, plots, reports and exports. Reads files, never simulates."""

from starnet.analysis import plots
from starnet.analysis.exporting import export
from starnet.analysis.reporting import report
from starnet.analysis.summary import compare, summarize

__all__ = ["compare", "export", "plots", "report", "summarize"]
