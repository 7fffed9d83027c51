"""The paths of a scenario's users, AP and surface."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from starnet.base.errors import InputError
from starnet.base.streams import Streams
from starnet.base.types import Reals
from starnet.channel import Poses
from starnet.channel.site import PLANE_TOLERANCE_M
from starnet.mobility import Mobility, Static, Trajectory
from starnet.mobility.nodes import Heading, Node
from starnet.parts.adapter import adapted
from starnet.scenario.tables import User
from starnet.surface import Surface


class Motion:
    """Times (T,) to the poses of the AP and the surface. `duration_s` is the start of the last slot."""

    def __init__(self, ap: Node, surface: Surface, streams: Streams, duration_s: float, slot_s: float) -> None:
        self._ap, self._centre = (
            trajectory_of(node.mobility or Static(position_m=node.position_m), key, duration_s, streams("nodes", key))
            for key, node in (("ap", ap), ("surface", surface))
        )
        self._heading = Heading(self._centre, duration_s, slot_s) if surface.turns and duration_s else np.zeros_like
        self._first_heading = self._heading(np.zeros(1))

    def __call__(self, times: Reals) -> Poses:
        ap, centre = (np.asarray(path(times), float) for path in (self._ap, self._centre))
        return Poses(ap, centre, self._heading(times) - self._first_heading)


class UserPaths:
    """Times (T,) to what each user's mobility gives (T, K, 3). Without a `duration_s`, each time is the next drop."""

    def __init__(self, users: Sequence[User], streams: Streams, duration_s: float | None) -> None:
        self._users, self._streams, self._duration_s = users, streams, duration_s

    def __call__(self, times: Reals) -> Reals:
        return np.stack([trajectory(times) for trajectory in self._trajectories], axis=1)

    def __getstate__(self) -> dict[str, Any]:
        """A site can be pickled, though trajectories cannot."""
        return {name: value for name, value in vars(self).items() if name != "_trajectories"}

    @cached_property
    def _trajectories(self) -> list[Trajectory]:
        return [self._trajectory(user, self._streams("mobility", user.name)) for user in self._users]

    def _trajectory(self, user: User, rng: np.random.Generator) -> Trajectory:
        if self._duration_s is None:
            return lambda times: adapted(user.mobility).drop_positions(len(times), rng)
        return trajectory_of(user.mobility, f"users.{user.name}", self._duration_s, rng)


def trajectory_of(mobility: Mobility, key: str, duration_s: float, rng: np.random.Generator) -> Trajectory:
    """The path of the user or node whose table is `key`."""
    try:
        return adapted(mobility).trajectory(duration_s, rng)
    except InputError as error:
        raise InputError(f"{key}.mobility: {error}") from None


def check_ap_side(node: Node, ap: Reals, centre: Reals, normal: Reals) -> None:
    """The AP's side at time 0 gives the normal its sign."""
    if normal @ (ap - centre) <= PLANE_TOLERANCE_M:
        key = "position_m: is" if node.mobility is None else "mobility: starts"
        raise InputError(f"ap.{key} in the surface's plane; move the AP or change surface.normal")
