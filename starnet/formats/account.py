"""What was read from a user's file, and what was not."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from starnet.base.warnings import ModelWarning

_MOST_NAMED = 12


class Account(NamedTuple):
    """Every reader gives one, so that no part of a file is passed over in silence."""

    path: Path
    used: str  # how each part was understood
    unused: Sequence[str] = ()  # the rows, columns or variables that the user did not ask to leave out
    remedy: str = ""  # for those
    doubts: Sequence[str] = ()  # other likely meanings of what was used, each with its remedy

    def __str__(self) -> str:
        return f"{self.path.name}: {self.used}" + (f"; not used: {self._named()}" if self.unused else "")

    def doubting(self, doubt: str) -> "Account":
        return self._replace(doubts=(*self.doubts, doubt))

    def model_warnings(self) -> list[ModelWarning]:
        messages = [f"starnet does not use {self._named()}; {self.remedy}" if self.unused else "", *self.doubts]
        return [ModelWarning("file", f"{self.path}: {message}") for message in messages if message]

    def _named(self) -> str:
        more = len(self.unused) - _MOST_NAMED
        return ", ".join(self.unused[:_MOST_NAMED]) + f" and {more:,} more" * (more > 0)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
