"""What an optimiser provides."""

from abc import abstractmethod
from typing import ClassVar, Protocol, cast

from starnet.optimizers.problems import Problems, Surfaces
from starnet.optimizers.views.problem import Coefficients, Problem
from starnet.parts.adapter import adapted
from starnet.parts.part import Part
from starnet.surface import Hardware


class Optimizer(Part):
    """Chooses a surface's coefficients."""

    family: ClassVar[str] = "optimizer"
    default_kind: ClassVar[str | None] = "ao"

    def check(self, users: int, hardware: Hardware) -> None:
        """Raise `InputError`, before any run, if this method cannot serve the case."""

    @abstractmethod
    def solve(self, problem: Problem) -> Coefficients:
        """Coefficients that `problem.hardware` allows."""


class Planner(Protocol):
    """An optimiser as starnet runs it: a built-in one, or a plug-in inside its adapter."""

    def _surfaces(self, problems: Problems) -> Surfaces: ...

    def _takes_stacks(self, problems: Problems) -> bool:
        """Whether `_surfaces` takes more than one row."""


def planner_of(optimizer: Optimizer) -> Planner:
    """The optimiser, `adapted`."""
    return cast(Planner, adapted(optimizer))
