"""A transport block's way to coded bits and back: TS 38.212, section 7.2."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from starnet.base.errors import InputError
from starnet.base.types import Array, Flags
from starnet.coding import ldpc
from starnet.coding.arrays import Bits, Llrs, Places
from starnet.coding.crc import CRC16, CRC24A, CRC24B, crc_holds, parity_bits, with_crc
from starnet.coding.graphs import CORE_ROWS, MESSAGE_COLUMNS, ROWS, Graph, lifted
from starnet.coding.scrambling import scrambling_sequence
from starnet.coding.sizes import LARGEST_SMALL_BLOCK, Segmentation, segments_of, transport_block_bits
from starnet.kernels.jit import kernel

_PUNCTURED_COLUMNS = 2
_BITS_AT_ONCE = 2**17
# Where each redundancy version starts in a base graph's circular buffer, in columns (table 5.4.2.1-2).
_STARTS = {1: (0, 17, 33, 56), 2: (0, 13, 25, 43)}
VERSIONS = (0, 2, 3, 1)
"""The redundancy versions of successive attempts."""


class _RateMatching(NamedTuple):
    """For some redundancy versions of a code."""

    graph: Graph  # without the last rows, whose parity bits are never sent and so tell the decoder nothing
    places: dict[int, Places]  # of each bit that a version sends, with the codewords laid end to end


@dataclass(frozen=True)
class TransportCode:
    """CRC, segmentation, LDPC, rate matching, interleaving and scrambling, for blocks that fill `symbols` symbols.

    `rnti` is the identity of the user, which chooses the scrambling sequence. With None there is no scrambling.

    >>> code = TransportCode(symbols=1024, bits_per_symbol=2, code_rate=0.5)
    >>> coded = code.encode(np.ones((1, code.payload_bits), np.uint8))
    >>> payload, accepted = code.decode(4.0 - 8.0 * coded)
    >>> code.payload_bits, coded.shape, bool(payload.all() and accepted.all())
    (1032, (1, 2048), True)
    """

    symbols: int
    bits_per_symbol: int
    code_rate: float
    rnti: int | None = None

    @cached_property
    def payload_bits(self) -> int:
        """The transport block size."""
        return transport_block_bits(self.symbols, self.bits_per_symbol, self.code_rate)

    @property
    def coded_bits(self) -> int:
        """The bits that are sent."""
        return self.symbols * self.bits_per_symbol

    @cached_property
    def segments(self) -> Segmentation:
        """The code blocks."""
        return segments_of(self.payload_bits, self.code_rate)

    @property
    def effective_rate(self) -> float:
        """The payload and its CRCs, for each bit sent."""
        return self.segments.blocks * self.segments.bits / self.coded_bits

    @property
    def batch(self) -> int:
        """How many blocks to pass at once: enough to hide Python's overhead, and few enough to stay in the cache."""
        return max(_BITS_AT_ONCE // max(self.coded_bits, self.segments.blocks * self._matching((0,)).graph.length), 1)

    def encode(self, payload: Bits, version: int = 0) -> Bits:
        """The bits to send (B, coded_bits) for `payload` (B, payload_bits), in a redundancy version from 0 to 3."""
        messages = with_crc(_rows(payload, self.payload_bits, np.uint8), self._crc)
        if self.segments.blocks > 1:
            messages = with_crc(messages.reshape(len(payload) * self.segments.blocks, -1), CRC24B)
        graph, places = self._matching((version,))
        return _select(ldpc.encode(graph, messages).reshape(len(payload), -1), places[version], self._scrambling)

    def decode(self, llrs: Llrs | Mapping[int, Llrs], iterations: int = 20) -> tuple[Bits, Flags]:
        """The likeliest payloads (B, payload_bits), and whether every CRC of each holds (B,).

        `llrs` (B, coded_bits) are `ln P(0) − ln P(1)`. A soft buffer gives them by redundancy version.
        """
        heard = llrs if isinstance(llrs, Mapping) else {0: llrs}
        graph, places = self._matching(tuple(sorted(heard)))
        blocks, count = len(next(iter(heard.values()))), self.segments.blocks
        combined = np.zeros((blocks, count * graph.length), np.float32)
        for version, values in heard.items():
            _combine(_rows(values, self.coded_bits, np.float32, blocks), places[version], self._scrambling, combined)
        beliefs = ldpc.decode(graph, combined.reshape(blocks * count, -1), self.segments.bits, iterations)
        bits = (beliefs < 0).view(np.uint8)
        accepted = bits.any(axis=1) | beliefs.all(axis=1)  # Silence reads as the word of zeros, whose CRC holds.
        if count > 1:
            accepted = (accepted & crc_holds(bits, CRC24B)).reshape(blocks, count).all(axis=1)
            bits = bits[:, : -parity_bits(CRC24B)].reshape(blocks, -1)
        return bits[:, : self.payload_bits], accepted & crc_holds(bits, self._crc)

    @property
    def _crc(self) -> int:
        return CRC16 if self.payload_bits <= LARGEST_SMALL_BLOCK else CRC24A

    def _matching(self, versions: tuple[int, ...]) -> _RateMatching:
        if versions not in self._matchings:
            if not versions or not set(versions) <= set(VERSIONS):
                raise InputError(f"the redundancy versions are 0 to 3, not {list(versions)}")
            (base_graph, _, _, lifting), sent = self.segments, {version: self._sent(version) for version in versions}
            rows = max(int(blocks[-1].max()) for blocks in sent.values()) // lifting + 1 - MESSAGE_COLUMNS[base_graph]
            graph = lifted(base_graph, lifting, max(rows, CORE_ROWS))
            places = {
                version: np.concatenate([block * graph.length + own for block, own in enumerate(blocks)]).astype(
                    np.uint32
                )
                for version, blocks in sent.items()
            }
            self._matchings[versions] = _RateMatching(graph, places)
        return self._matchings[versions]

    @cached_property
    def _matchings(self) -> dict[tuple[int, ...], _RateMatching]:
        return {}

    def _sent(self, version: int) -> list[Places]:
        """For each code block, the place in its codeword of each bit sent (sections 5.4.2.1 and 5.4.2.2)."""
        base_graph, count, bits, lifting = self.segments
        parity = MESSAGE_COLUMNS[base_graph] * lifting
        circular = np.r_[_PUNCTURED_COLUMNS * lifting : bits, parity : parity + ROWS[base_graph] * lifting]
        first = np.searchsorted(circular, (_PUNCTURED_COLUMNS + _STARTS[base_graph][version]) * lifting)
        lengths = [(self.symbols + block) // count * self.bits_per_symbol for block in range(count)]
        return [
            np.resize(np.roll(circular, -first), length).reshape(self.bits_per_symbol, -1).T.ravel()
            for length in lengths
        ]

    @property
    def _scrambling(self) -> Bits:
        if self.rnti is None:
            return np.zeros(self.coded_bits, np.uint8)
        return scrambling_sequence(self.rnti, self.coded_bits)


def _rows(values: Array, length: int, dtype: type, blocks: int | None = None) -> Array:
    """Kernels do not check their bounds."""
    if np.shape(values)[1:] != (length,) or not len(values) or blocks not in (None, len(values)):
        raise InputError(f"expected one or more blocks, of shape (blocks, {length}), not {np.shape(values)}")
    return np.ascontiguousarray(values, dtype)


@kernel
def _select(codewords: Bits, places: Places, scrambling: Bits) -> Bits:
    coded = np.empty((len(codewords), len(places)), np.uint8)
    for block in range(len(codewords)):
        for i in range(len(places)):
            coded[block, i] = codewords[block, places[i]] ^ scrambling[i]
    return coded


@kernel
def _combine(llrs: Llrs, places: Places, scrambling: Bits, combined: Llrs) -> None:
    """The evidence of a bit that was sent more than once adds up."""
    for block in range(len(llrs)):
        for i in range(len(places)):
            combined[block, places[i]] += llrs[block, i] * np.float32(1 - 2 * np.int32(scrambling[i]))
