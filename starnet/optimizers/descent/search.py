"""What a search over a surface and its beams offers, so that the tuned one and the general one share their steps."""

from typing import Any, Protocol, TypeVar

import numpy as np

from starnet.base.types import Complexes, Reals
from starnet.beamforming.beams import Precoding


class Point(Protocol):
    """A surface (2, N), R and then T, with its beams."""

    @property
    def surface(self) -> Complexes: ...

    @property
    def merit(self) -> float:
        """Less is better."""


P = TypeVar("P", bound=Point)


class JointSearch(Protocol[P]):
    """Descents on one problem.

    Attributes:
        has_users: whether any user can be served, and asks for something.
        kicked_elements: on a discrete surface, the number of random kicks times the number of elements.
    """

    has_users: bool
    kicked_elements: int

    def from_scratch(self, count: int | None, warm: Complexes | None) -> P:
        """The best of `count` random surfaces and a warm one, each after its descent. Steps are left aside."""

    def baselines(self) -> list[Complexes]:
        """Allowed surfaces that the answer must not be worse than. They are among the starts of `from_scratch`."""

    def progress(self, point: P) -> tuple[int, Reals]:
        """The iterations that led to a point, and any history of the objective."""

    def held(self, surface: Complexes, near: P | None = None) -> P:
        """A surface with its best beams, searched afresh or from those of a point near it."""

    def turned(self, point: P) -> P:
        """After a descent on what is continuous in a discrete surface."""

    def cost_of_channels(self, point: P) -> tuple[tuple[int, Any], Complexes, Complexes, np.ndarray]:
        """With a point's beams held: the cost, channels, cascade and sides that `search_states` takes."""

    def beams(self, point: P) -> Precoding | None:
        """None if they are better planned afresh."""
