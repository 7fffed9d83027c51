"""The surfaces that papers compare with: a fixed split of power, with co-phased or random phases."""

import math

import numpy as np

from starnet.base.types import Complexes, Flags, Reals
from starnet.kernels.arithmetic import scaled, squared, unit
from starnet.kernels.jit import inline_kernel, kernel
from starnet.optimizers.draws import SEED_MASK, uniform
from starnet.optimizers.problems import Problems, SolverSettings, Surfaces, unproven
from starnet.optimizers.taps import strongest, taps_of
from starnet.surface import Hardware
from starnet.surface.states import nearest_with_split

_BEAM_STEPS = 12


def aligned_surfaces(problems: Problems, settings: SolverSettings) -> Surfaces:
    """Every path to a side's first user in phase with its direct link, as nearly as the surface allows."""
    direct, cascade, behind, _, hardware, *_ = problems
    if settings.co_phases == "strongest-tap":
        direct, cascade = strongest(*taps_of(direct, cascade), 1)
    d, a = (np.ascontiguousarray(channels[:, channels.shape[1] // 2]) for channels in (direct, cascade))
    return co_phased(d, a, behind, hardware, settings.transmit_share)


def co_phased(direct: Complexes, cascade: Complexes, behind: Flags, hardware: Hardware, share: float) -> Surfaces:
    """For T rows of one subband or tap, (T, K, M) and (T, K, N, M), with this `share` of the power transmitted."""
    x, y = hardware.split(share, cascade.shape[2])
    d, a = (
        (direct[..., 0], cascade[..., 0])
        if direct.shape[2] == 1
        else _through_best_beams(direct, cascade, behind, x, y)
    )
    return _allowed(hardware, *_aligned(d, a, behind, x, y, hardware.coupling, _phases(hardware)))


def random_surfaces(problems: Problems, settings: SolverSettings) -> Surfaces:
    """Phases drawn uniformly from those that the surface allows, whatever the channels are."""
    hardware, (rows, _, _, elements, _) = problems.hardware, problems.cascade.shape
    x, y = hardware.split(settings.transmit_share, elements)
    return _allowed(hardware, *_random(problems.seed & SEED_MASK, rows, x, y, hardware.coupling, _phases(hardware)))


def no_surfaces(problems: Problems, settings: SolverSettings) -> Surfaces:
    """For the model `none`."""
    shape = len(problems.cascade), problems.cascade.shape[3]
    return unproven(np.zeros(shape, complex), np.zeros(shape, complex))


def _phases(hardware: Hardware) -> Complexes:
    return np.empty(0, complex) if hardware.angles or hardware.table is not None else hardware.states().phases


def _allowed(hardware: Hardware, transmission: Complexes, reflection: Complexes) -> Surfaces:
    """A plug-in's or a table's element takes the state nearest to that of an ideal one."""
    if hardware.angles or hardware.table is not None:
        for t, r in zip(transmission, reflection, strict=True):
            t[:], r[:] = hardware.nearest(t, r)
    return unproven(transmission, reflection)


@inline_kernel
def _first_on(behind: Flags, side: bool) -> int:
    """The first user on a side, or −1."""
    first = -1
    for k in range(len(behind) - 1, -1, -1):
        first = k if behind[k] == side else first
    return first


@kernel
def _aligned(
    direct: Complexes, cascade: Complexes, behind: Flags, x: Reals, y: Reals, coupling: int, phases: Complexes
) -> tuple[Complexes, Complexes]:
    rows, _, elements = cascade.shape
    t, r = np.empty((rows, elements), np.complex128), np.empty((rows, elements), np.complex128)
    for row in range(rows):
        # A side with no user asks for nothing, so the other is co-phased exactly.
        k_t, k_r = _first_on(behind[row], True), _first_on(behind[row], False)
        d_t, d_r = unit(direct[row, k_t]) if k_t >= 0 else 0j, unit(direct[row, k_r]) if k_r >= 0 else 0j
        a_t, a_r = cascade[row, k_t], cascade[row, k_r]
        for n in range(elements):
            t[row, n] = scaled(d_t * unit(a_t[n]).conjugate(), x[n])
            r[row, n] = scaled(d_r * unit(a_r[n]).conjugate(), y[n])
        for n in range(elements):
            t[row, n], r[row, n] = nearest_with_split(t[row, n], r[row, n], x[n], y[n], coupling, phases)
    return t, r


@kernel
def _through_best_beams(
    direct: Complexes, cascade: Complexes, behind: Flags, x: Reals, y: Reals
) -> tuple[Complexes, Complexes]:
    """The channels of each side's first user as one antenna, through the beam that suits its co-phased surface.

    Co-phasing and a matched beam take turns, from the beam that matches the strongest path.
    """
    rows, users, elements, antennas = cascade.shape
    d, a = np.zeros((rows, users), np.complex128), np.zeros((rows, users, elements), np.complex128)
    paths, c = np.empty((elements + 1, antennas), np.complex128), np.empty(antennas, np.complex128)
    heard = np.empty(elements + 1, np.complex128)
    for row in range(rows):
        for k in range(users):
            if k != _first_on(behind[row], behind[row, k]):
                continue
            strongest, most, amplitudes = 0, 0.0, x if behind[row, k] else y
            for n in range(elements + 1):
                gain = 0.0
                for m in range(antennas):
                    paths[n, m] = scaled(cascade[row, k, n, m], amplitudes[n]) if n < elements else direct[row, k, m]
                    gain += squared(paths[n, m])
                strongest, most = (n, gain) if gain > most else (strongest, most)
            for m in range(antennas):
                c[m] = paths[strongest, m]
            for _ in range(_BEAM_STEPS):
                _co_phase(paths, c, heard)
            d[row, k] = heard[elements]
            for n in range(elements):
                a[row, k, n] = heard[n]
    return d, a


@kernel
def _co_phase(paths: Complexes, c: Complexes, heard: Complexes) -> None:
    """Write what each path (P, M) delivers of the beam matched to `c`, and then the sum of the co-phased paths."""
    gain = 1e-300
    for m in range(len(c)):
        gain += squared(c[m])
    for n in range(len(paths)):
        total = 0j
        for m in range(len(c)):
            total += paths[n, m] * c[m].conjugate()
        heard[n] = scaled(total, 1 / math.sqrt(gain))
    for m in range(len(c)):
        c[m] = 0j
    for n in range(len(paths)):
        turn = unit(heard[n]).conjugate()
        for m in range(len(c)):
            c[m] += turn * paths[n, m]


@kernel
def _random(seed: int, rows: int, x: Reals, y: Reals, coupling: int, phases: Complexes) -> tuple[Complexes, Complexes]:
    t, r = np.empty((rows, len(x)), np.complex128), np.empty((rows, len(x)), np.complex128)
    for row in range(rows):
        for n in range(len(x)):
            angle_t, angle_r = 2 * math.pi * uniform(seed + row, 2 * n), 2 * math.pi * uniform(seed + row, 2 * n + 1)
            t[row, n], r[row, n] = nearest_with_split(
                complex(math.cos(angle_t), math.sin(angle_t)),
                complex(math.cos(angle_r), math.sin(angle_r)),
                x[n],
                y[n],
                coupling,
                phases,
            )
    return t, r
