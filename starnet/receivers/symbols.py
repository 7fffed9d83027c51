"""A receiver that sends real symbols through noise, and cancels its own hard decisions."""

import math
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from starnet.base.outcome import Outcome
from starnet.base.rates import BITS_PER_SYMBOL
from starnet.base.types import Codes, Complexes, Flags, Indices, Reals
from starnet.kernels.arithmetic import scaled, squared, unit
from starnet.kernels.jit import inline_kernel, kernel
from starnet.parts.hooks import later_hook
from starnet.receivers.interface import Decoded, Receiver, Reception, Service


class Symbols(Receiver):
    """Uncoded, Gray-mapped symbols. A slot is decoded when none of the user's own bits is wrong."""

    kind = "symbols"
    counts_bits: ClassVar[bool] = True
    _is_uncoded: ClassVar[bool] = True
    symbols_per_slot: Annotated[int, Field(ge=1, le=10**6)] = 100

    @property
    def _symbols_in_a_slot(self) -> int:
        return self.symbols_per_slot

    @later_hook
    def carried(self, service: Service) -> Reals:
        return np.minimum(service.rates, service.share * _bits_per_symbol(service))

    def decode(self, reception: Reception, rng: np.random.Generator) -> Decoded:
        service = reception.service
        bits = _bits_per_symbol(service)
        errors, slips = _transmit(
            np.ascontiguousarray(np.moveaxis(reception.subband_heard, -1, 1))
            * np.sqrt(3 / (service.noise * (2**bits - 1))),
            reception.power > 0,
            reception.sic_order,
            bits // 2,
            self.symbols_per_slot,
            1 - math.sqrt(self.residual_interference),
            rng,
        )
        errors *= service.rates > 0
        failure = np.where(slips > 0, Outcome.SIC_FAILED, Outcome.OWN_MESSAGE_FAILED)
        sent = np.broadcast_to(self.symbols_per_slot * bits * (service.rates > 0), errors.shape)
        return Decoded(np.where(errors > 0, failure, Outcome.DECODED).astype(np.int8), sent, errors)


def _bits_per_symbol(service: Service) -> Indices:
    return np.array([BITS_PER_SYMBOL[modulation] for modulation in service.modulations])


@kernel
def _transmit(
    spacing: Complexes,
    is_sent: Flags,
    order: Codes,
    bits: Indices,
    symbols: int,
    cancelled: float,
    rng: np.random.Generator,
) -> tuple[Indices, Indices]:
    """Each user's wrong bits (T, K), and wrong decisions on the messages that it removed.

    Square QAM has `bits` on each of two axes. At user k, message m has the levels `±1, ±3, …` times
    `spacing[t, s, k, m]`, in noise of variance 1 on each axis. The symbols are dealt to the subbands in turn.
    """
    slots, subbands, users, _ = spacing.shape
    errors, slips = np.zeros((slots, users), np.int64), np.zeros((slots, users), np.int64)
    all_sent, all_received = np.empty(users * 2 * symbols, np.int32), np.empty(2 * symbols)
    for row in range(slots * subbands):
        t, s = divmod(row, subbands)
        samples = 2 * ((symbols + subbands - 1 - s) // subbands)  # All the real parts, and then the imaginary ones.
        sent = all_sent[: users * samples].reshape(users, samples)
        received = all_received[:samples]
        heard = spacing[t, s]
        for m in range(users):
            _draw_levels(sent[m], bits[m], rng)
        for k in range(users):
            turn = _phase_of_strongest(heard[k]).conjugate()  # Noise is the same at every phase.
            for i in range(len(received)):
                received[i] = rng.standard_normal()
            for m in range(users):
                if heard[k, m] != 0:
                    _add(received, sent[m], bits[m], turn * heard[k, m])
            for place in range(order[t, k, k]):
                for m in range(users):
                    if order[t, k, m] == place and is_sent[t, m]:
                        slips[t, k] += _decide(received, sent[m], bits[m], turn * heard[k, m], cancelled)
            errors[t, k] += _decide(received, sent[k], bits[k], turn * heard[k, k], 0.0)
    return errors, slips


@inline_kernel
def _phase_of_strongest(amplitudes: Complexes) -> complex:
    strongest = 0j
    for amplitude in amplitudes:
        if squared(amplitude) > squared(strongest):
            strongest = amplitude
    return unit(strongest)


@kernel
def _draw_levels(levels: Indices, bits: int, rng: np.random.Generator) -> None:
    """One uniform number holds 53 random bits: enough for 16 levels."""
    for first in range(0, len(levels), 16):
        word = np.int64(rng.random() * 2.0**53)
        for i in range(first, min(first + 16, len(levels))):
            levels[i] = word & ((1 << bits) - 1)
            word >>= bits


@kernel
def _add(received: Reals, levels: Indices, bits: int, spacing: complex) -> None:
    top, symbols = (1 << bits) - 1, len(received) // 2
    re, im, levels_re, levels_im = received[:symbols], received[symbols:], levels[:symbols], levels[symbols:]
    for i in range(symbols):
        symbol = spacing * complex(2.0 * levels_re[i] - top, 2.0 * levels_im[i] - top)
        re[i] += symbol.real
        im[i] += symbol.imag


@kernel
def _decide(received: Reals, levels: Indices, bits: int, spacing: complex, cancelled: float) -> int:
    """Take the nearest symbol to each sample, subtract the share `cancelled` of it, and count the wrong bits."""
    top, symbols, wrong = (1 << bits) - 1, len(received) // 2, 0
    re, im, levels_re, levels_im = received[:symbols], received[symbols:], levels[:symbols], levels[symbols:]
    to_levels = scaled(unit(spacing).conjugate(), 0.5 / max(math.sqrt(squared(spacing)), 1e-150))
    for i in range(symbols):
        sample = complex(re[i], im[i]) * to_levels
        x, y = _nearest_level(sample.real, top), _nearest_level(sample.imag, top)
        removed = scaled(spacing * complex(2 * x - top, 2 * y - top), cancelled)
        re[i] -= removed.real
        im[i] -= removed.imag
        wrong += _wrong_bits(np.int32(x) ^ levels_re[i]) + _wrong_bits(np.int32(y) ^ levels_im[i])
    return wrong


@inline_kernel
def _nearest_level(sample: float, top: int) -> float:
    return min(max(np.floor(sample + 0.5 * (top + 1)), 0.0), top)


@inline_kernel
def _wrong_bits(differing: int) -> int:
    differing ^= differing >> 1  # Gray coding is linear in exclusive-or.
    return (differing & 1) + (differing >> 1 & 1) + (differing >> 2)
