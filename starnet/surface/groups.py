"""Element grouping: adjacent elements that share a state, and so a pilot."""

from typing import TypeVar

import numpy as np

from starnet.base.types import Array

_Values = TypeVar("_Values", bound=Array)


class Groups:
    """The `count` groups of a surface, numbered as its elements are. Controllers and optimisers see only these."""

    def __init__(self, surface: tuple[int, int], group: tuple[int, int]) -> None:
        self.shape = surface[0] // group[0], surface[1] // group[1]
        self.count, self.size = self.shape[0] * self.shape[1], group[0] * group[1]
        grid = np.arange(self.count * self.size).reshape(self.shape[0], group[0], self.shape[1], group[1])
        self.members = np.ascontiguousarray(grid.swapaxes(1, 2).reshape(self.count, self.size))
        self._group_of = self.members.ravel().argsort() // self.size

    def summed(self, cascade: _Values) -> _Values:
        """Each group's cascaded channel (..., groups, M), from its elements' (..., N, M)."""
        return cascade if self.size == 1 else sum(cascade.take(member, -2) for member in self.members.T)  # type: ignore[return-value]

    def spread(self, coefficients: _Values) -> _Values:
        """Each element's coefficient (..., N), from its group's."""
        return coefficients if self.size == 1 else coefficients.take(self._group_of, -1)  # type: ignore[return-value]

    def shared(self, coefficients: _Values) -> _Values:
        """Each group's coefficient, from its elements' (..., N)."""
        return coefficients if self.size == 1 else coefficients.take(self.members[:, 0], -1)  # type: ignore[return-value]
