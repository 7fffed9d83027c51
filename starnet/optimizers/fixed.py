"""A surface that is read from a file, and never changed."""

from functools import cached_property
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from starnet.base.errors import InputError
from starnet.base.types import Array, Complexes
from starnet.formats.account import Account
from starnet.optimizers.interface import Optimizer
from starnet.optimizers.problems import Problems, Surfaces, unproven
from starnet.optimizers.views.problem import Coefficients, Problem
from starnet.parts.fields import InputFile
from starnet.surface import Hardware, Surface
from starnet.surface.files import ROUNDING, Listed, read_listed


class FixedOptimizer(Optimizer):
    """A baseline: the T and R of a file, with or without insertion loss. `row` chooses one of several surfaces."""

    kind = "fixed"
    _is_blind: ClassVar[bool] = True

    path: InputFile
    row: Annotated[int, Field(ge=0)] | None = None

    def check(self, users: int, hardware: Hardware) -> None:
        self.coefficients(hardware, hardware.groups.count if isinstance(hardware, Surface) else None)

    def solve(self, problem: Problem) -> Coefficients:
        return Coefficients(*self.coefficients(problem.hardware, problem.cascade.shape[1]))

    def coefficients(self, hardware: Hardware, count: int | None) -> tuple[Complexes, Complexes]:
        """The allowed T and R before insertion loss, for `count` elements or groups if that is known."""
        stored = self._stored
        if isinstance(hardware, Surface) and stored.shape[1] == hardware.count:
            shared = hardware.groups.shared(stored)
            stored = shared if np.array_equal(hardware.groups.spread(shared), stored) else stored
        if count not in (None, stored.shape[1]):
            raise InputError(
                f"{self.path}: has {stored.shape[1]:,} elements, and the surface has {count:,} to set; give as many"
            )
        for wanted in (stored, stored / hardware.efficiency):
            allowed = hardware.nearest(*wanted)
            if not hardware.is_present or (errors := abs(allowed - wanted).sum(axis=0)).max() < ROUNDING:
                return allowed
        n = int((errors >= ROUNDING).argmax())
        raise InputError(
            f"{self.path}: element {n}, counted from 0, has T = {stored[0, n]:.4g} and R = {stored[1, n]:.4g}, which "
            f"this {hardware.element.kind} surface cannot take; correct it, or change surface.model"
        )

    def account(self) -> Account:
        """What was read from the file."""
        account, count = self._listed.account, len(self._listed.pairs)
        return account._replace(used=account.used + f"; row {self.row} of {count:,} is the surface" * (count > 1))

    def _account(self) -> Account:
        return self.account()

    def _blind_surface(self, surface: Surface) -> Array:
        return np.array(self.coefficients(surface, surface.groups.count))

    @cached_property
    def _listed(self) -> Listed:
        listed = read_listed(self.path)
        if listed.is_sweep:
            raise InputError(f"{self.path}: lists several frequencies, and a surface has one; keep the rows of one")
        return listed

    @cached_property
    def _stored(self) -> Complexes:
        surfaces = self._listed.pairs
        if len(surfaces) > 1 if self.row is None else self.row >= len(surfaces):
            raise InputError(
                f"{self.path}: has {len(surfaces):,} surfaces; set row to one from 0 to {len(surfaces) - 1}"
            )
        return surfaces[self.row or 0]

    def _surfaces(self, problems: Problems) -> Surfaces:
        rows, _, _, count, _ = problems.cascade.shape
        t, r = self.coefficients(problems.hardware, count)
        return unproven(np.tile(t, (rows, 1)), np.tile(r, (rows, 1)))

    def _takes_stacks(self, problems: Problems) -> bool:
        return True
