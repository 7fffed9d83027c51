"""NOMA and OMA: powers, SINR and receivers."""

from starnet.access.block_errors import BlerTable, FiniteBlocklength
from starnet.access.receiver import Decoded, Outcome, Receiver, Reception, Service, Threshold
from starnet.access.symbols import Symbols

__all__ = [
    "BlerTable",
    "Decoded",
    "FiniteBlocklength",
    "Outcome",
    "Receiver",
    "Reception",
    "Service",
    "Symbols",
    "Threshold",
]
