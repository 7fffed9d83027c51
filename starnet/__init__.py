"""A discrete-event link-level simulator for STAR-RIS links."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from starnet.base.version import VERSION

if TYPE_CHECKING:
    from starnet.analysis import compare, export, plots, report, summarize
    from starnet.base.errors import InputError, RunError
    from starnet.base.fields import InputFile
    from starnet.base.warnings import ModelWarning
    from starnet.batch import Sweep, collect, load_sweep, run_batch
    from starnet.optimizers import Solution, optimize
    from starnet.receivers import Outcome
    from starnet.scenario import Scenario, load_scenario
    from starnet.simulation import Link, sample_channels, simulate
    from starnet.storage.reader import open_results
    from starnet.surface import from_impedances, to_impedances

__version__ = VERSION

__all__ = [
    "InputError",
    "InputFile",
    "Link",
    "ModelWarning",
    "Outcome",
    "RunError",
    "Scenario",
    "Solution",
    "Sweep",
    "collect",
    "compare",
    "export",
    "from_impedances",
    "load_scenario",
    "load_sweep",
    "open_results",
    "optimize",
    "plots",
    "report",
    "run_batch",
    "sample_channels",
    "simulate",
    "summarize",
    "to_impedances",
]

# Each name is imported on first use, so that the command line starts without NumPy.
_HOMES = {
    "base.errors": ("InputError", "RunError"),
    "base.warnings": ("ModelWarning",),
    "base.fields": ("InputFile",),
    "surface": ("from_impedances", "to_impedances"),
    "optimizers": ("Solution", "optimize"),
    "receivers": ("Outcome",),
    "scenario": ("Scenario", "load_scenario"),
    "storage.reader": ("open_results",),
    "simulation": ("Link", "sample_channels", "simulate"),
    "analysis": ("compare", "export", "plots", "report", "summarize"),
    "batch": ("Sweep", "collect", "load_sweep", "run_batch"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(import_module(f"starnet.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'starnet' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
