"""Beams, decoding order and rates for given channels, under any access scheme, objective and beamformer."""

from typing import Any, NamedTuple

import numpy as np

from starnet.access.interface import decoding_order
from starnet.base.types import Codes, Complexes, Flags, Reals
from starnet.beamforming.beams import Beams, send
from starnet.beamforming.formulation import Formulation
from starnet.beamforming.general import general_beams
from starnet.beamforming.one_antenna import fill_least_power, has_closed_rates, highest_rate_beams
from starnet.beamforming.optimal import best_beams


class Precoding(NamedTuple):
    """What the AP sends on each of T channels."""

    beams: Complexes  # (T, S, L, M) √W
    order: Codes  # (T, K, L) each stream's place in each user's SIC order
    powers: Reals  # (T, L) watts
    rates: Reals  # (T, L) bit/s/Hz over the whole band
    floor_scale: Reals  # (T,) the factor by which any floors fell; otherwise 1
    value: Reals  # (T,) the objective's utility or, under least power, the watts that the rates need
    unserved: Flags | None  # (T, K) who has a target that no power meets; None if nobody does


def precode(c: Complexes, formulation: Formulation, found: Beams | None = None, as_given: bool = False) -> Precoding:
    """The best beams for each of the channels `c` (T, S, K, M), or those that a search has `found` with its surface.

    Row t depends on `c[t]` alone. With a budget the beams spend all of it, unless they are to be sent `as_given`.
    """
    objective, budget, (_, subbands, _, antennas) = formulation.objective, formulation.budget, c.shape
    if found is None and budget is None and subbands == antennas == 1 and formulation.is_tuned:
        return _least_power_with_one_antenna(c, formulation)
    found = found or _best_beams(c, formulation)
    is_split = formulation.power_shares is not None
    sent = send(c, _fixed_split(c, formulation) if is_split else found, formulation, None if as_given else budget)
    needed = found.powers if is_split else sent.given_powers
    if objective.sets_rates:
        value = objective.utility(
            formulation.link_state(sent.rates, sent.total, lambda: (abs(sent.heard) ** 2).mean(axis=1))
        )
    else:
        value = needed.sum(axis=1)
    has_gaps = np.count_nonzero(needed) < needed.size and not as_given
    unserved = (formulation.targets > 0) & (needed == 0) if has_gaps else None
    return Precoding(sent.vectors, sent.order, sent.powers, sent.rates, sent.floor_scale, value, unserved)


def _least_power_with_one_antenna(c: Complexes, formulation: Formulation) -> Precoding:
    """The usual case of a timeline, in one compiled call."""
    rows, _, users, _ = c.shape
    beams, order = np.empty_like(c), np.empty((rows, users, users), np.int8)
    powers, rates, floor_scale, value = np.empty((rows, users)), np.empty((rows, users)), np.empty(rows), np.empty(rows)
    if fill_least_power(c, *formulation.demand, beams, order, powers, rates, floor_scale, value):
        return Precoding(beams, order, powers, rates, floor_scale, value, None)
    unserved = (formulation.targets > 0) & (powers == 0)
    sent: list[Any] = [beams, order, powers, rates, floor_scale, value]
    for lost in np.unique(unserved[np.isnan(value)], axis=0):
        some = (unserved == lost).all(axis=1)
        others = formulation.least_power(np.where(lost, 0.0, formulation.targets))
        for field, values in zip(sent, _least_power_with_one_antenna(c[some], others), strict=False):
            field[some] = values
    return Precoding._make([*sent, unserved])


def _best_beams(c: Complexes, formulation: Formulation) -> Beams:
    """Under least power, the budget and a fixed split are left aside."""
    _, subbands, _, antennas = c.shape
    if subbands > 1 or not formulation.is_tuned:
        return general_beams(c, formulation)
    if antennas == 1 and not formulation.objective.sets_rates:
        return Beams(*_least_power_with_one_antenna(c, formulation)[:2])
    if antennas == 1 and has_closed_rates(formulation):
        return highest_rate_beams(c[:, 0], formulation)
    return best_beams(c[:, 0], formulation)


def _fixed_split(c: Complexes, formulation: Formulation) -> Beams:
    """A larger share is decoded as a weaker user's is. A user with no share comes first, and has nothing to remove."""
    budget, shares, antennas = formulation.budget, formulation.power_shares, c.shape[3]
    assert budget is not None and shares is not None
    directions = np.full(c.shape, antennas**-0.5, complex)
    if antennas > 1:
        wanted = formulation.beamformer.directions(c, formulation.noise, np.full((*c.shape[:2], 1, 1), budget))
        norms = np.linalg.norm(wanted, axis=3, keepdims=True)
        np.divide(wanted, norms, out=directions, where=norms > 1e-150)
    ranks = np.argsort(np.argsort(np.where(shares > 0, -shares, -np.inf), kind="stable"))
    order = decoding_order(formulation.access, ranks + 1.0)
    return Beams(np.sqrt(budget * shares / shares.sum())[:, None] * directions, order[None].repeat(len(c), axis=0))
