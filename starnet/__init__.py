"""A discrete-event link-level simulator for STAR-RIS links."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from starnet.base.errors import InputError, RunError
    from starnet.optimizers import Solution, optimize
    from starnet.surface import from_impedances, to_impedances

__version__ = "0.1.0"

__all__ = [
    "InputError",
    "RunError",
    "Solution",
    "from_impedances",
    "optimize",
    "to_impedances",
]

# Each name is imported on first use, so that the command line starts without NumPy.
_HOMES = {
    "base.errors": ("InputError", "RunError"),
    "surface": ("from_impedances", "to_impedances"),
    "optimizers": ("Solution", "optimize"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(import_module(f"starnet.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'starnet' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
