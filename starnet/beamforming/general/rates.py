"""From directions and powers to rates, and the chain rule back. Floors enter as an augmented Lagrangian."""

import math

import numpy as np

from starnet.access.sinr import hear, leftover
from starnet.base.types import Reals
from starnet.beamforming.general.precoder import squared_norm
from starnet.beamforming.general.state import Choices, Constants, Evaluation
from starnet.kernels.arithmetic import dot, scaled, soft_minimum
from starnet.kernels.jit import inline_inner_kernel

_BITS_IN_A_NAT = 1 / math.log(2)


@inline_inner_kernel
def forward(link: Constants, choices: Choices, state: Evaluation, sharpness: float) -> None:
    """Write the beams, what is heard of them, each stage's nats, and the users' rates and leaks."""
    order, served, listening, _ = choices
    (subbands, users, streams), stages, by_stages = state.heard.shape, state.stages, state.by_stages
    for s in range(subbands):
        for stream in range(streams):
            amplitude = math.sqrt(state.powers[s, stream] / squared_norm(state.directions[s, stream], 1e-300))
            for m in range(state.beams.shape[2]):
                state.beams[s, stream, m] = scaled(state.directions[s, stream, m], amplitude)
        hear(state.c[s], state.beams[s], link.in_band, state.heard[s], state.received[s])
    for stream in range(streams):
        for k in range(users):
            decodes = served[stream] and listening[k] and (k == stream or order[k, stream] < order[k, k])
            stages[k, stream] = 1e-200 if decodes or (served[stream] and link.is_eavesdropper[k]) else np.inf
            for s in range(subbands if stages[k, stream] < np.inf else 0):
                sinr = state.received[s, k, stream] / _disturbance(link, choices, state, s, k, stream)
                stages[k, stream] += math.log1p(sinr) / subbands
            by_stages[stream, k] = stages[k, stream] if decodes else np.inf
        state.nats[stream] = soft_minimum(by_stages[stream], sharpness) if served[stream] else 0.0
    for k in range(users):
        common = state.nats[users] if link.common else 0.0
        state.rates[k] = _BITS_IN_A_NAT * (state.shares[k] * state.nats[k] + state.parts[k] * common)
        state.leaked[k], weights, is_overheard = 0.0, state.overhearing[k], False
        for eve in range(users):
            is_overheard |= link.is_eavesdropper[eve]
            weights[eve] = 1 / (_overheard(link, state, eve, k) + 1e-100) if link.is_eavesdropper[eve] else np.inf
        if is_overheard:  # The maximum is one over the minimum of the inverses.
            state.leaked[k] = _BITS_IN_A_NAT / soft_minimum(weights, sharpness)
            for eve in range(users):
                if link.is_eavesdropper[eve]:
                    weights[eve] *= (
                        state.leaked[k] / (_BITS_IN_A_NAT * (_overheard(link, state, eve, k) + 1e-100))
                    ) ** 2


@inline_inner_kernel
def backward(link: Constants, choices: Choices, state: Evaluation, penalty: float, by_log_powers: Reals) -> float:
    """From the slopes in the rates, the leaks and the received powers, write the rest. Returns the floors' price."""
    price = _to_stages(link, choices, state, penalty)
    subbands, users, streams = state.heard.shape
    antennas = state.c.shape[2]
    stages = state.stages
    by_heard = state.by_heard
    for s in range(subbands):
        for m in range(antennas):
            for k in range(users):
                state.by_c[s, k, m] = 0
            for stream in range(streams):
                state.by_directions[s, stream, m] = state.by_beams[s, stream, m]
        for stream in range(streams):
            by_log_powers[s * streams + stream] = 0.0
            for m in range(antennas):
                by_log_powers[s * streams + stream] += dot(state.beams[s, stream, m], state.by_beams[s, stream, m])
        for k in range(users):
            for other in range(streams):
                by_heard[other] = state.by_received[k, other]
            for stream in range(streams):
                if stages[k, stream] < np.inf:
                    below, signal = _disturbance(link, choices, state, s, k, stream), state.received[s, k, stream]
                    by_signal = state.by_stages[stream, k] / (below + signal)
                    if link.has_free_shares:
                        state.by_allocation[stream] -= by_signal * signal / below * link.noise / subbands
                    for other in range(streams):
                        part = 1.0 if other == stream else -_leftover(link, choices, k, other, stream) * signal / below
                        by_heard[other] += by_signal * part
            for other in range(streams):
                slope = by_heard[other] / subbands
                by_log_powers[s * streams + other] += slope * state.received[s, k, other]
                by_amplitude = scaled(state.heard[s, k, other], slope)
                for m in range(antennas):
                    state.by_c[s, k, m] += by_amplitude * state.beams[s, other, m].conjugate()
                    state.by_directions[s, other, m] += by_amplitude * state.c[s, k, m].conjugate()
        for stream in range(streams):  # A direction's length changes nothing.
            size, by_direction = squared_norm(state.directions[s, stream], 1e-300), state.by_directions[s, stream]
            for m in range(antennas):
                along = scaled(state.directions[s, stream, m], by_log_powers[s * streams + stream] / size)
                by_direction[m] = scaled(by_direction[m], math.sqrt(state.powers[s, stream] / size)) - along
    return price


@inline_inner_kernel
def _to_stages(link: Constants, choices: Choices, state: Evaluation, penalty: float) -> float:
    """Turn `by_stages` from the minima's weights to the cost's slopes, and write `by_allocation`."""
    users, by_stages, price, by_common = len(state.rates), state.by_stages, 0.0, 0.0
    for user in range(users):
        by_total = _BITS_IN_A_NAT * state.by_rates[user]
        by_share = by_total * state.nats[user]
        for k in range(users):
            is_stage = choices.served[user] and state.stages[k, user] < np.inf
            by_stages[user, k] = by_stages[user, k] * state.shares[user] * by_total if is_stage else 0.0
        for k in range(users):
            if has_floor(link, choices, state, k, user):
                carried, multiplier = carried_nats(link, state, k, user), choices.multipliers[k, user]
                pressure = max(multiplier - penalty * slack(link, carried, user), 0.0)
                price += (pressure**2 - multiplier**2) / (2 * penalty)
                by_carried = -pressure * link.stiffness[user] / carried
                by_total += by_carried
                if choices.served[user]:
                    by_stages[user, k] += by_carried * state.shares[user]
                    by_share += by_carried * state.stages[k, user]
        by_common += by_total * state.parts[user]
        state.by_allocation[user] = by_total * state.nats[users] if link.common else by_share
    for k in range(users if link.common else 0):
        by_stages[users, k] = by_stages[users, k] * by_common if state.stages[k, users] < np.inf else 0.0
    for eve in range(users):
        for user in range(users if link.is_eavesdropper[eve] else 0):
            by_overheard = _BITS_IN_A_NAT * state.by_leaked[user] * state.overhearing[user, eve]
            if choices.served[user]:
                by_stages[user, eve] += by_overheard * state.shares[user]
                state.by_allocation[user] += 0.0 if link.common else by_overheard * state.stages[eve, user]
            if link.common and choices.served[users]:
                by_stages[users, eve] += by_overheard * state.parts[user]
                state.by_allocation[user] += by_overheard * state.stages[eve, users]
    return price


@inline_inner_kernel
def has_floor(link: Constants, choices: Choices, state: Evaluation, k: int, user: int) -> bool:
    """Whether `user`'s floor must hold at user k: at itself, and at each who removes its stream."""
    is_decoder = k == user or (state.stages[k, user] < np.inf and not link.is_eavesdropper[k])
    return link.floors[user] > 0 and choices.listening[user] and is_decoder


@inline_inner_kernel
def carried_nats(link: Constants, state: Evaluation, k: int, user: int) -> float:
    """Over the whole band, of `user`'s own stream as user k decodes it, with its part of a common one."""
    own = state.shares[user] * state.stages[k, user] if state.stages[k, user] < np.inf else 1e-200
    return own + state.parts[user] * state.nats[len(state.rates)] if link.common else own


@inline_inner_kernel
def slack(link: Constants, nats: float, user: int) -> float:
    """How far a user lies above its floor. At any SNR that is about the logarithm of the ratio of their SINRs."""
    return link.stiffness[user] * math.log(nats / link.floors[user])


@inline_inner_kernel
def _overheard(link: Constants, state: Evaluation, eve: int, user: int) -> float:
    stages, users = state.stages[eve], len(state.rates)
    own = state.shares[user] * stages[user] if stages[user] < np.inf else 0.0
    return own + state.parts[user] * stages[users] if link.common and stages[users] < np.inf else own


@inline_inner_kernel
def _leftover(link: Constants, choices: Choices, k: int, other: int, stream: int) -> float:
    """The share of `other` that disturbs user k at `stream`. An eavesdropper meets what the stream's own user does."""
    if stream == len(choices.order):
        return 1.0
    row = stream if link.is_eavesdropper[k] else k
    return leftover(choices.order[row], other, stream, link.residual) if link.in_band[row, other] else 0.0


@inline_inner_kernel
def _disturbance(link: Constants, choices: Choices, state: Evaluation, s: int, k: int, stream: int) -> float:
    total = link.noise * state.shares[stream]
    for other in range(state.received.shape[2]):
        if other != stream:
            total += state.received[s, k, other] * _leftover(link, choices, k, other, stream)
    return total
