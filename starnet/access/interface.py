"""What an access scheme says, and the arrays that the rest of starnet takes from it."""

from collections.abc import Sequence
from functools import cache
from typing import ClassVar, NamedTuple

import numpy as np

from starnet.base.adapter import Adapter
from starnet.base.part import Part
from starnet.base.types import Codes, Flags, Reals


class Access(Part):
    """The AP sends one stream for each user. By default they share the whole band, and nobody uses SIC."""

    family: ClassVar[str] = "access"
    default_kind: ClassVar[str | None] = "noma"

    def bands(self, users: int) -> Sequence[int]:
        """For each stream, the number of its part of the band. The parts are orthogonal and equally wide."""
        return [0] * users

    def decoding(self, gains: Reals) -> Sequence[Sequence[int]]:
        """For each user, the streams that it decodes in turn, ending with its own. `gains` (K,) are power gains."""
        return [[user] for user in range(len(gains))]


class Multiplex(NamedTuple):
    """What an access scheme means for a number of users, whatever their channels are."""

    audible: Flags  # (K, L) whether user k hears stream l
    share: float  # of the band that each stream has
    is_orthogonal: bool  # Each stream has a part of the band to itself.
    has_sic: bool


def multiplex_of(access: Access, users: int) -> Multiplex:
    """For an `adapted` scheme."""
    return _built_in_multiplex(type(access), users) if access.is_built_in() else _multiplex(access, users, users)


@cache
def _built_in_multiplex(scheme: type[Access], users: int) -> Multiplex:
    return _multiplex(scheme(), users, max(users, 2))  # One user alone would not tell these schemes apart.


def _multiplex(access: Access, users: int, some: int) -> Multiplex:
    bands = np.array(access.bands(users))
    is_orthogonal = len(set(access.bands(some))) == some
    return Multiplex(
        bands[:, None] == bands, 1 / len(set(bands.tolist())), is_orthogonal, most_stages(access, some) > 1
    )


def most_stages(access: Access, users: int) -> int:
    """The most streams that one user decodes."""
    gains = 10.0 ** -np.arange(users)
    return max(len(streams) for ranked in (gains, gains[::-1]) for streams in access.decoding(ranked))


def decoding_order(access: Access, gains: Reals) -> Codes:
    """(K, L) each stream's place in each user's SIC order. User k removes l if `order[k, l] < order[k, k]`."""
    order = np.empty((len(gains), len(gains)), np.int8)
    for places, streams in zip(order, access.decoding(gains), strict=True):
        places[:] = len(streams) - 1
        places[list(streams)] = range(len(streams))
    return order


class _CheckedAccess(Adapter[Access], family=Access):
    def bands(self, users: int) -> Sequence[int]:
        return self.part.checked("bands", self.call(self.part.bands, users), (users,), np.int64).tolist()

    def decoding(self, gains: Reals) -> Sequence[Sequence[int]]:
        answer, users, bands = self.call(self.part.decoding, gains.copy()), len(gains), self.bands(len(gains))
        try:
            lists = [[range(users).index(stream) for stream in answer[user]] for user in range(len(answer))]
        except (TypeError, ValueError, LookupError):
            lists = []
        if len(lists) != users:
            raise self.part.fault(f"must return a list for each of {users} users, of streams from 0 to {users - 1}")
        for user, streams in enumerate(lists):
            if streams[-1:] != [user] or len(set(streams)) < len(streams):
                raise self.part.fault(f"has user {user} decode {streams}; list each stream once, and its own last")
            if any(bands[stream] != bands[user] for stream in streams):
                raise self.part.fault(f"has user {user} decode {streams}, which are not all in its part of the band")
        return lists
