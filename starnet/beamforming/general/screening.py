"""Many starts of the general descent in one compiled call: each gets its first beams, and a short descent."""

import math
from typing import Any, NamedTuple

import numpy as np

from starnet.access.interface import DIVIDED
from starnet.base.types import Array, Codes, Flags, Indices, Reals
from starnet.beamforming.demand import LEAST_GAIN
from starnet.beamforming.general import directions, kernels
from starnet.beamforming.general.allocation import is_divided
from starnet.beamforming.general.directions import Pointing
from starnet.beamforming.general.kernels import FIRST_PENALTY, Controls
from starnet.beamforming.general.precoder import squared_norm
from starnet.beamforming.general.state import Amplifiers, Choices, Constants, Evaluation
from starnet.kernels.jit import entry_kernel, inner_kernel

# A descent was switching a stream off if it has less than this share of the power, and under ten times this in nats.
NEGLIGIBLE = 1e-3


class Start(NamedTuple):
    """Where one descent begins. The kernel gets a stack of these, in which each field has one more axis."""

    surface: Reals  # its variables
    order: Codes  # (K, L)
    served: Flags  # (L,)
    listening: Flags  # (K,)
    powers: Reals  # (S, L) about these watts; all 0 for those that suit the order
    favour: Reals  # (L,) factors on them
    most_snr: Any  # at which a beam's nulls are aimed
    jitter: Reals  # varies the directions' variables


class Guides(NamedTuple):
    """What shapes the first beams, for all starts."""

    targets: Reals  # (K,)
    strengths: Reals  # (K,) about the best power gain
    is_optional: Flags  # (K,) whether its stream may be left out
    power: float  # about the watts that are sent; 0 where they are minimised


class Endings(NamedTuple):
    """Where n descents ended. The fields are a `Trial`'s, but `x` begins with the surface's variables."""

    x: Reals
    units: Reals
    common_units: Reals
    multipliers: Reals
    penalty: Reals
    merit: Reals
    iterations: Indices


@entry_kernel
def screen(
    address: int, context: Any, work: Any, starts: Any, guide_fields: Any, end_fields: Any, settings: Any
) -> None:
    """Write each start's end, and take the streams that it has all but switched off out of its `served`.

    With floors, a merit is the Lagrangian's, which foretells the final one. With no rounds, only the beams are made.
    """
    link, choices, state = Constants(*context[1]), Choices(*context[2]), Evaluation(*context[3])
    pointing, controls, active = Pointing(*context[4]), Controls(*context[5]), Amplifiers(*context[6])
    surfaces, orders, served, listening, powers, favours, most_snrs, jitters = starts
    guides, ends = Guides(*guide_fields), Endings(*end_fields)
    (room, history, flags), (rounds, tolerance, is_smooth) = work, settings
    users, own = len(state.rates), controls.surface_variables
    pointed = own + state.powers.size + users * is_divided(link)
    for n in range(len(orders)):
        x = ends.x[n]
        _copy(surfaces[n], x)
        _copy(orders[n], choices.order)
        _copy(served[n], choices.served)
        _copy(listening[n], choices.listening)
        _copy(ends.multipliers[n], choices.multipliers)
        controls.penalty[0] = FIRST_PENALTY
        kernels.set_channels(context, x, room)
        _fill_powers(link, choices, state, guides, favours[n], powers[n])
        _fill_allocation(link, powers[n], x[own:pointed])
        for k in range(users):
            flags[k] = choices.served[k] or link.is_eavesdropper[k]
        directions.start(pointing, choices, flags, state.c, powers[n], most_snrs[n], jitters[n], x[pointed:])
        _copy(pointing.units, ends.units[n])
        _copy(pointing.common_units, ends.common_units[n])
        if rounds:
            value, ends.merit[n], ends.iterations[n] = kernels.descend(
                address, context, x, room, history, (0, rounds), tolerance, is_smooth
            )
            has_constraints = len(active.loads) > 0
            for k in range(users):
                has_constraints |= choices.listening[k] and link.floors[k] != 0
            if has_constraints:
                ends.merit[n] = value if value < np.inf else np.inf
            leave_out_negligible(context, guides.is_optional, served[n], listening[n])
        _copy(choices.multipliers, ends.multipliers[n])
        ends.penalty[n] = controls.penalty[0]


@entry_kernel
def leave_out_negligible(context: Any, is_optional: Flags, served: Flags, listening: Flags) -> bool:
    """After a descent: take out any optional streams that it has all but switched off, and say if there were."""
    link, state = Constants(*context[1]), Evaluation(*context[3])
    (subbands, streams), total, has_any = state.powers.shape, 0.0, False
    for s in range(subbands):
        for stream in range(streams - (link.common_odds > 0)):
            total += state.powers[s, stream]
    for k in range(len(listening)):
        power = 0.0
        for s in range(subbands):
            power += state.powers[s, k]
        if served[k] and is_optional[k] and power < NEGLIGIBLE * total and state.nats[k] < 10 * NEGLIGIBLE:
            served[k], listening[k], has_any = False, link.common == DIVIDED, True
    return has_any


@inner_kernel
def _fill_powers(
    link: Constants, choices: Choices, state: Evaluation, guides: Guides, favour: Reals, powers: Reals
) -> None:
    """A stream that is decoded earlier gets more. Under least power, they begin at what each would need alone."""
    (subbands, streams), users, total = powers.shape, len(guides.targets), 0.0
    are_given, last, together = False, 0, 0.0
    for i in range(powers.size):
        are_given = are_given or bool(powers.flat[i] > 0)
    for i in range(choices.order.size):
        last = max(last, int(choices.order.flat[i]))
    for stream in range(0 if are_given else streams):
        first = together
        if stream < users:
            first = 4.0 ** (last - choices.order[stream, stream])
            if not guides.power:
                gain = 0.0
                for s in range(subbands):
                    gain += squared_norm(state.c[s, stream], 0.0) / subbands
                gain = max(gain, 1e-6 * guides.strengths[stream] + LEAST_GAIN)
                first = first * link.stream_noise * guides.targets[stream] / gain + 1e-100
        together += first
        for s in range(subbands):
            powers[s, stream] = first
    for s in range(subbands):
        for stream in range(streams):
            powers[s, stream] *= favour[stream]
            total += powers[s, stream] * choices.served[stream]
    for i in range(powers.size if guides.power else 0):
        powers.flat[i] *= guides.power * subbands / total


@inner_kernel
def _fill_allocation(link: Constants, powers: Reals, x: Reals) -> None:
    """The variables of `allocation.py`. Free shares of the band begin near the floors' proportions."""
    mean_floor = 0.0
    for floor in link.floors:
        mean_floor += floor / len(link.floors)
    for i in range(powers.size):
        x[i] = math.log(powers.flat[i] + 1e-130)
    for k in range(len(x) - powers.size):
        x[powers.size + k] = (
            math.sqrt(link.floors[k] / mean_floor + 0.1) if link.has_free_shares and mean_floor else 1.0
        )


@inner_kernel
def _copy(source: Array, target: Array) -> None:
    for i in range(source.size):
        target.flat[i] = source.flat[i]
