"""One run's draws of a surface's errors."""

import numpy as np

from starnet.base.types import Complexes, Indices
from starnet.channel.snapshots import Snapshots
from starnet.surface import SurfaceErrors


class ErrorDraws:
    """Each draw depends on the number of its reconfiguration or drop alone. `errors` is `adapted`."""

    def __init__(self, errors: SurfaceErrors, elements: int, seed: int, is_drops: bool) -> None:
        self._errors = errors
        self._elements = elements
        self._seed = seed
        self._of_the_run = None if is_drops else self._lasting_in(np.zeros(1, int))

    def heard(self, world: Snapshots, numbers: Indices) -> Snapshots:
        """The world as pilots find it, with the lasting errors counted as part of `g`."""
        return world._replace(g=world.g * self._lasting(numbers)[:, None, :, None])

    def applied(self, numbers: Indices, transmission: Complexes, reflection: Complexes) -> tuple[Complexes, Complexes]:
        """What becomes of each row's commanded T and R (T, N)."""
        rows = zip(numbers.tolist(), transmission, reflection, strict=True)
        drawn = np.array([self._errors.applied(t, r, np.random.default_rng([self._seed, 1, n])) for n, t, r in rows])
        lasting = self._lasting(numbers)
        return drawn[:, 0] * lasting, drawn[:, 1] * lasting

    def _lasting(self, numbers: Indices) -> Complexes:
        return self._lasting_in(numbers) if self._of_the_run is None else self._of_the_run

    def _lasting_in(self, numbers: Indices) -> Complexes:
        draws = (np.random.default_rng([self._seed, 0, number]) for number in numbers.tolist())
        return np.array([self._errors.lasting(self._elements, rng) for rng in draws])
