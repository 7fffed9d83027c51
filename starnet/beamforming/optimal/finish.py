"""From directions and targets to beams.

The search sees the channels only through `C C^H`. Here the powers are solved again from the beams' own gains.
"""

import math

import numpy as np

from starnet.base.types import Codes, Complexes
from starnet.beamforming.optimal.merit import MOST_MET
from starnet.beamforming.optimal.power_allocation import GAINS, least_powers
from starnet.beamforming.optimal.rows import Rows, Terms
from starnet.beamforming.optimal.workspace import EXACT, POWERS, SHARPNESS, SUPERPOSED, TARGETS, Workspace
from starnet.kernels.arithmetic import scaled, squared
from starnet.kernels.jit import entry_kernel, inner_kernel

# Least powers aim at an SINR that is higher by this fraction.
_SAFETY = 4e-12
# Floors are aimed at with this much to spare, so that rounding never leaves a rate just under one that can be met.
RATE_MARGIN = 1e-9


@entry_kernel
def finish(
    work: Workspace,
    terms: Terms,
    rows: Rows,
    ordered: bool,
    units: tuple[float, float],
    beams: Complexes,
    order: Codes,
) -> None:
    """Write `beams` (T, K, M), which start as zeros, and their `order` (T, K). A row that fails has no beams.

    `units` are the noise and the budget in watts, which is 0 for least power.
    """
    noise, budget = units
    sets_rates = budget > 0
    users, antennas = beams.shape[1:]
    targets, powers = work.vectors[TARGETS], work.vectors[POWERS]
    work.numbers[SHARPNESS] = EXACT
    for row in range(len(beams)):
        for k in range(users):
            targets[k] = rows.targets[row, k] * (1 + _SAFETY) if rows.merits[row] < MOST_MET else 0.0
        for k in range(users):
            # A user who is not served comes first, so that it has nothing to remove.
            own, work.order[k] = rows.orders[row, k] + users * (targets[k] > 0), 0
            for j in range(users if ordered else 0):
                work.order[k] += rows.orders[row, j] + users * (targets[j] > 0) < own
            order[row, k] = work.order[k]
        _fill_directions(work, rows.channels[row], rows.directions[row], beams[row])

        # Where interference alone limits the rates, rounding can put them just out of reach.
        total, back_off = np.inf, 1e-14
        while not total < np.inf and back_off < (0.1 if sets_rates else 2e-14):
            total, back_off = least_powers(work), 10 * back_off
            for k in range(users if not total < np.inf else 0):
                targets[k] *= 1 - back_off
        for m in range(users):
            powers[m] = powers[m] / total * (terms.budgets[row] if sets_rates else total) if 0 < total < np.inf else 0.0
        unit = math.sqrt(budget / terms.budgets[row]) if sets_rates else math.sqrt(noise) / terms.scales[row]
        for m in range(users):
            amplitude = math.sqrt(powers[m]) * unit
            for i in range(antennas):
                beams[row, m, i] = scaled(beams[row, m, i], amplitude)


@inner_kernel
def _fill_directions(work: Workspace, c: Complexes, directions: Complexes, beams: Complexes) -> None:
    """Write unit beams, and their gains."""
    users, antennas = c.shape
    for m in range(users):
        size = 0.0
        for i in range(antennas if work.vectors[TARGETS, m] > 0 else 0):
            for j in range(users):
                beams[m, i] += directions[m, j] * c[j, i].conjugate()
            size += squared(beams[m, i])
        for i in range(antennas if size > 0 else 0):
            beams[m, i] = scaled(beams[m, i], 1 / math.sqrt(size))
        for k in range(users):
            heard = 0j
            for i in range(antennas if k == m or work.numbers[SUPERPOSED] else 0):
                heard += c[k, i] * beams[m, i]
            work.tables[GAINS, k, m] = squared(heard)
