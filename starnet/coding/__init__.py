"""The shared channel of 5G NR: bits to codewords to symbols, and back."""

from starnet.coding.awgn import block_errors, required_snr
from starnet.coding.qam import demap, modulate
from starnet.coding.sizes import transport_block_bits
from starnet.coding.transport import TransportCode

__all__ = ["TransportCode", "block_errors", "demap", "modulate", "required_snr", "transport_block_bits"]
