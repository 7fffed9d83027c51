"""The link budget from transmit power to the best SNR, and the warning that a target is far out of its reach."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from starnet.base.types import Flags, Indices, Reals
from starnet.base.units import watts
from starnet.base.warnings import ModelWarning
from starnet.parts.adapter import adapted
from starnet.scenario import Scenario
from starnet.scenario.world import World

_FAR = 4.0
# No AP sends more than this, and a rate objective can make little of less than this SNR.
_MOST_DBM, _LEAST_SNR = 60.0, 0.1


class MeanGains(NamedTuple):
    """Power gains at T places along the run, with antenna gains and without blockage."""

    d: Reals  # (T, K, M)
    g: Reals  # (T, N), the mean over the antennas
    v: Reals  # (T, K, N)
    behind: Flags  # (T, K)


def mean_gains(scenario: Scenario, world: World, slots: Indices) -> MeanGains:
    """The built-in models state their means. Any other channel is sampled at a few of the slots."""
    channel, elements = scenario.channel, scenario.surface.count
    if stated := adapted(channel)._mean_gains:
        places = world.clone().places(slots[:: -(-len(slots) * elements // 10**5)])
        d, g, v = stated(world.site, *places)
        if amplitudes := world.site.amplitudes:
            d, g, v = d * amplitudes.d**2, g * amplitudes.g**2, v * amplitudes.v**2
    else:
        sample = world.clone().at(slots[:: -(-len(slots) // 16)], with_blockage=False)
        places, (d, g, v) = sample.places, ((abs(hop) ** 2).mean(axis=1) for hop in (sample.d, sample.g, sample.v))
        g = g.mean(axis=2)
    return MeanGains(d, np.broadcast_to(g, (len(d), elements)), v, world.site.behind(*places))


def best_paths(scenario: Scenario, gains: MeanGains, power: float) -> tuple[Reals, Reals]:
    """The amplitudes (T, K) of the direct link, and through the surface, if the AP and the surface served one user."""
    surface, antennas, (d, g, v, behind) = scenario.surface, scenario.ap.count, gains
    serves = np.zeros((2, surface.count), bool)
    for side in range(2):
        serves[side, surface.elements_serving(bool(side))] = True
    v, g = v * serves[behind.astype(int)] * surface.efficiency**2, g[:, None] * antennas
    through = np.sqrt(g * v).sum(axis=2)
    if amplifier := surface.active:  # The gain that would give the same SNR with no noise from the amplifiers.
        budget, noise = watts(amplifier.power_dbm), amplifier.noise
        optimum = budget * v * g / (noise * budget * v / scenario.noise_power + power * g + noise + 1e-300)
        through = np.minimum(np.sqrt(optimum.sum(axis=2)), np.where(through > 0, amplifier.most_gain, 0) * through)
    return np.sqrt(d.sum(axis=2)), through


def needed_snrs(scenario: Scenario) -> Reals:
    """(K,) over the whole band. 0 for a user with no target, as under `max-min`, whose rates are proportions."""
    objective, formulation = scenario.objective, scenario.formulation()
    if objective.sets_rates and not objective.has_floors:
        return np.zeros(len(scenario.users))
    if formulation.multiplex.has_free_shares:
        return np.exp2(formulation.needed) - 1
    return formulation.targets * formulation.multiplex.shares[: len(scenario.users)]


def out_of_reach(scenario: Scenario, world: World, slots: Indices) -> Iterator[ModelWarning]:
    """Even with all the power and the whole surface to itself, at its best place."""
    needed, power_dbm = needed_snrs(scenario), scenario.ap.most_dbm(otherwise=_MOST_DBM)
    power = watts(power_dbm)
    is_near = world.reach() ** 2 * power >= np.maximum(needed, _LEAST_SNR) * scenario.noise_power
    if is_near.all() and not scenario.surface.active:
        return
    direct, through = best_paths(scenario, mean_gains(scenario, world, slots), power)
    snrs = (direct + through).max(axis=0) ** 2 * power / scenario.noise_power
    user, aim = int((needed / np.maximum(snrs, 1e-200)).argmax()), "its rate needs"
    if not needed.any() and scenario.objective.sets_rates:
        listeners = np.flatnonzero(scenario.formulation().listeners)
        user = int(listeners[snrs[listeners].argmax() if scenario.objective.has_floors else snrs[listeners].argmin()])
        needed, aim = np.full(len(snrs), _LEAST_SNR), "a useful rate needs about"
    if snrs[user] > 0 and snrs[user] * _FAR < needed[user]:
        yield ModelWarning(
            "reach",
            f"with all of {power_dbm:g} dBm and the whole surface, user {scenario.names[user]!r} has an SNR of at most "
            f"{10 * math.log10(snrs[user]):.1f} dB, and {aim} {10 * math.log10(needed[user]):.1f} dB; see the budget "
            "of starnet check, and add power, elements or gain_dbi",
        )
