"""The size of a transport block (TS 38.214, section 5.1.3.2) and of its code blocks (TS 38.212, section 5.2.2)."""

import math
from typing import NamedTuple

from starnet.coding.graphs import LIFTINGS

# fmt: off
_SMALL_SIZES = (
    *range(24, 193, 8),
    208, 224, 240, 256, 272, 288, 304, 320, 336, 352, 368, 384, 408, 432, 456, 480, 504, 528, 552, 576, 608, 640, 672,
    704, 736, 768, 808, 848, 888, 928, 984, 1032, 1064, 1128, 1160, 1192, 1224, 1256, 1288, 1320, 1352, 1416, 1480,
    1544, 1608, 1672, 1736, 1800, 1864, 1928, 2024, 2088, 2152, 2216, 2280, 2408, 2472, 2536, 2600, 2664, 2728, 2792,
    2856, 2976, 3104, 3240, 3368, 3496, 3624, 3752, 3824,
)
# fmt: on
SMALLEST_BLOCK, LARGEST_SMALL_BLOCK = _SMALL_SIZES[0], _SMALL_SIZES[-1]
_LONGEST_CODE_BLOCK = {1: 8448, 2: 3840}


def transport_block_bits(symbols: int, bits_per_symbol: int, code_rate: float) -> int:
    """The standard's size for about `symbols × bits_per_symbol × code_rate` bits of payload."""
    wanted = round(symbols * bits_per_symbol * code_rate, 6)  # A product that should be whole must not fall just short.
    if wanted <= LARGEST_SMALL_BLOCK:
        step = 1 << max(3, int(wanted).bit_length() - 7)
        return next(size for size in _SMALL_SIZES if size >= wanted // step * step)
    step = 1 << (int(wanted - 24).bit_length() - 6)
    checked = max(3840, step * math.floor((wanted - 24) / step + 0.5)) + 24
    longest = 3816 if code_rate <= 0.25 else 8424
    blocks = 1 if code_rate > 0.25 and checked - 24 <= longest else math.ceil(checked / longest)
    return 8 * blocks * math.ceil(checked / (8 * blocks)) - 24


class Segmentation(NamedTuple):
    """How a transport block is cut into code blocks."""

    base_graph: int
    blocks: int
    bits: int  # in each, with its CRC and without filler
    lifting: int


def segments_of(payload_bits: int, code_rate: float) -> Segmentation:
    """The code blocks for a payload of one of the standard's sizes."""
    small = payload_bits <= LARGEST_SMALL_BLOCK
    base_graph = 2 if payload_bits <= 292 or (small and code_rate <= 0.67) or code_rate <= 0.25 else 1
    checked, longest = payload_bits + (16 if small else 24), _LONGEST_CODE_BLOCK[base_graph]
    count = 1 if checked <= longest else math.ceil(checked / (longest - 24))
    bits = checked if count == 1 else checked // count + 24
    return Segmentation(base_graph, count, bits, lifting_for(base_graph, bits))


def lifting_for(base_graph: int, bits: int) -> int:
    """The least lifting size that holds a code block."""
    columns = 22 if base_graph == 1 else 10 if bits > 640 else 9 if bits > 560 else 8 if bits > 192 else 6
    return min(size for size in LIFTINGS if columns * size >= bits)
