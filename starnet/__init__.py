"""A discrete-event link-level simulator for STAR-RIS links."""

import sys
from typing import TYPE_CHECKING

from starnet.base.lazy import Aliases, lazy_names
from starnet.base.version import VERSION
from starnet.released import MOVED_MODULES

if TYPE_CHECKING:
    from starnet.analysis import animate, compare, export, plots, report, summarize
    from starnet.base.errors import InputError, RunError
    from starnet.base.outcome import Fate
    from starnet.base.warnings import ModelWarning
    from starnet.batch.collecting import collect
    from starnet.batch.driver import run_batch
    from starnet.batch.sweep import Sweep, load_sweep
    from starnet.optimizers import Solution, optimize
    from starnet.parts.fields import InputFile
    from starnet.receivers import Outcome
    from starnet.scenario import Scenario, load_scenario
    from starnet.simulation import Link, sample_channels, simulate
    from starnet.storage.reader import open_results
    from starnet.surface import from_impedances, to_impedances

__version__ = VERSION

__all__ = [
    "Fate",
    "InputError",
    "InputFile",
    "Link",
    "ModelWarning",
    "Outcome",
    "RunError",
    "Scenario",
    "Solution",
    "Sweep",
    "animate",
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
    "starnet.base.errors": ("InputError", "RunError"),
    "starnet.base.warnings": ("ModelWarning",),
    "starnet.parts.fields": ("InputFile",),
    "starnet.surface": ("from_impedances", "to_impedances"),
    "starnet.optimizers": ("Solution", "optimize"),
    "starnet.base.outcome": ("Fate", "Outcome"),
    "starnet.scenario": ("Scenario", "load_scenario"),
    "starnet.storage.reader": ("open_results",),
    "starnet.simulation": ("Link", "sample_channels", "simulate"),
    "starnet.analysis": ("animate", "compare", "export", "plots", "report", "summarize"),
    "starnet.batch.collecting": ("collect",),
    "starnet.batch.driver": ("run_batch",),
    "starnet.batch.sweep": ("Sweep", "load_sweep"),
}


__getattr__ = lazy_names(__name__, _HOMES)
sys.meta_path.append(Aliases(__name__, MOVED_MODULES))  # type: ignore[arg-type]


def __dir__() -> list[str]:
    return __all__
