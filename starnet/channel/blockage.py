"""Times at which a link is blocked."""

from abc import abstractmethod
from typing import ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from starnet.base.errors import InputError
from starnet.base.streams import Streams, alternating_spells
from starnet.base.types import Flags, Indices, Reals
from starnet.base.units import SLOT_TOLERANCE
from starnet.parts.fields import Loss, NonNegative, Positive
from starnet.parts.model import key_fault
from starnet.parts.part import Part, built_in_kind

LinkName = Literal["ap-user", "ap-surface", "surface-user"]
_MOST_SPELLS = 10**7


class Spells(NamedTuple):
    """One blockage over a run: its link loses `loss_db` in the slots from each of `starts` up to each of `stops`."""

    link: LinkName
    user: str | None
    loss_db: float
    starts: Indices
    stops: Indices

    def covers(self, slots: Indices) -> Flags:
        return np.searchsorted(self.starts, slots, side="right") > np.searchsorted(self.stops, slots, side="right")


class Blockage(Part):
    """An extra loss on one link, for one user or, if none is named, for all at once."""

    family: ClassVar[str] = "blockage"

    link: LinkName
    user: str | None = None
    loss_db: Loss = 20.0

    @model_validator(mode="after")
    def _check_user(self) -> Self:
        if self.link == "ap-surface" and self.user is not None:
            raise key_fault("user", "the ap-surface link has no user; remove this key")
        return self

    @abstractmethod
    def intervals(self, duration_s: float, rng: np.random.Generator) -> Reals:
        """(B, 2) the start and end of each spell in seconds, in order."""


class ScriptedBlockage(Blockage):
    """Blocked once, for `duration_s` from `start_s`."""

    kind = "scripted"
    start_s: NonNegative
    duration_s: Positive

    def intervals(self, duration_s: float, rng: np.random.Generator) -> Reals:
        return np.array([[self.start_s, self.start_s + self.duration_s]])


class RandomBlockage(Blockage):
    """Clear and blocked in turn for exponential times, in the steady state from time 0."""

    kind = "random"
    mean_clear_s: Positive
    mean_blocked_s: Positive

    def intervals(self, duration_s: float, rng: np.random.Generator) -> Reals:
        cycle_s = self.mean_clear_s + self.mean_blocked_s
        if duration_s > _MOST_SPELLS * cycle_s:
            raise InputError(f"channel.blockages: gives over {_MOST_SPELLS:,} spells; raise mean_clear_s")
        return alternating_spells(self.mean_clear_s, self.mean_blocked_s, duration_s, rng).cumsum().reshape(-1, 2)


def draw_spells(blockages: tuple[Blockage, ...], slots: int, slot_s: float, streams: Streams) -> list[Spells]:
    """Each blockage in whole slots. A slot is blocked if a spell holds at its start."""
    drawn = []
    stream_names: list[tuple[str, ...]] = []
    for blockage in blockages:
        # Named for what it blocks, so that adding a blockage leaves the others as they were.
        name = ("blockage", built_in_kind(blockage) or blockage.kind, blockage.link, blockage.user or "")
        rng = streams(*name, str(stream_names.count(name)))
        stream_names.append(name)
        edges = np.ceil(blockage.intervals(slots * slot_s, rng) / slot_s - SLOT_TOLERANCE)
        starts, stops = np.minimum(edges, slots).astype(np.int64).T
        seen = stops > starts
        drawn.append(Spells(blockage.link, blockage.user, blockage.loss_db, starts[seen], stops[seen]))
    return drawn
