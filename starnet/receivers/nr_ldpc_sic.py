"""Superposed codewords, and their successive cancellation at each user."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from starnet.base.types import Codes, Complexes, Flags, Indices, Reals
from starnet.coding.arrays import Bits, Samples
from starnet.coding.noise import draw
from starnet.coding.qam import modulate
from starnet.coding.transport import TransportCode
from starnet.receivers.interface import outcomes
from starnet.receivers.soft_buffer import SoftBuffer
from starnet.receivers.subbands import add_through, soft_bits


class Codewords:
    """Some slots as they are sent: a random transport block for each user who has a code, and each one's noise.

    `heard` (T, K, L, S) is the amplitude of message `m` at user `k`, where the noise has variance 1, and `order` its
    place in that user's SIC. Every code has the same number of symbols. One slot may have `buffers`, for blocks under
    HARQ. The `listeners` are by default the users with a code.
    """

    def __init__(
        self,
        codes: dict[int, TransportCode],
        heard: Complexes,
        order: Codes,
        rng: np.random.Generator,
        buffers: Mapping[int, SoftBuffer] | None = None,
        listeners: Sequence[int] | None = None,
    ) -> None:
        listeners = list(codes) if listeners is None else listeners
        self._codes, self._order, self._buffers = codes, order, buffers or {}
        self._heard = np.where([[m in codes] for m in range(order.shape[2])], heard, 0)
        ends = np.cumsum([code.payload_bits for code in codes.values()])
        bits, noise = draw(rng, len(heard), int(ends[-1]), len(listeners) * next(iter(codes.values())).symbols)
        self._payloads = dict(zip(codes, np.split(bits, ends[:-1], axis=1), strict=True))
        self._payloads |= {m: buffer.next_attempt(self._payloads[m]) for m, buffer in self._buffers.items()}
        self._noise = dict(zip(listeners, np.split(noise, len(listeners), axis=1), strict=True))
        self._symbols = {m: self._encoded(m, payload) for m, payload in self._payloads.items()}

    def receive(
        self, user: int, iterations: int, residual: float, last: int | None = None
    ) -> tuple[Codes, Indices, Flags]:
        """A user's outcomes (T,), the wrong bits (T,) in its own payload, and the messages (T, L) that it lost.

        The user tries each earlier message in turn, and then its own, or else the common one if that is `last`.
        A message whose CRC fails is not subtracted.
        """
        last = user if last is None else last
        heard, received = self._heard[:, user], self._noise[user].astype(complex)
        for m, symbols in self._symbols.items():
            add_through(received, heard[:, m], symbols)
        present = heard.real**2 + heard.imag**2  # (T, L, S) the power of each message that is still in `received`

        def decode(m: int, slots: Indices | slice) -> tuple[Bits, Flags]:
            code, variance = self._codes[m], _noise_and_interference(present[slots], m)
            if m in self._buffers:
                return self._buffers[m].decode(user, received[slots], heard[slots, m], variance, iterations)
            return code.decode(soft_bits(received[slots], code.bits_per_symbol, heard[slots, m], variance), iterations)

        sic_failed = np.zeros(heard.shape[:2], bool)
        for m, slots in self._stages(user, last):
            payload, accepted = decode(m, slots)
            sic_failed[slots, m] = ~accepted
            removed = np.zeros(heard.shape[::2], complex)
            removed[slots[accepted]] = (1 - math.sqrt(residual)) * heard[slots[accepted], m]
            add_through(received, -removed, self._rebuilt(m, slots[accepted], payload[accepted]))
            present[slots[accepted], m] *= residual
        payload, accepted = decode(last, slice(None))
        errors = np.count_nonzero(payload != self._payloads[last], axis=1)
        own_failed = ~accepted | (errors > 0)
        outcome, sic_failed[:, last] = outcomes(sic_failed[:, None], own_failed[:, None])[:, 0], own_failed
        return outcome, errors, sic_failed

    def _stages(self, user: int, last: int) -> list[tuple[int, Indices]]:
        """Each message that the user must remove, with the slots in which it is next. The order may change by slot."""
        order = self._order[:, user]
        earlier = (order < order[:, [last]]) & self._heard.any(axis=(1, 3))
        stages = [
            (m, np.flatnonzero(earlier[:, m] & (order[:, m] == place)))
            for place in np.unique(order[earlier])
            for m in self._codes
        ]
        return [(m, slots) for m, slots in stages if len(slots)]

    def _encoded(self, m: int, payload: Bits) -> Samples:
        version = self._buffers[m].version if m in self._buffers else 0
        return modulate(self._codes[m].encode(payload, version), self._codes[m].bits_per_symbol)

    def _rebuilt(self, m: int, slots: Indices, payload: Bits) -> Samples:
        """Message `m` (T, n), encoded again from what was decoded in these slots. Only a fooled CRC changes it."""
        wrong = (payload != self._payloads[m][slots]).any(axis=1)
        if not wrong.any():
            return self._symbols[m]
        symbols = self._symbols[m].copy()
        symbols[slots[wrong]] = self._encoded(m, payload[wrong])
        return symbols


def _noise_and_interference(present: Reals, message: int) -> Reals:
    return sum((present[:, m] for m in range(present.shape[1]) if m != message), np.ones(present.shape[::2]))
