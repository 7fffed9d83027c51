"""The sum of a profile's rays at each pair of a link's points, in each subband.

A ray's phase at a point of a grid is the sum of a coarse part, for the row, and a fine one, for the column. So a ray
needs a few dozen sines for hundreds of elements. A cluster is one tap: its rays share its delay at each point.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from starnet.base.types import Codes, Complexes, Indices, Reals
from starnet.channel.sinusoid import phasors
from starnet.channel.tr38901.profiles import RAYS
from starnet.kernels.jit import any_int, heed_signals, inline_kernel, inner_kernel, kernel
from starnet.kernels.lanes import (
    BLOCK,
    LANES,
    blocks_for,
    conjugate_times,
    load,
    minus,
    packed,
    plus,
    store,
    times,
    times_real,
    unpack,
)

# The wavelength; and the turns in a metre at the first subband's offset from the carrier, and in each step from there.
_Waves = tuple[float, float, float]
_RAY_BLOCKS, _CENTRE = blocks_for(RAYS + 1), RAYS + RAYS // LANES * LANES


class Grid(NamedTuple):
    """Each pair of a link's points is a coarse entry plus a fine one. Rows are x, y and z at each of the two ends."""

    coarse: Reals  # (6, blocks) metres, packed as `lanes` has them
    fine: Reals
    rows: int  # of coarse entries
    places: Indices  # (rows · fine blocks, LANES) the number of the pair that each is, or −1


class Rays(NamedTuple):
    """What is random in a link: one row for a timeline, or one for each drop."""

    pairing: Codes  # (T, C, 4, RAYS) which offset each ray has in each of its angles
    turns: Reals  # (T, C, RAYS) of phase


def draw_rays(pairing: np.random.Generator, phases: np.random.Generator, rows: int, clusters: int) -> Rays:
    """Row by row, so that their number changes none of them."""
    in_order = np.broadcast_to(np.arange(RAYS, dtype=np.int8), (rows, clusters, 4, RAYS))
    return Rays(np.ascontiguousarray(pairing.permuted(in_order, axis=3)), phases.random((rows, clusters, RAYS)))


def grid_of(transmitter: Reals, receiver: Reals) -> Grid:
    """For the offsets (P, 3) at each end. The pairs count through the transmitter's first."""
    return _grid(*(np.asarray(offsets, float).tobytes() for offsets in (transmitter, receiver)))


@lru_cache(maxsize=8)
def _grid(*offset_bytes: bytes) -> Grid:
    ends = [np.frombuffer(values).reshape(-1, 3) for values in offset_bytes]
    large = int(len(ends[1]) > len(ends[0]))
    many, few, width = ends[large], ends[1 - large], _width(ends[large])
    coarse, fine = np.zeros((2, 3, len(few), len(many[::width]))), np.zeros((2, 3, width))
    coarse[large] = many[::width].T[:, None]
    coarse[1 - large] = few.T[..., None]
    fine[large] = (many[:width] - many[0]).T
    numbers = np.arange(len(few) * len(many))
    pairs = numbers.reshape(len(many), -1).T if large else numbers.reshape(len(few), -1)
    in_rows = np.pad(pairs, [(0, 0), (0, -len(many) % width)], constant_values=-1).reshape(-1, width)
    places = np.pad(in_rows, [(0, 0), (0, -width % LANES)], constant_values=-1).reshape(-1, LANES)
    by_row, by_column = (np.array(packed(parts.reshape(6, -1).astype(complex)), order="C") for parts in (coarse, fine))
    return Grid(by_row, by_column, len(in_rows), np.ascontiguousarray(places))


def _width(points: Reals) -> int:
    """The length of row that takes least work, of those at which each row of the points is the first one moved."""
    count = len(points)

    def work(width: int) -> float:
        rows = math.ceil(count / width)
        return 6 * (blocks_for(rows) + blocks_for(width)) + 3 * rows * blocks_for(width)

    def fits(width: int) -> bool:
        row, column = np.divmod(np.arange(count), width)
        return np.allclose(points[row * width] + points[column] - points[0], points, 0, 1e-12 * abs(points).max())

    return next(filter(fits, sorted(range(1, count + 1), key=work)))


@kernel
def fill_channels(
    profile: tuple[float, Reals, Reals, Complexes, Complexes],
    rays: Any,
    grid: Any,
    link: tuple[Complexes, Complexes, Reals, Reals],
    waves: _Waves,
    out: Complexes,
    first: int,
) -> None:
    """Write the sum of the clusters and a planar line of sight to P columns of `out` (T, S, columns).

    Args:
        profile: the fields of a `Profile`, with its delays in metres.
        rays: the fields of `Rays`.
        grid: the fields of `Grid`.
        link: in each slot the bearings, what `Travel` gives, the distance and the amplitude.
        waves: negated for conjugate channels.
        out: the channels.
        first: the first of those columns.
    """
    (sight_power, powers, excess, centres, angles), (pairing, turns), (coarse, fine, rows, places) = profile, rays, grid
    (bearings, travelled, distance, amplitude), wavelength, (slots, subbands, _) = link, waves[0], out.shape
    clusters, blocks = len(powers), fine.shape[1] // BLOCK
    room = _room(any_int(RAYS + 2), coarse.shape[1] // BLOCK), _room(any_int(RAYS + 2), blocks)
    paired, aims = _room(5 * clusters + 5, any_int(_RAY_BLOCKS)), _room(any_int(7), any_int(_RAY_BLOCKS))
    taps = _room(rows * blocks, (clusters // 2 + 1) * 4)
    totals = _room(any_int(1), subbands)[0]
    for t in range(slots):
        if t < len(pairing):
            _pair_up(angles, centres, pairing[t], turns[t], abs(wavelength), paired)
        for c in range(clusters + 1):
            _aim(paired[5 * c : 5 * c + 5], bearings[t], travelled[t], aims)
            if c < clusters:
                count, level = any_int(RAYS), math.sqrt(powers[c] / RAYS)
                aims[6, _CENTRE] = -distance[t] - excess[c]
            else:  # Rays are summed in pairs, so the line of sight is two halves.
                count, level = any_int(2), math.sqrt(sight_power) / 2
                aims[6, 0] = aims[6, 1] = aims[6, _CENTRE] = -distance[t]
            _fill_taps(aims, count, grid, amplitude[t] * level, waves, room, c, taps)
        for block in range(len(taps)):
            _sum_taps(taps[block], totals)
            _put_block(totals, places[block], first, out[t])
        heed_signals()


@inner_kernel
def _pair_up(
    angles: Complexes, centres: Complexes, pairing: Codes, turns: Reals, wavelength: float, paired: Reals
) -> None:
    """Write five rows for each cluster, and then for the line of sight: the rays' four angles, and phases in metres.

    A lane is a ray, and the cluster's centre follows them.
    """
    for c in range(len(centres) + 1):
        for ray in range(RAYS + 1):
            at, is_ray = ray + ray // LANES * LANES, c < len(centres) and ray < RAYS
            for which in range(4):
                angle = 1 + 0j if c == len(centres) else centres[c, which]
                angle = angles[c, which, np.uint8(pairing[c, which, ray])] if is_ray else angle
                paired[5 * c + which, at], paired[5 * c + which, at + LANES] = angle.real, angle.imag
            paired[5 * c + 4, at] = turns[c, ray] * wavelength if is_ray else 0.0


@inline_kernel
def _aim(paired: Reals, bearings: Complexes, travelled: Complexes, aims: Reals) -> None:
    """Write each ray's unit vector at each end, and then the metres by which it is ahead at their centres.

    Each is the real part of a row. The imaginary part of z is the real part of `−j z`.
    """
    for block in range(_RAY_BLOCKS):
        ahead = load(paired[4], block)
        for end in range(2):
            azimuth, zenith = load(paired[2 * end], block), load(paired[2 * end + 1], block)
            ahead = plus(ahead, times_real(times(azimuth, travelled[end, 0]), times(zenith, -1j)))
            ahead = plus(ahead, times_real(times(azimuth, travelled[end, 1]), zenith))
            ahead = plus(ahead, times(zenith, travelled[end, 2]))
            zenith = times(zenith, bearings[end, 1])
            level = times_real(times(azimuth, bearings[end, 0]), times(zenith, -1j))
            store(aims[3 * end], block, level)
            store(aims[3 * end + 1], block, times(level, -1j))
            store(aims[3 * end + 2], block, zenith)
        store(aims[6], block, ahead)


@inner_kernel
def _project(aims: Reals, rays: int, points: Reals, with_centres: float, waves: _Waves, out: Reals) -> None:
    """Write each ray's phasor at each point, and then the cluster's: in the first subband, and to each next."""
    per_metre, first, step = 1 / waves[0], waves[1], waves[2]
    for block in range(out.shape[1] // BLOCK):
        a, b, c = load(points[0], block), load(points[1], block), load(points[2], block)
        d, e, f = load(points[3], block), load(points[4], block), load(points[5], block)
        for ray in range(RAYS + 1):
            at = ray + ray // LANES * LANES
            near = plus(plus(times_real(a, aims[0, at]), with_centres * aims[6, at]), times_real(b, aims[1, at]))
            far = plus(plus(times_real(d, aims[3, at]), times_real(e, aims[4, at])), times_real(f, aims[5, at]))
            store(out[ray], block, plus(plus(near, times_real(c, aims[2, at])), far))
        for ray in range(rays):
            store(out[ray], block, phasors(load(out[ray], block), per_metre))
        if step:
            ahead = load(out[RAYS], block)
            store(out[RAYS], block, phasors(ahead, first))
            store(out[RAYS + 1], block, phasors(ahead, step))


@inner_kernel
def _fill_taps(
    aims: Reals, rays: int, grid: Any, level: float, waves: _Waves, room: tuple[Reals, Reals], cluster: int, taps: Reals
) -> None:
    """Write a cluster's gain in the first subband, and the factor to each next."""
    (coarse, fine, rows, _), step, (by_row, by_column) = grid, waves[2], room
    _project(aims, rays, coarse, 1.0, waves, by_row)
    _project(aims, rays, fine, 0.0, waves, by_column)
    blocks = by_column.shape[1] // BLOCK
    for row in range(rows):
        at = row + row // LANES * LANES
        for block in range(blocks):
            # The sums over the real and the imaginary parts of the rows' phasors are independent chains.
            a = b = c = d = times_real(load(by_column[0], block), 0.0)
            for ray in range(0, rays, 2):
                even, odd = load(by_column[ray], block), load(by_column[ray + 1], block)
                a, b = plus(a, times_real(even, by_row[ray, at])), plus(b, times_real(even, by_row[ray, at + LANES]))
                c = plus(c, times_real(odd, by_row[ray + 1, at]))
                d = plus(d, times_real(odd, by_row[ray + 1, at + LANES]))
            gain = plus(times_real(plus(a, c), level), times(plus(b, d), complex(0, level)))
            own = taps[row * blocks + block]
            if step:
                gain = times(gain, _at(by_row[RAYS], at, by_column[RAYS], block))
                store(own, 2 * cluster + 1, _at(by_row[RAYS + 1], at, by_column[RAYS + 1], block))
            store(own, 2 * cluster, gain)


@inline_kernel
def _at(by_row: Reals, at: int, by_column: Reals, block: int) -> Any:
    return times(load(by_column, block), complex(by_row[at], by_row[at + LANES]))


@inner_kernel
def _sum_taps(taps: Reals, totals: Reals) -> None:
    """Write one block of points in each subband. Two taps at a time follow `z' = 2 cos φ · z − z_before`."""
    for s in range(len(totals) // BLOCK):
        store(totals, s, 0.0)
    for tap in range(0, len(taps) // BLOCK, 4):
        a, a_step, b, b_step = load(taps, tap), load(taps, tap + 1), load(taps, tap + 2), load(taps, tap + 3)
        a_before, b_before = conjugate_times(a_step, a), conjugate_times(b_step, b)
        a_step, b_step = plus(a_step, a_step), plus(b_step, b_step)
        for s in range(len(totals) // BLOCK):
            store(totals, s, plus(load(totals, s), plus(a, b)))
            a, a_before = minus(times_real(a, a_step), a_before), a
            b, b_before = minus(times_real(b, b_step), b_before), b


@inline_kernel
def _put_block(totals: Reals, places: Indices, first: int, out: Complexes) -> None:
    is_in_a_row = places[-1] - places[0] == LANES - 1
    for s in range(len(out)):
        if is_in_a_row:
            unpack(out[s], first + places[0], load(totals, s))
        for lane in range(0 if is_in_a_row else LANES):
            if places[lane] >= 0:
                out[s, first + places[lane]] = complex(totals[s * BLOCK + lane], totals[s * BLOCK + lane + LANES])


@kernel
def _room(rows: int, blocks: int) -> Reals:
    """Zeros whose blocks start on the processor's cache lines."""
    spare = np.zeros(rows * blocks * BLOCK + LANES)
    first = LANES - np.int64(spare.ctypes.data // 8 % LANES)
    return spare[first : first + rows * blocks * BLOCK].reshape(rows, blocks * BLOCK)
