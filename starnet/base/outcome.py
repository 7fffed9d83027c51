"""The codes that receivers give and that results store."""

from enum import IntEnum


class Outcome(IntEnum):
    """What became of one user's message in one slot."""

    DECODED = 0
    SIC_FAILED = 1
    OWN_MESSAGE_FAILED = 2
    NO_DATA_SENT = 3


class Fate(IntEnum):
    """What became of a packet."""

    DELIVERED = 0
    FAILED = 1  # A block with a part of it failed its last attempt.
    EXPIRED = 2  # It could no longer meet its deadline.
    OVERFLOWED = 3  # It found the queue full.
    QUEUED = 4  # The run ended first.
