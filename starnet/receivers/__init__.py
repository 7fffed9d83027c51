"""What each user decodes."""

from starnet.receivers.block_errors import BlerTable, FiniteBlocklength
from starnet.receivers.interface import Decoded, Outcome, Receiver, Reception, Service, Threshold
from starnet.receivers.nr_ldpc import NrLdpc
from starnet.receivers.symbols import Symbols

__all__ = [
    "BlerTable",
    "Decoded",
    "FiniteBlocklength",
    "NrLdpc",
    "Outcome",
    "Receiver",
    "Reception",
    "Service",
    "Symbols",
    "Threshold",
]
