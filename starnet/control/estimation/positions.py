"""Position reports, and where they lead the controller to expect everyone."""

import copy
from collections import deque

import numpy as np

from starnet.channel import Poses
from starnet.channel.site import Places


class Locator:
    """Users report their positions at each request, with a Gaussian error on each axis. The nodes' own are exact."""

    def __init__(self, error_m: float, reports: int, rng: np.random.Generator) -> None:
        self._error_m = error_m
        self._rng = rng
        self._history: deque[tuple[float, Places]] = deque(maxlen=reports)

    def clone(self) -> "Locator":
        """One that goes on as this one would, and leaves it as it is."""
        clone = copy.copy(self)
        clone._rng, clone._history = copy.deepcopy(self._rng), self._history.copy()
        return clone

    def report(self, true: Places, time_s: float | None) -> Places:
        """The reports of one slot, or of some drops, which have no time and are not remembered."""
        if self._error_m:
            true = true._replace(users=true.users + self._rng.normal(0, self._error_m, true.users.shape))
        if time_s is not None:
            self._history.append((time_s, true))
        return true

    def expected(self, time_s: float) -> Places:
        """On the straight line that fits the last reports by least squares."""
        times, places = zip(*self._history, strict=True)
        middle = sum(times) / len(times)
        slope = (time_s - middle) / (sum((time - middle) ** 2 for time in times) or np.inf)
        weights = np.array([1 / len(times) + (time - middle) * slope for time in times])
        users = np.einsum("r,r...", weights, [place.users for place in places])
        if places[0].poses is None:
            return Places(users, None)
        ap, centre, turn = map(np.array, zip(*(place.poses for place in places), strict=True))
        return Places(
            users, Poses(*(np.einsum("r,r...", weights, past) for past in (ap, centre, np.unwrap(turn, axis=0))))
        )
