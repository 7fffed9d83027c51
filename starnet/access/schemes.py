"""The built-in access schemes."""

from collections.abc import Sequence
from typing import ClassVar

from starnet.access.interface import DIVIDED, WHOLE, Access
from starnet.base.types import Reals


class Noma(Access):
    """Superposition in one SIC order: each user removes the streams of all weaker users."""

    kind = "noma"

    def decoding(self, gains: Reals) -> Sequence[Sequence[int]]:
        ranked = sorted(range(len(gains)), key=lambda user: (gains[user], -user))
        return [ranked[: ranked.index(user) + 1] for user in range(len(gains))]


class Oma(Access):
    """Each user has a part of the band to itself."""

    kind = "oma"

    def bands(self, users: int) -> Sequence[int]:
        return range(users)


class Sdma(Access):
    """Beams alone keep the streams apart, and each user treats the others' as noise."""

    kind = "sdma"


class Rsma(Access):
    """One-layer rate splitting: each user first removes a common stream, which carries a part of every message."""

    kind = "rsma"
    _common: ClassVar[int] = DIVIDED


class Multicast(Access):
    """One stream, which every user wants. All of its rate counts for each."""

    kind = "multicast"
    _common: ClassVar[int] = WHOLE
