"""What a receiver is given, what it returns, and the paper's ideal receiver."""

from abc import abstractmethod
from enum import IntEnum
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from starnet.access.power import shannon_sinr
from starnet.base.fields import Residual
from starnet.base.part import Part
from starnet.base.types import Codes, Complexes, Flags, Indices, Reals

Modulation = Literal["qpsk", "16qam", "64qam"]
# Least powers meet their targets with equality, so rounding alone must not fail a slot.
AT_TARGET = 1 - 1e-9


class Outcome(IntEnum):
    DECODED = 0
    SIC_FAILED = 1
    OWN_MESSAGE_FAILED = 2
    NO_DATA_SENT = 3


class Service(NamedTuple):
    """What each user is sent."""

    users: tuple[str, ...]
    rates: Reals  # (K,) bit/s/Hz of the whole band
    modulations: tuple[Modulation, ...]
    share: float  # of the band that each user has: 1 for NOMA, 1/K for OMA
    noise: float  # watts in that share


class Reception(NamedTuple):
    """A block of slots in which data was sent. All values are linear."""

    service: Service
    targets: Reals  # (K,) SINR
    channel: Complexes  # (T, K)
    power: Reals  # (T, K) watts
    order: Codes  # (T, K)
    sinr: Reals  # (T, K)
    sic_sinr: Reals  # (T, K, K): at user k, of message m; NaN where k need not remove m


class Decoded(NamedTuple):
    """Each (T, K)."""

    outcome: Codes
    bits: Indices | None = None
    bit_errors: Indices | None = None


class Receiver(Part):
    """Decides what each user decodes."""

    family: ClassVar[str] = "receiver"
    default_kind: ClassVar[str | None] = "threshold"
    counts_bits: ClassVar[bool] = False

    residual_interference: Residual = 0.0

    def targets(self, service: Service) -> Reals:
        """The SINR (K,) for which the AP plans each message's power. By default Shannon's."""
        return shannon_sinr(service.rates / service.share)

    @abstractmethod
    def decode(self, reception: Reception, rng: np.random.Generator) -> Decoded:
        """Draw from `rng` slot by slot, as one `rng.random((T, ...))` does, so that block size changes nothing."""


def outcomes(sic_failed: Flags, own_failed: Flags) -> Codes:
    """The codes (T, K) for failures at each stage of SIC (T, K, K) and of users' own messages (T, K)."""
    outcome = own_failed * np.int8(Outcome.OWN_MESSAGE_FAILED)
    for stage in range(sic_failed.shape[-1]):
        outcome[sic_failed[..., stage]] = Outcome.SIC_FAILED
    return outcome


class Threshold(Receiver):
    """A message is decoded when its SINR reaches its target."""

    kind = "threshold"

    def decode(self, reception: Reception, rng: np.random.Generator) -> Decoded:
        least = reception.targets * AT_TARGET
        return Decoded(outcomes(reception.sic_sinr < least, reception.sinr < least))
