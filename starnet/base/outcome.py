"""The codes that receivers give and that results store."""

from enum import IntEnum


class Outcome(IntEnum):
    """What became of one user's message in one slot."""

    DECODED = 0
    SIC_FAILED = 1
    OWN_MESSAGE_FAILED = 2
    NO_DATA_SENT = 3
