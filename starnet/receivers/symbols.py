"""A receiver that sends real symbols through noise, and cancels its own hard decisions."""

import math
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from starnet.base.jit import kernel
from starnet.base.types import Codes, Indices, Reals
from starnet.receivers.interface import Decoded, Outcome, Receiver, Reception

# Square QAM is two independent amplitude modulations, on the real and the imaginary axis.
_BITS_PER_AXIS = {"qpsk": 1, "16qam": 2, "64qam": 3}


class Symbols(Receiver):
    """Uncoded, Gray-mapped symbols. A slot is decoded when none of the user's own bits is wrong."""

    kind = "symbols"
    counts_bits: ClassVar[bool] = True
    symbols_per_slot: Annotated[int, Field(ge=1, le=10**6)] = 100

    def decode(self, reception: Reception, rng: np.random.Generator) -> Decoded:
        service = reception.service
        bits = np.array([_BITS_PER_AXIS[modulation] for modulation in service.modulations])
        errors, slips = _transmit(
            abs(reception.channel) * math.sqrt(2 / service.noise),
            np.sqrt(reception.power * 1.5 / (4**bits - 1)),
            reception.order,
            bits,
            2 * self.symbols_per_slot,
            1 - math.sqrt(self.residual_interference),
            rng,
        )
        errors *= service.rates > 0
        failure = np.where(slips > 0, Outcome.SIC_FAILED, Outcome.OWN_MESSAGE_FAILED)
        sent = np.broadcast_to(2 * self.symbols_per_slot * bits * (service.rates > 0), errors.shape)
        return Decoded(np.where(errors > 0, failure, Outcome.DECODED).astype(np.int8), sent, errors)


@kernel
def _transmit(
    gain: Reals, spacing: Reals, order: Codes, bits: Indices, samples: int, cancelled: float, rng: np.random.Generator
) -> tuple[Indices, Indices]:
    """Each user's wrong bits (T, K), and wrong decisions on the messages that it removed.

    Message `m` has the levels `±spacing_m, ±3 spacing_m, …` on each axis. `gain` scales them to noise of variance 1.
    """
    slots, users = gain.shape
    errors, slips = np.zeros((slots, users), np.int64), np.zeros((slots, users), np.int64)
    sent, received = np.empty((users, samples), np.int32), np.empty(samples)
    for t in range(slots):
        for m in range(users):
            _draw_levels(sent[m], bits[m], rng)
        for k in range(users):
            for i in range(samples):
                received[i] = rng.standard_normal()
            for m in range(users):
                if m == k or order[t, m] != order[t, k]:  # Under OMA all have one place, and hear no other.
                    _add(received, sent[m], bits[m], gain[t, k] * spacing[t, m])
            for place in range(order[t, k]):
                for m in range(users):
                    if order[t, m] == place and spacing[t, m] > 0:
                        slips[t, k] += _decide(received, sent[m], bits[m], gain[t, k] * spacing[t, m], cancelled)
            errors[t, k] = _decide(received, sent[k], bits[k], gain[t, k] * spacing[t, k], 0.0)
    return errors, slips


@kernel
def _draw_levels(levels: Indices, bits: int, rng: np.random.Generator) -> None:
    """One uniform number holds 53 random bits: enough for 16 levels."""
    for first in range(0, len(levels), 16):
        word = np.int64(rng.random() * 2.0**53)
        for i in range(first, min(first + 16, len(levels))):
            levels[i] = word & ((1 << bits) - 1)
            word >>= bits


@kernel
def _add(received: Reals, levels: Indices, bits: int, spacing: float) -> None:
    top = (1 << bits) - 1
    for i in range(len(received)):
        received[i] += spacing * (2.0 * levels[i] - top)


@kernel
def _decide(received: Reals, levels: Indices, bits: int, spacing: float, cancelled: float) -> int:
    """Take the nearest level of each sample, subtract the share `cancelled` of it, and count the wrong bits."""
    top, per_level, wrong = (1 << bits) - 1, 0.5 / max(spacing, 1e-150), 0
    for i in range(len(received)):
        level = min(max(np.floor(received[i] * per_level + 0.5 * (top + 1)), 0.0), top)
        received[i] -= cancelled * spacing * (2 * level - top)
        differing = np.int32(level) ^ levels[i]
        differing ^= differing >> 1  # Gray coding is linear in exclusive-or.
        wrong += (differing & 1) + (differing >> 1 & 1) + (differing >> 2)
    return wrong
