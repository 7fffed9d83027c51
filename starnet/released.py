"""The import paths of earlier releases whose names now live elsewhere. `optimizers/views` has their tuples."""

# For each package, the names that it still gives, by their present home.
MOVED: dict[str, dict[str, tuple[str, ...]]] = {
    "starnet.analysis.metrics": {"starnet.analysis.metrics.definitions": ("METRICS", "PERCENTILES", "run_metrics")},
    "starnet.access": {
        "starnet.receivers": (
            "BlerTable",
            "Decoded",
            "FiniteBlocklength",
            "Outcome",
            "Receiver",
            "Reception",
            "Service",
            "Symbols",
            "Threshold",
        ),
    },
}


def _rehoused(old: str, new: str, modules: str) -> dict[str, str]:
    return {f"{old}.{module}": f"{new}.{module}" for module in modules.split()}


# Whole modules, below `starnet`.
MOVED_MODULES = {
    **_rehoused("base", "parts", "model part adapter hooks fields"),
    **_rehoused("base", "kernels", "jit callbacks compiling lanes lbfgs"),
    **_rehoused(
        "analysis",
        "analysis.metrics",
        "source slots tallies pooling quantiles packets energy derived stored seeds intervals summary",
    ),
    **_rehoused("analysis", "analysis.reports", "tables json_form setting reporting exporting animating"),
    **_rehoused("analysis", "analysis.labels", "caveats"),
    "base.phasors": "kernels.arithmetic",
    "analysis.words": "analysis.labels.names",
    "analysis.display": "analysis.labels.display",
    "analysis.site": "analysis.plots.site_map",
    "analysis.plots.look": "analysis.plots.appearance",
    "access.division": "access.allocation",
    "control.flaws": "control.surface_errors",
    "base.smoothing": "kernels.arithmetic",
    "base.spells": "base.streams",
    "base.geometry": "channel.site",
    "simulation.watch": "simulation.timeline",
    "optimizers.descent.special_cases": "optimizers.descent.surfaces",
    "base.suggestions": "base.names",
}
