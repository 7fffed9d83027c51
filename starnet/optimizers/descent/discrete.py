"""Surfaces with steps of phase or amplitude: round the continuous answer, then move one element at a time."""

import numpy as np

from starnet.base.jit import address_of, entry_kernel
from starnet.base.types import Complexes, Reals
from starnet.beamforming.optimal.merit import Criterion, chain_to_channels, merit
from starnet.beamforming.optimal.workspace import GRAM, LAST_RATE, PRECISION, SHARPNESS, Workspace, fill_gram
from starnet.optimizers.descent.joint import JointSearch, Point
from starnet.optimizers.descent.phasors import turning_phasors
from starnet.optimizers.state_search import BY_TRIAL, TRIAL, channels_for, search_states

_MOST_ROUNDS = 4
# A kick costs O(N) and matters most on a small surface, so their number falls as N grows.
_KICKED_ELEMENTS = 600


def best_states(joint: JointSearch, relaxed: Point, warm: Complexes | None) -> Point:
    """The best allowed surface found: never worse than the rounded one or the warm one, with their best beams."""
    hardware, elements = joint.problem.hardware, relaxed.surface.shape[1]
    rng = np.random.default_rng([joint.problem.seed, 1])
    rounded = np.array(hardware.nearest(*relaxed.surface[::-1])[::-1])
    point = best = min((joint.held(surface) for surface in (rounded, warm) if surface is not None), key=_merit)
    for round_ in range(_MOST_ROUNDS):
        kicks = min(_KICKED_ELEMENTS // elements, 100) // (1 + round_)
        origins = [relaxed, best] if round_ == 0 else [best]
        for origin in origins:
            point = joint.held(_swept(joint, origin, kicks, rng), near=origin)
            if not hardware.phase_bits:
                point = joint.resume(turning_phasors(hardware, point.surface), point)
            before, best = best, min(best, point, key=_merit)
        if round_ and not best.merit < before.merit - joint.tolerance:
            break
    return best


def _merit(point: Point) -> float:
    return point.merit


def _swept(joint: JointSearch, origin: Point, kicks: int, rng: np.random.Generator) -> Complexes:
    """The best surface near a point's, with its shares, precoder and order held."""
    search, scale = joint.beam_search, joint.beam_search.terms.scales[0]
    search.work.order[:] = origin.found.rows.orders[0]
    search.work.numbers[[SHARPNESS, PRECISION, LAST_RATE]] = 4, 1e-4, 0
    context = search.criterion, search.work, np.array([origin.found.beam_variables] * 2)
    channels, states = channels_for(joint.direct[0] / scale), joint.problem.hardware.states()
    cost, starts = (address_of(_merit_of_channels, (context, channels)), context), np.array([origin.surface])
    tolerance = max(joint.tolerance, 1e-7)
    return search_states(cost, channels, joint.cascade / scale, joint.sides, states, starts, kicks, tolerance, rng)[0]


@entry_kernel
def _merit_of_channels(given: tuple[tuple[Criterion, Workspace, Reals], Complexes]) -> float:
    (criterion, work, x), c = given
    fill_gram(c[TRIAL], work.matrices[GRAM])
    value, _ = merit(criterion, work, x[0], x[1])
    chain_to_channels(work, c[TRIAL], c[BY_TRIAL])
    return value
