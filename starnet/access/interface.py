"""What an access scheme says, and the arrays that the rest of starnet takes from it."""

from collections.abc import Sequence
from functools import cache
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from starnet.base.names import same_choice
from starnet.base.types import Codes, Flags, Reals
from starnet.parts.adapter import Adapter
from starnet.parts.part import Part, built_in_class

# Whether there is a common stream, and whether its rate is divided among the users or counts whole for each.
NO_COMMON, DIVIDED, WHOLE = range(3)
OmaShares = Literal["equal", "optimal"] | tuple[float, ...]


class Access(Part):
    """The AP sends one stream for each user, and perhaps a common one. By default they share the band, with no SIC."""

    family: ClassVar[str] = "access"
    default_kind: ClassVar[str | None] = "noma"
    _common: ClassVar[int] = NO_COMMON  # It is stream K, and every user decodes it first.

    def bands(self, users: int) -> Sequence[int]:
        """For each user's stream, the number of its part of the band. The parts are orthogonal and equally wide."""
        return [0] * users

    def decoding(self, gains: Reals) -> Sequence[Sequence[int]]:
        """For each user, the streams that it decodes in turn, ending with its own. `gains` (K,) are power gains."""
        return [[user] for user in range(len(gains))]


class Multiplex(NamedTuple):
    """What an access scheme means for K users, whatever their channels are. Stream k is user k's own."""

    in_band: Flags  # (K, L) whether user k hears stream l
    share: float  # of the band that each stream has, if all have the same
    is_orthogonal: bool  # Each stream has a part of the band to itself.
    has_order: bool  # Users remove other users' streams.
    common: int
    shares: Reals  # (L,) of the band: those given, or else all `share`
    has_free_shares: bool
    common_power_share: float = 0.0  # of each subband's power; 0 where it is optimised

    @property
    def has_sic(self) -> bool:
        return self.has_order or self.common == DIVIDED

    @property
    def splits_rates(self) -> bool:
        """Whether the rate of a stream, within its own band, changes with the plan even where its user's does not."""
        return self.common == DIVIDED or self.has_free_shares

    @property
    def is_plain(self) -> bool:
        """Whether each user has one stream, and all have the same share of the band."""
        return not (self.common or self.has_free_shares or (self.shares != self.share).any())

    def among(self, kept: Flags) -> "Multiplex":
        """For more users, of whom those who are not `kept` overhear the whole band and are sent nothing."""
        streams = np.append(kept, [True] * bool(self.common)).astype(bool)
        in_band, shares = np.ones((len(kept), len(streams)), bool), np.full(len(streams), self.share)
        in_band[np.ix_(kept, streams)], shares[streams] = self.in_band, self.shares
        return self._replace(in_band=in_band, shares=shares)


def multiplex_of(access: Access, users: int, oma_shares: OmaShares = "equal") -> Multiplex:
    """For an `adapted` scheme. `oma_shares` count only where each stream has a part of the band to itself."""
    scheme = built_in_class(access)
    equal = _built_in_multiplex(scheme, users) if scheme else _multiplex(access, users, users)
    if oma_shares == "equal" or not equal.is_orthogonal or users == 1:
        return equal
    return (
        equal._replace(has_free_shares=True)
        if oma_shares == "optimal"
        else equal._replace(shares=np.array(oma_shares, float))
    )


@cache
def _built_in_multiplex(scheme: type[Access], users: int) -> Multiplex:
    return _multiplex(scheme(), users, max(users, 2))  # One user alone would not tell these schemes apart.


def _multiplex(access: Access, users: int, some: int) -> Multiplex:
    bands, streams = np.array(access.bands(users)), users + bool(access._common)
    in_band, share = np.ones((users, streams), bool), 1 / len(set(bands.tolist()))
    in_band[:, :users] = bands[:, None] == bands
    is_orthogonal = len(set(access.bands(some))) == some and not access._common
    return Multiplex(
        in_band, share, is_orthogonal, most_stages(access, some) > 1, access._common, np.full(streams, share), False
    )


def most_stages(access: Access, users: int) -> int:
    """The most users' streams that one user decodes."""
    gains = 10.0 ** -np.arange(users)
    return max(len(streams) for ranked in (gains, gains[::-1]) for streams in access.decoding(ranked))


def decoding_order(access: Access, gains: Reals) -> Codes:
    """(K, L) each stream's place in each user's SIC order. User k removes l if `order[k, l] < order[k, k]`."""
    users, first = len(gains), bool(access._common)
    order = np.zeros((users, users + first), np.int8)
    for places, streams in zip(order, access.decoding(gains), strict=True):
        places[:users] = len(streams) - 1 + first
        places[list(streams)] = range(first, len(streams) + first)
    return order


class _CheckedAccess(Adapter[Access], family=Access):
    def bands(self, users: int) -> Sequence[int]:
        bands = self.part.checked("bands", self.call(self.part.bands, users), (users,), np.int64).tolist()
        if self.part._common and len(set(bands)) > 1:
            raise self.part.fault("has a common stream, which needs all users in one part of the band")
        return bands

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


def checked_oma_shares(value: Any) -> OmaShares:
    """Validates the key."""
    if (name := same_choice(value, ("equal", "optimal"))) in ("equal", "optimal"):
        return name
    if not (isinstance(value, tuple) and all(type(share) in (int, float) and 0 <= share <= 1 for share in value)):
        raise ValueError(f'must be "equal", "optimal", or a list with a share from 0 to 1 for each user, not {value!r}')
    return tuple(map(float, value))
