"""When to reconfigure the surface."""

import copy
from numbers import Integral
from typing import ClassVar, NamedTuple

import numpy as np

from starnet.base.types import Flags, Reals
from starnet.base.units import power_ratio, slots_covering, whole_slots
from starnet.channel import Poses
from starnet.parts.adapter import Adapter
from starnet.parts.fields import Decibels, NonNegative, Positive
from starnet.parts.part import Part
from starnet.receivers.formats import AT_TARGET


class _ObservationFields(NamedTuple):
    time_s: Reals  # (T,)
    position_m: Reals  # (T, K, 3)
    headroom: Reals  # (T, K) in the slot before: the least SINR / target of any stage; inf if nothing was sent
    requested_at_s: float  # of the last reconfiguration
    requested_position_m: Reals  # (K, 3) at that time


class Observation(_ObservationFields):
    """What the controller knows at the start of each of T consecutive slots, if it does not reconfigure before.

    Plug-ins may unpack its five fields, so the poses of an AP and a surface that move are attributes beside them.
    """

    poses: Poses | None = None
    requested_poses: Poses | None = None  # one row, at the last reconfiguration


class Policy(Part):
    """A request comes at the first slot from `earliest` on that is `triggered`.

    Periodic requests and those of an embedding model may overlap, each with its own measurement and delay. Requests in
    one slot are one reconfiguration. One whose delay outlasts the run is still logged. Without a surface, `switching_s`
    costs nothing.
    """

    family: ClassVar[str] = "policy"
    default_kind: ClassVar[str | None] = "periodic"

    delay_s: NonNegative = 0.0
    switching_s: NonNegative = 0.0

    def earliest(self, requested: int, applied: int, slot_s: float) -> int | None:
        """The first slot for another request, given the slots of the last one, or None for never.

        By default a policy waits until the last reconfiguration has been in force for one slot.
        """
        return applied + 1

    def triggered(self, seen: Observation) -> Flags:
        """(T,) whether to request in each slot. Row `i` may depend on rows up to `i` alone."""
        return np.ones(len(seen.time_s), bool)

    @property
    def observes(self) -> bool:
        """Whether it has a `triggered` of its own, and so must be shown the slots."""
        return type(self).triggered is not Policy.triggered

    @property
    def _period_s(self) -> float | None:
        """The time between its requests, if that never changes."""
        return None


class _CheckedPolicy(Adapter[Policy], family=Policy):
    _period_s = None

    def earliest(self, requested: int, applied: int, slot_s: float) -> int | None:
        slot = self.call(self.part.earliest, requested, applied, slot_s)
        if slot is None:
            return None
        if not (isinstance(slot, Integral) and slot > requested):
            raise self.part.fault(f"returned {slot!r} from earliest; it must be a whole slot after {requested}")
        # What an observing policy would see depends on the pending configuration.
        return max(int(slot), applied + 1) if self.part.observes else int(slot)

    def triggered(self, seen: Observation) -> Flags:
        """The answer must not change when later slots are hidden from the plug-in."""
        triggered = self._ask(seen, len(seen.time_s))
        known = int(triggered.argmax()) + 1 if triggered.any() else (len(triggered) + 1) // 2
        if known < len(triggered) and (self._ask(seen, known) != triggered[:known]).any():
            raise self.part.fault("looks into the future: its answer for a slot changed with the slots after it")
        return triggered

    def _ask(self, seen: Observation, count: int) -> Flags:
        time_s, position_m, headroom = (array[:count].copy() for array in seen[:3])
        shown = Observation(time_s, position_m, headroom, seen.requested_at_s, seen.requested_position_m.copy())
        shown.poses, shown.requested_poses = copy.deepcopy(
            (seen.poses and seen.poses.rows(slice(count)), seen.requested_poses)
        )
        return self.part.checked("triggers", self.call(self.part.triggered, shown), (count,), bool)


class Once(Policy):
    """Keeps the first configuration."""

    kind = "once"

    def earliest(self, requested: int, applied: int, slot_s: float) -> None:
        return None


class Periodic(Policy):
    """Requests at every multiple of the period, also while an earlier request is pending."""

    kind = "periodic"
    period_s: Positive = 0.01

    def earliest(self, requested: int, applied: int, slot_s: float) -> int:
        period = whole_slots("reconfiguration.period_s", self.period_s, slot_s)
        return (requested // period + 1) * period

    @property
    def _period_s(self) -> float:
        return self.period_s


class _HeldOff(Policy):
    hold_off_s: NonNegative = 0.0

    def earliest(self, requested: int, applied: int, slot_s: float) -> int:
        return max(applied + 1, requested + slots_covering(self.hold_off_s, slot_s))


class Distance(_HeldOff):
    """Requests when any user, the AP or the surface is `distance_m` from where it was at the last request."""

    kind = "distance"
    distance_m: Positive = 0.01

    def triggered(self, seen: Observation) -> Flags:
        moves = seen.position_m - seen.requested_position_m
        if (now := seen.poses) and (then := seen.requested_poses):
            moves = np.concatenate([moves, (now.ap - then.ap)[:, None], (now.centre - then.centre)[:, None]], axis=1)
        return ((moves**2).sum(axis=2) >= self.distance_m**2 * (1 - 1e-6)).any(axis=1)


class Outage(_HeldOff):
    """Requests after a slot in which any SINR, of any stage of SIC, was less than `guard_db` above its target."""

    kind = "outage"
    guard_db: Decibels = 0.0
    hold_off_s: NonNegative = 0.005

    def triggered(self, seen: Observation) -> Flags:
        return np.asarray((seen.headroom < power_ratio(self.guard_db) * AT_TARGET).any(axis=1))
