"""What an optimiser provides."""

from abc import abstractmethod
from typing import ClassVar, Protocol, cast

import numpy as np

from starnet.base.types import Array
from starnet.formats.account import Account
from starnet.optimizers.problems import Problems, Surfaces
from starnet.optimizers.views.problem import Coefficients, Problem
from starnet.parts.adapter import adapted
from starnet.parts.part import Part
from starnet.surface import Hardware, Surface


class Optimizer(Part):
    """Chooses a surface's coefficients."""

    family: ClassVar[str] = "optimizer"
    default_kind: ClassVar[str | None] = "ao"
    _is_blind: ClassVar[bool] = False  # Its surface does not depend on the channels, so no element needs a pilot.
    _co_phases_first_users: ClassVar[bool] = False
    _serves_amplifiers: ClassVar[bool] = True

    def check(self, users: int, hardware: Hardware) -> None:
        """Raise `InputError`, before any run, if this method cannot serve the case."""

    @abstractmethod
    def solve(self, problem: Problem) -> Coefficients:
        """Coefficients that `problem.hardware` allows."""

    @property
    def _transmit_share(self) -> float | None:
        """The share of the power that a baseline transmits, wherever the users are."""
        return None

    def _blind_surface(self, surface: Surface) -> Array:
        """(2, N) for one that `_is_blind`: its T and R or, where the phases are random, their real powers."""
        return np.square(surface.split(self._transmit_share or 0.0, surface.groups.count))

    def _account(self) -> Account | None:
        """What it read from its file."""
        return None


class Planner(Protocol):
    """An optimiser as starnet runs it: a built-in one, or a plug-in inside its adapter."""

    def _surfaces(self, problems: Problems) -> Surfaces: ...

    def _takes_stacks(self, problems: Problems) -> bool:
        """Whether `_surfaces` takes more than one row."""


def planner_of(optimizer: Optimizer) -> Planner:
    """The optimiser, `adapted`."""
    return cast(Planner, adapted(optimizer))
