"""The general descent's cost and its rounds of L-BFGS, compiled once for all parts."""

import math
from typing import Any, NamedTuple

import numpy as np

from starnet.base.types import Indices, Reals
from starnet.beamforming.general import amplifiers, directions, rates
from starnet.beamforming.general.allocation import allocate, chain_allocation, is_divided
from starnet.beamforming.general.directions import Pointing
from starnet.beamforming.general.state import Amplifiers, Choices, Constants, Evaluation
from starnet.beamforming.interface import ASKED
from starnet.kernels.jit import call, entry_kernel, heed_signals, inline_inner_kernel, inner_kernel
from starnet.kernels.lbfgs import TRIAL, TRIAL_SLOPE, minimise
from starnet.objectives.interface import Slopes
from starnet.surface.parameterisation import Parameterisation, chain_to_phasors, set_surface

# Floors are aimed at with this fraction to spare, which is what a descent may miss them by.
MARGIN = 1e-4
# A point that misses a floor counts as worse than any that meets them all.
UNMET = 1e6
# Each round sharpens the minima, and updates the floors' multipliers.
_SHARPNESS = (8.0, 60.0, 500.0, 4000.0)
FIRST_PENALTY, _MOST_PENALTY = 10.0, 1e6
# The rows of `Controls.callbacks`.
SURFACE, SURFACE_CHAIN, DIRECTIONS, DIRECTIONS_CHAIN, UTILITY = range(5)


class Controls(NamedTuple):
    """Each array but the last two holds one number."""

    surface_variables: int  # They come first.
    utility_address: int  # of a built-in objective's kernel
    scale: Reals  # of the utility
    sharpness: Reals
    penalty: Reals
    power: Reals  # Written: the watts that are sent.
    utility: Reals  # Written.
    by_watts: Reals  # (2,)
    callbacks: Indices  # (5, 2) the address and the context of each step that is a plug-in's, and else 0


@entry_kernel
def evaluate(given: Any) -> float:
    """Minus the utility, with a price on each floor. `given` is the context, the variables, and room for the slopes."""
    context, x, slope = given
    surface, link_fields, choice_fields, state_fields, pointing_fields, control_fields, amplifier_fields = context
    link, choices, state = Constants(*link_fields), Choices(*choice_fields), Evaluation(*state_fields)
    pointing, controls, active = Pointing(*pointing_fields), Controls(*control_fields), Amplifiers(*amplifier_fields)
    own, sharpness, callbacks = controls.surface_variables, controls.sharpness[0], controls.callbacks
    pointed = own + state.powers.size + len(state.rates) * is_divided(link)
    if callbacks[SURFACE, 0]:
        _call_back(callbacks[SURFACE])
    elif own:
        set_surface(Parameterisation(*surface), x)
    total, freedom = allocate(x[own:], link, choices, state, sharpness)
    directions.point(pointing, x[pointed:], choices, link.is_eavesdropper, state, total)
    if pointing.rule == ASKED:
        _call_back(callbacks[DIRECTIONS])
    rates.forward(link, choices, state, sharpness)
    amplifiers.fill_output(active, state)
    controls.utility[0] = _utility(link, state, controls, total, active.output[0])
    factor = -1 / controls.scale[0]
    for k in range(len(state.rates)):
        state.by_rates[k], state.by_leaked[k] = factor * state.by_rates[k], factor * state.by_leaked[k]
        for stream in range(len(state.shares)):
            state.by_received[k, stream] *= factor
    price = 0.0
    if len(active.loads):
        by_output = factor * controls.by_watts[1] / link.amplifier_efficiency
        price = amplifiers.price(active, state, choices.multipliers[-1, 0], controls.penalty[0], by_output)
    price += rates.backward(link, choices, state, controls.penalty[0], slope[own:])
    by_total = factor * total * (controls.by_watts[0] + controls.by_watts[1] / link.amplifier_efficiency)
    by_total += directions.chain(pointing, x[pointed:], state, slope[pointed:])
    if pointing.rule == ASKED:
        _call_back(callbacks[DIRECTIONS_CHAIN])
    for i in range(state.powers.size):
        by_total += slope[own + i]
    chain_allocation(x[own:], link, choices, state, total, by_total * freedom, slope[own:])
    if callbacks[SURFACE, 0]:
        _call_back(callbacks[SURFACE_CHAIN])
    elif own:
        chain_to_phasors(Parameterisation(*surface), 1.0, slope)
    return price + factor * controls.utility[0]


@inner_kernel
def set_channels(context: Any, x: Reals, room: Reals) -> None:
    """Those of the surface whose variables `x` begins with. A plug-in's map reads them from the trial's row."""
    controls = Controls(*context[5])
    for i in range(controls.surface_variables):
        room[TRIAL, i] = x[i]
    if controls.callbacks[SURFACE, 0]:
        _call_back(controls.callbacks[SURFACE])
    elif controls.surface_variables:
        set_surface(Parameterisation(*context[0]), x)


@inline_inner_kernel
def _call_back(callback: Indices) -> float:
    return call(callback[0], (callback[1],))


@inline_inner_kernel
def _utility(link: Constants, state: Evaluation, controls: Controls, power: float, output: float) -> float:
    """Its slopes and the `power` are written too. A line search that has gone much too far is worth nothing."""
    controls.by_watts[0], controls.by_watts[1], controls.power[0], total = 0.0, 0.0, power, 0.0
    for k in range(len(state.rates)):
        state.by_rates[k], state.by_leaked[k], total = 0.0, 0.0, total + state.rates[k] + state.leaked[k]
        for stream in range(len(state.shares)):
            state.by_received[k, stream] = 0.0
    if not total < np.inf:
        return -np.inf
    if controls.callbacks[UTILITY, 0]:
        return _call_back(controls.callbacks[UTILITY])
    watts = power, (power + output) / link.amplifier_efficiency + link.circuits_w, controls.sharpness[0]
    slopes = state.by_rates, state.by_leaked, controls.by_watts
    return call(controls.utility_address, Slopes(state.rates, state.leaked, link.asked, link.weights, *watts, *slopes))


@entry_kernel
def exact_merit(address: int, context: Any, x: Reals, room: Reals) -> float:
    """Minus the true utility in the cost's units, or more than `UNMET` where a floor is missed.

    Under least power, one that is just missed can be met by scaling the beams.
    """
    link = Constants(*context[1])
    choices = Choices(*context[2])
    state = Evaluation(*context[3])
    controls = Controls(*context[5])
    for i in range(len(x)):
        room[TRIAL, i] = x[i]
    controls.sharpness[0], met, active = np.inf, np.inf, Amplifiers(*context[6])
    call(address, (context, room[TRIAL], room[TRIAL_SLOPE]))
    heed_signals()
    if len(active.loads):
        met = math.exp(min(amplifiers.slack(active) + amplifiers.MARGIN / 2, 1.0))
    for user in range(len(state.rates)):
        for k in range(len(state.rates)):
            if rates.has_floor(link, choices, state, k, user):
                met = min(met, rates.carried_nats(link, state, k, user) / link.floors[user] * (1 + MARGIN))
    merit = (
        -controls.utility[0] / controls.scale[0] if met >= (1 - MARGIN if link.may_scale else 1) else UNMET * (2 - met)
    )
    return merit if merit < np.inf else np.inf


@entry_kernel
def descend(
    address: int,
    context: Any,
    x: Reals,
    room: Reals,
    history: Reals,
    rounds: tuple[int, int],
    tolerance: float,
    is_smooth: bool,
) -> tuple[float, float, int]:
    """From `x`, in place. Returns the last cost, the `exact_merit`, and the iterations."""
    link = Constants(*context[1])
    choices = Choices(*context[2])
    state = Evaluation(*context[3])
    controls = Controls(*context[5])
    value, merit, iterations, shortfall, penalty = np.inf, np.inf, 0, np.inf, controls.penalty
    for number in range(rounds[0], rounds[1]):
        controls.sharpness[0] = _SHARPNESS[min(number, len(_SHARPNESS) - 1)]
        value, steps = minimise(address, context, x, room, tolerance, history)
        merit, iterations = exact_merit(address, context, x, room), iterations + max(steps, 0)
        before, shortfall = shortfall, _update_multipliers(link, choices, state, Amplifiers(*context[6]), penalty[0])
        if shortfall < MARGIN / 2 and (is_smooth or number >= len(_SHARPNESS) - 1):
            break
        if shortfall > max(before / 4, MARGIN / 2):
            penalty[0] = min(4 * penalty[0], _MOST_PENALTY)
    return value, merit, iterations


@inner_kernel
def _update_multipliers(
    link: Constants, choices: Choices, state: Evaluation, active: Amplifiers, penalty: float
) -> float:
    """Returns how far the floors are from being met, or from being free where they are passed."""
    most = 0.0
    if len(active.loads):
        step = min(amplifiers.slack(active), choices.multipliers[-1, 0] / penalty)
        choices.multipliers[-1, 0] -= penalty * step
        most = abs(step) * MARGIN / amplifiers.MARGIN * 2
    for user in range(len(state.rates)):
        for k in range(len(state.rates)):
            if rates.has_floor(link, choices, state, k, user):
                slack = rates.slack(link, rates.carried_nats(link, state, k, user), user)
                step = min(slack, choices.multipliers[k, user] / penalty)
                choices.multipliers[k, user] -= penalty * step
                most = max(most, abs(step) / link.stiffness[user])
    return most
