"""What each user decodes."""

from starnet.base.outcome import Outcome
from starnet.receivers.block_errors import BlerTable, FiniteBlocklength
from starnet.receivers.interface import Decoded, Receiver, Reception, Service, Threshold
from starnet.receivers.nr_abstract import NrAbstract
from starnet.receivers.nr_ldpc import NrLdpc
from starnet.receivers.symbols import Symbols

__all__ = [
    "BlerTable",
    "Decoded",
    "FiniteBlocklength",
    "NrAbstract",
    "NrLdpc",
    "Outcome",
    "Receiver",
    "Reception",
    "Service",
    "Symbols",
    "Threshold",
]
