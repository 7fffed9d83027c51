"""Descents from several starts, and from changes to the best so far: of who has a share, and of the decoding order."""

import math

import numpy as np

from starnet.base.types import Reals
from starnet.beamforming.optimal.merit import Criterion
from starnet.beamforming.optimal.rows import Rows, Terms
from starnet.beamforming.optimal.selection import may_drop, select_users
from starnet.beamforming.optimal.starts import AS_IT_IS, FRESH, POLISH, RESUMED, Effort, Starts
from starnet.beamforming.optimal.workspace import (
    BUDGET,
    DIRECTIONS,
    EXACT,
    GRAM,
    LAST_RATE,
    LOADS,
    PRECISION,
    SHARPNESS,
    TARGETS,
    Workspace,
    fill_gram,
)
from starnet.kernels.arithmetic import scaled, unit
from starnet.kernels.jit import entry_kernel, inner_kernel
from starnet.kernels.lbfgs import minimise
from starnet.surface.parameterisation import DIRECT, EFFECTIVE, Parameterisation, set_surface

# A history has room for this many descents of the greatest length: each stage, and the polish.
HISTORIES = 8
_SHARPNESS = (2, 5, 9, 12)
# Shares go with their variables' squares, so below this a user has a ten-thousandth of the largest.
_LEAST_SHARE = 1e-2


@entry_kernel
def search(
    criterion: Criterion,
    work: Workspace,
    surface_map: Parameterisation,
    starts: Starts,
    effort: Effort,
    terms: Terms,
    rows: Rows,
    points: Reals,
    room: Reals,
    history: Reals,
) -> int:
    """Fill in `rows`. Returns the length of the last row's best history, and leaves its surface in `surface_map`.

    `points` (2, variables) and `history` (2, room) hold the present trial, and then the best.
    """
    users, antennas = rows.channels.shape[1:]
    x, best, first, kept = points[0], points[1], 2 * surface_map.paths.shape[2], 0
    fresh, changes = len(starts.stages), 2 * users
    for row in range(len(rows.merits)):
        for k in range(users):
            criterion.floors[k], criterion.spans[k] = terms.floors[row, k], terms.spans[row, k]
            for m in range(antennas):
                rows.channels[row, k, m] = scaled(rows.channels[row, k, m], 1 / terms.scales[row])
                surface_map.channels[DIRECT, k, m] = rows.channels[row, k, m]
        fill_gram(surface_map.channels[DIRECT], work.matrices[GRAM])
        work.numbers[BUDGET], least, improved = terms.budgets[row], np.inf, fresh - 1
        last, tried, is_ample = fresh + effort.rounds * changes, 0, False
        for trial in range(last + (effort.final_tolerance < effort.tolerance)):
            stage = starts.stages[trial] if trial < fresh else POLISH if trial == last else FRESH
            if trial < last and ((is_ample and tried >= 2) or trial > improved + changes):
                continue
            is_easy = is_ample or (effort.ample_sinr < np.inf and tried < 2)
            tried += stage == FRESH
            for i in range(len(x)):
                x[i] = starts.variables[trial, i] if trial < fresh else best[i]
            for k in range(users):
                work.order[k] = starts.orders[trial, k] if trial < fresh else rows.orders[row, k]
                work.vectors[TARGETS, k] = rows.targets[row, k]
            if fresh <= trial < last:
                fill_gram(rows.channels[row], work.matrices[GRAM])
                if not _change(criterion, work, x[first:], room[1], (trial - fresh) % changes - 1):
                    continue
            if criterion.has_precoder and stage != RESUMED and trial < last:
                if first:
                    set_surface(surface_map, x)
                    fill_gram(surface_map.channels[EFFECTIVE], work.matrices[GRAM])
                _start_precoder(criterion, work, x[first:], trial < fresh)

            tolerance = effort.final_tolerance if trial == last else effort.tolerance
            if is_easy:  # The first iterations already tell a good start from a poor one, and the last gain little.
                tolerance = effort.tolerance * (0.3 if trial == last else 10)
            value, used = _refine(criterion, work, surface_map, x, room, stage, tolerance, history[0])
            if value < least or trial == 0:
                improved = max(trial, improved) if value < least - tolerance else improved
                least, kept = value, kept - 1 if trial == last else 0
                for i in range(used):
                    history[1, kept + i] = history[0, i]
                kept += used
                for i in range(len(x)):
                    best[i] = x[i]
                _keep(work, surface_map, rows, row)
                is_ample = _is_ample(criterion, work, effort.ample_sinr)
        rows.merits[row] = least
    if first:
        set_surface(surface_map, best)
    return kept


@inner_kernel
def _is_ample(criterion: Criterion, work: Workspace, sinr: float) -> bool:
    """Whether every user has this SINR, and none is better left out."""
    for k in range(len(criterion.floors)):
        is_short = (criterion.floors[k] > 0 or criterion.spans[k] > 0) and work.vectors[TARGETS, k] < sinr
        if is_short or (criterion.spans[k] > 0 and may_drop(criterion, work, k)):
            return False
    return True


@inner_kernel
def _refine(
    criterion: Criterion,
    work: Workspace,
    surface_map: Parameterisation,
    x: Reals,
    room: Reals,
    stage: int,
    tolerance: float,
    history: Reals,
) -> tuple[float, int]:
    """Descend through the stages. Returns the true merit, which `work` is left describing, and the history's length."""
    users, numbers, most = len(criterion.floors), work.numbers, len(history) // HISTORIES
    shares = x[2 * surface_map.paths.shape[2] :]
    numbers[LAST_RATE], value, used = 0.0, np.inf, 0
    for k in range(users):
        work.vectors[LOADS, k] = 1.0
    end = stage if stage == AS_IT_IS else stage + 1 if not criterion.has_precoder else 4 if stage == POLISH else 3
    # The last step only evaluates.
    for step in range(stage, end + 1):
        # A descent only nears a share of 0, and a user with any rate at all constrains others and can be in outage.
        largest = 0.0
        for k in range(users):
            largest = max(largest, abs(shares[k]) if criterion.spans[k] > 0 else 0.0)
        for k in range(users):
            shares[k] = shares[k] if abs(shares[k]) > _LEAST_SHARE * largest else 0.0
        numbers[SHARPNESS], numbers[PRECISION] = (_SHARPNESS[step], 1e-6) if step < end else (EXACT, 1e-12)
        value, iterations = minimise(
            criterion.evaluate,
            (criterion, work, surface_map),
            x,
            room,
            tolerance,
            history[used : used + (most if step < end else 1)],
        )
        used += iterations
    return value, used + 1


@inner_kernel
def _change(criterion: Criterion, work: Workspace, x: Reals, scratch: Reals, change: int) -> bool:
    """Select the users anew (−1), give or take one user's share, or swap two neighbours in the order.

    Returns whether that is worth a descent.
    """
    users, order, targets = len(criterion.floors), work.order, work.vectors[TARGETS]
    if change < 0:
        return select_users(criterion, work, x, scratch)
    if change < users:
        others = 0.0
        for k in range(users):
            others = max(others, abs(x[k]) if k != change and criterion.spans[k] > 0 else 0.0)
        x[change] = others if x[change] == 0 else 0.0
        has_floor = math.log1p(targets[change]) > criterion.floors[change] - 1e-9
        return (
            criterion.spans[change] > 0
            and others > 0
            and has_floor
            and (x[change] > 0 or may_drop(criterion, work, change))
        )
    place, served = change - users, 0
    for k in range(users):
        if place <= order[k] <= place + 1:
            order[k] = 2 * place + 1 - order[k]
            served += targets[k] > 0
    return criterion.has_precoder and served == 2


@inner_kernel
def _start_precoder(criterion: Criterion, work: Workspace, x: Reals, given: bool) -> None:
    """Turn a start's order and precoder into the users' own, or else aim each message at those who decode it.

    Each user's channel is first turned into phase with that of the user who decodes everything.
    """
    users, order, gram = len(criterion.floors), work.order, work.matrices[GRAM]
    precoder = work.matrices[DIRECTIONS]
    gains = precoder[0]  # Until the order is found.
    places = work.tables[0, 0]
    last, latest = 0, -1
    for k in range(users):
        gains[k] = gram[k, k].real if criterion.floors[k] > 0 or criterion.spans[k] * x[k] != 0 else 0.0
    for k in range(users):
        rank = 0
        for j in range(users):
            rank += gains[j].real < gains[k].real or (gains[j].real == gains[k].real and j > k)
        places[k] = place = order[rank] if given else order[k]
        if gains[k].real > 0 and place > latest:
            last, latest = k, place
    for k in range(users):
        order[k] = int(places[k])
    for m in range(users):
        for j in range(users):
            at = users + 2 * (order[m] * users + order[j])
            size = (
                complex(x[at], x[at + 1]) if given else complex(1.0 * (order[j] >= order[m]), 0.03 * ((m + 2 * j) % 3))
            )
            precoder[m, j] = size * unit(gram[j, last])
    for m in range(users):
        for j in range(users):
            at = users + 2 * (m * users + j)
            x[at], x[at + 1] = precoder[m, j].real, precoder[m, j].imag


@inner_kernel
def _keep(work: Workspace, surface_map: Parameterisation, rows: Rows, row: int) -> None:
    users, antennas = rows.channels.shape[1:]
    for k in range(users):
        rows.targets[row, k], rows.orders[row, k] = work.vectors[TARGETS, k], work.order[k]
        for j in range(users):
            rows.directions[row, k, j] = work.matrices[DIRECTIONS, k, j]
        for m in range(antennas if surface_map.paths.shape[2] else 0):
            rows.channels[row, k, m] = surface_map.channels[EFFECTIVE, k, m]
