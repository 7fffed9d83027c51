"""From directions and targets to beams, and to the rates that those beams truly carry.

The search sees the channels only through `C C^H`. Here the powers are solved again from the beams' own gains.
"""

import math

import numpy as np

from starnet.base.jit import entry_kernel, inner_kernel
from starnet.base.phasors import scaled, squared
from starnet.base.types import Codes, Complexes, Reals
from starnet.beamforming.optimal.merit import MOST_MET
from starnet.beamforming.optimal.power_allocation import GAINS, least_powers, need
from starnet.beamforming.optimal.rows import Rows, Terms
from starnet.beamforming.optimal.workspace import EXACT, POWERS, SHARPNESS, TARGETS, Workspace

# Rates are stated for an SINR that much lower than the computed one, and least powers aim twice that much higher.
_SAFETY = 2e-12
# Floors are aimed at with this much to spare, so that rounding never leaves a rate just under one that can be met.
SPARE_RATE = 1e-9


@entry_kernel
def finish(
    work: Workspace,
    terms: Terms,
    rows: Rows,
    floors: Reals,
    ordered: bool,
    units: tuple[float, float, float],
    beams: Complexes,
    order: Codes,
    rates: Reals,
    floor_scale: Reals,
) -> None:
    """Write the fields of an allocation, which start as zeros. A row that fails has no beams.

    `units` are the noise in watts, the budget in watts or 0 for least power, and the bit/s/Hz that a nat is worth.
    """
    noise, budget, bits_per_nat = units
    sets_rates = budget > 0
    users, antennas = beams.shape[1:]
    targets, powers = work.vectors[TARGETS], work.vectors[POWERS]
    work.numbers[SHARPNESS] = EXACT
    for row in range(len(beams)):
        for k in range(users):
            targets[k] = rows.targets[row, k] * (1 + 2 * _SAFETY) if rows.merits[row] < MOST_MET else 0.0
        for k in range(users):
            # A user who is not served comes first, so that it has nothing to remove.
            own, work.order[k] = rows.orders[row, k] + users * (targets[k] > 0), 0
            for j in range(users if ordered else 0):
                work.order[k] += rows.orders[row, j] + users * (targets[j] > 0) < own
            order[row, k] = work.order[k]
        _direct(work, rows.channels[row], rows.directions[row], beams[row])

        # Where interference alone limits the rates, rounding can put them just out of reach.
        total, back_off = np.inf, 1e-14
        while not total < np.inf and back_off < (0.1 if sets_rates else 2e-14):
            total, back_off = least_powers(work), 10 * back_off
            for k in range(users if not total < np.inf else 0):
                targets[k] *= 1 - back_off
        for m in range(users):
            powers[m] = powers[m] / total * (terms.budgets[row] if sets_rates else total) if 0 < total < np.inf else 0.0
        unit = math.sqrt(budget / terms.budgets[row]) if sets_rates else math.sqrt(noise) / terms.scales[row]
        floor_scale[row] = 1.0
        for m in range(users):
            nats = math.log1p(targets[m] * (powers[m] / need(work, m)) * (1 - _SAFETY)) if powers[m] > 0 else 0.0
            rates[row, m], amplitude = nats * bits_per_nat, math.sqrt(powers[m]) * unit
            if nats < floors[m] * (1 - 2 * SPARE_RATE):
                floor_scale[row] = min(floor_scale[row], nats / floors[m] * (1 + SPARE_RATE))
            for i in range(antennas):
                beams[row, m, i] = scaled(beams[row, m, i], amplitude)


@inner_kernel
def _direct(work: Workspace, c: Complexes, mix: Complexes, beams: Complexes) -> None:
    """Write unit beams, and their gains."""
    users, antennas = c.shape
    for m in range(users):
        size = 0.0
        for i in range(antennas if work.vectors[TARGETS, m] > 0 else 0):
            for j in range(users):
                beams[m, i] += mix[m, j] * c[j, i].conjugate()
            size += squared(beams[m, i])
        for i in range(antennas if size > 0 else 0):
            beams[m, i] = scaled(beams[m, i], 1 / math.sqrt(size))
        for k in range(users):
            heard = 0j
            for i in range(antennas):
                heard += c[k, i] * beams[m, i]
            work.tables[GAINS, k, m] = squared(heard)
