"""A transport block under HARQ, with what each user has heard of it."""

import copy

import numpy as np

from starnet.base.types import Complexes, Flags, Reals
from starnet.coding.arrays import Bits, Llrs
from starnet.coding.transport import VERSIONS, TransportCode
from starnet.receivers.formats import CHASE, INCREMENTAL
from starnet.receivers.subbands import at_each_symbol, soft_bits


class SoftBuffer:
    """Incremental redundancy keeps the soft bits of each redundancy version. Chase combining keeps the symbols.

    A user who has once decoded the block keeps its payload, and removes later attempts without decoding them.
    """

    def __init__(self, code: TransportCode, combining: int) -> None:
        self.code, self.version, self._combining, self._attempts = code, 0, combining, 0
        self._llrs: dict[int, dict[int, Llrs]] = {}
        self._symbols: dict[int, tuple[Complexes, Reals]] = {}
        self._decoded: dict[int, Bits] = {}

    def clone(self) -> "SoftBuffer":
        """A copy whose next attempt leaves this one as it is."""
        clone = copy.copy(self)
        clone._llrs = {user: dict(heard) for user, heard in self._llrs.items()}
        clone._symbols, clone._decoded = dict(self._symbols), dict(self._decoded)
        return clone

    def next_attempt(self, new_payload: Bits) -> Bits:
        """The payload (1, bits) to send: that of the first attempt."""
        if not self._attempts:
            self._payload = new_payload
        self.version = VERSIONS[self._attempts % len(VERSIONS)] if self._combining == INCREMENTAL else 0
        self._attempts += 1
        return self._payload

    def decode(
        self, user: int, received: Complexes, gain: Complexes, variance: Reals, iterations: int
    ) -> tuple[Bits, Flags]:
        """As `TransportCode.decode`, from this attempt's symbols (1, n), with their gains (1, S), and earlier ones."""
        if user in self._decoded:
            return self._decoded[user], np.ones(1, bool)
        if self._combining == CHASE:  # Maximum ratio combining, after which the gain and the variance are both the SNR.
            matched, snr = self._symbols.get(user, (0.0, 0.0))
            received, snr = self._symbols[user] = (
                matched + received * at_each_symbol(gain.conj() / variance, received.shape[1]),
                snr + abs(gain) ** 2 / variance,
            )
            gain, variance = snr.astype(complex), np.maximum(snr, 1e-300)
        heard = self._llrs.setdefault(user, {}) if self._combining == INCREMENTAL else {}
        llrs = soft_bits(received, self.code.bits_per_symbol, gain, variance)
        heard[self.version] = llrs + heard.get(self.version, 0)
        payload, accepted = self.code.decode(heard, iterations)
        if accepted[0]:
            self._decoded[user] = payload
        return payload, accepted
