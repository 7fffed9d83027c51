"""LDPC encoding, and layered belief propagation in 16-bit integers.

Kernels work on all the checks of a row at once, in vectors of lanes. A column is stored twice in succession, so that a
cyclic shift is an offset. Lanes past the lifting size then repeat the first ones, and need no masking.
"""

import numpy as np

from starnet.base.types import Indices
from starnet.coding.arrays import Bits, Llrs, Shorts
from starnet.coding.graphs import CORE_ROWS, Graph
from starnet.coding.lanes import LANES, Lanes, any_negative, filled, larger, load, magnitude, smaller, store
from starnet.kernels.jit import inline_kernel, kernel

# A log-likelihood ratio of 1 is this many steps, which makes the constants of `_box_plus` powers of two.
STEPS = 44
# A check can overrule any received bit, and 30 checks and a known bit still sum within 16 bits.
_MOST_RECEIVED, _MOST_MESSAGE, _KNOWN = 700, 1000, 2000


def encode(graph: Graph, messages: Bits) -> Bits:
    """The codewords (B, graph.length) that start with `messages` (B, bits). Filler zeros complete a short message."""
    codewords = np.zeros((len(messages), graph.length), np.uint8)
    codewords[:, : messages.shape[1]] = messages
    # In the sum of the core rows every parity column cancels, but for one shift of the first.
    core = slice(graph.starts[CORE_ROWS])
    shifts = graph.shifts[core][graph.columns[core] == graph.message_columns]
    _add_parity(codewords.reshape(len(messages), -1, graph.lifting), *graph[2:], int(np.bitwise_xor.reduce(shifts)))
    return codewords


def decode(graph: Graph, llrs: Llrs, message_bits: int, iterations: int) -> Shorts:
    """The beliefs (B, message_bits), in `STEPS`, from `llrs` (B, graph.length). A negative belief is a 1.

    The rest of the message columns is known to be filler. Decoding stops early once every check holds.
    """
    beliefs = np.empty((len(llrs), graph.message_columns, graph.lifting), np.int16)
    received = np.ascontiguousarray(llrs, np.float32).reshape(len(llrs), -1, graph.lifting)
    _propagate(received, *graph[2:], message_bits, iterations, beliefs)
    return beliefs.reshape(len(llrs), -1)[:, :message_bits]


@inline_kernel
def _store_twice(columns: Shorts, start: int, lifting: int, value: Lanes) -> None:
    store(columns, start, value)
    store(columns, start + lifting, value)


@inline_kernel
def _repeat(column: Shorts, lifting: int) -> None:
    """Extend the first `lifting` values periodically."""
    if lifting < LANES:
        for z in range(lifting, len(column) - LANES):
            column[z] = column[z - lifting]
    else:
        for z in range(0, len(column) - lifting - LANES, LANES):
            store(column, lifting + z, load(column, z))


@kernel
def _add_parity(codewords: Bits, starts: Indices, columns: Indices, shifts: Indices, first_shift: int) -> None:
    """Fill the parity columns of `codewords` (B, columns, lifting)."""
    blocks, width, lifting = codewords.shape
    rows, padded = len(starts) - 1, -(-lifting // LANES) * LANES
    known, pitch = width - rows, 2 * padded + LANES
    word = np.zeros((width + 1, pitch), np.int16)
    for block in range(blocks):
        for column in range(known):
            for z in range(lifting):
                word[column, z] = codewords[block, column, z]
            _repeat(word[column], lifting)
        for z in range(0, padded, LANES):
            total = filled(0)
            for edge in range(starts[CORE_ROWS]):
                if columns[edge] < known:
                    total = total ^ load(word, columns[edge] * pitch + shifts[edge] + z)
            _store_twice(word, width * pitch + z, lifting, total)
        for z in range(0, padded, LANES):
            _store_twice(word, known * pitch + z, lifting, load(word, width * pitch + lifting - first_shift + z))
        # Each other row ends in a new parity column, unshifted. The last core row follows from the rest.
        for row in range(rows):
            last = starts[row + 1] - 1
            for z in range(0, 0 if row == CORE_ROWS - 1 else padded, LANES):
                total = filled(0)
                for edge in range(starts[row], last):
                    total = total ^ load(word, columns[edge] * pitch + shifts[edge] + z)
                _store_twice(word, columns[last] * pitch + z, lifting, total)
        for column in range(known, width):
            for z in range(lifting):
                codewords[block, column, z] = word[column, z]


@inline_kernel
def _box_plus(a: Lanes, b: Lanes) -> Lanes:
    """`2 atanh(tanh(a/2) tanh(b/2)) = min(a, b) − f(|a − b|) + f(a + b)`, with a parabola for `f(x) = ln(1 + e^−x)`."""
    low, high = smaller(a, b), larger(a, b)
    reach = filled(128) - high
    near, far = larger(reach + low, 0), larger(reach - low, 0)
    return low - (((near - far) * (near + far) + 256) >> 9)


@kernel
def _propagate(
    llrs: Llrs, starts: Indices, columns: Indices, shifts: Indices, message_bits: int, iterations: int, out: Shorts
) -> None:
    """Write the beliefs `out` (B, message columns, lifting) from `llrs` (B, columns, lifting).

    A check sends its least reliable bit the box-plus of the others, and sends those the box-plus of all (approximate
    min*). Each column stays rotated as its last check left it, so that only reading needs an offset.
    """
    blocks, width, lifting = llrs.shape
    rows, padded = len(starts) - 1, -(-lifting // LANES) * LANES
    pitch = 2 * padded + LANES
    beliefs, messages = np.zeros((width, pitch), np.int16), np.zeros((len(columns), padded), np.int16)
    summary, rotations = np.zeros((3, padded), np.int16), np.zeros(width, np.int64)
    sources = np.zeros(len(columns), np.int64)
    for block in range(blocks):
        for column in range(width):
            for z in range(lifting):
                steps = np.rint(llrs[block, column, z] * np.float32(STEPS))
                beliefs[column, z] = np.int32(min(max(steps, np.float32(-_MOST_RECEIVED)), np.float32(_MOST_RECEIVED)))
            for z in range(max(message_bits - column * lifting, 0), lifting if column < width - rows else 0):
                beliefs[column, z] = _KNOWN
            _repeat(beliefs[column], lifting)
            rotations[column] = 0
        for start in range(0, messages.size, LANES):
            store(messages, start, filled(0))
        for _ in range(iterations):
            for row in range(rows):
                first, stop = starts[row], starts[row + 1]
                for edge in range(first, stop):
                    sources[edge] = columns[edge] * pitch + _offset(shifts[edge], rotations[columns[edge]], lifting)
                    rotations[columns[edge]] = shifts[edge]
                # Between the two passes, `messages` holds what the bits tell the checks.
                for z in range(0, padded, LANES):
                    signs, least, others = filled(0), filled(_MOST_MESSAGE), filled(2 * _MOST_MESSAGE)
                    for edge in range(first, stop):
                        told = load(beliefs, sources[edge] + z) - load(messages, edge * padded + z)
                        store(messages, edge * padded + z, told)
                        size = smaller(magnitude(told), _MOST_MESSAGE)
                        signs, least, others = (
                            signs ^ told,
                            smaller(size, least),
                            _box_plus(others, larger(size, least)),
                        )
                    store(summary, z, signs)
                    store(summary, padded + z, least)
                    store(summary, 2 * padded + z, others)
                for z in range(0, padded, LANES):
                    signs, least, others = load(summary, z), load(summary, padded + z), load(summary, 2 * padded + z)
                    loss = others - _box_plus(others, least)
                    for edge in range(first, stop):
                        told = load(messages, edge * padded + z)
                        size, sign = others - (loss & ((least - magnitude(told)) >> 15)), (signs ^ told) >> 15
                        reply = (size ^ sign) - sign
                        store(messages, edge * padded + z, reply)
                        _store_twice(beliefs, columns[edge] * pitch + z, lifting, told + reply)
            if _checks_hold(beliefs, rotations, starts, columns, shifts, lifting):
                break
        for column in range(width - rows):
            unrotated = beliefs[column, lifting - rotations[column] :]
            for z in range(lifting):
                out[block, column, z] = unrotated[z]


@inline_kernel
def _offset(shift: int, rotation: int, lifting: int) -> int:
    return shift - rotation + (lifting if shift < rotation else 0)


@inline_kernel
def _checks_hold(
    beliefs: Shorts, rotations: Indices, starts: Indices, columns: Indices, shifts: Indices, lifting: int
) -> bool:
    for row in range(len(starts) - 1):
        for z in range(0, lifting, LANES):
            signs = filled(0)
            for edge in range(starts[row], starts[row + 1]):
                offset = _offset(shifts[edge], rotations[columns[edge]], lifting)
                signs = signs ^ load(beliefs, columns[edge] * beliefs.shape[1] + offset + z)
            if any_negative(signs):
                return False
    return True
