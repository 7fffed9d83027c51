"""Beams, decoding order and rates for given channels, under any access scheme, objective and beamformer."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from starnet.access.allocation import even_allocation
from starnet.base.types import Array, Codes, Complexes, Flags, Reals
from starnet.beamforming.beams import Beams, send
from starnet.beamforming.formulation import Formulation
from starnet.beamforming.general import general_beams
from starnet.beamforming.interface import OptimalBeamformer
from starnet.beamforming.one_antenna import fill_least_power, has_closed_rates, highest_rate_beams
from starnet.beamforming.optimal import best_beams
from starnet.parts.part import has_own_code


class Precoding(NamedTuple):
    """What the AP sends on each of T channels."""

    beams: Complexes  # (T, S, L, M) √W
    order: Codes  # (T, K, L) each stream's place in each user's SIC order
    powers: Reals  # (T, L) watts
    rates: Reals  # (T, K) bit/s/Hz over the whole band
    floor_scale: Reals  # (T,) the factor by which any floors fell; otherwise 1
    value: Reals  # (T,) the objective's utility or, under least power, the watts that the rates need
    unserved: Flags | None  # (T, K) who has a target that no power meets; None if nobody does
    allocation: Array | None = None  # (T, L) of `ALLOCATION`, unless the multiplex `is_plain`

    def rank(self, sets_rates: bool) -> tuple[float, ...]:
        """Of a stack of one. More is better: first serving everyone, then the floors, then the objective."""
        unserved = 0 if self.unserved is None else int(self.unserved.sum())
        return -unserved, self.floor_scale[0], self.value[0] * (1 if sets_rates else -1)


def precode(c: Complexes, formulation: Formulation, found: Beams | None = None, as_given: bool = False) -> Precoding:
    """The best beams for each of the channels `c` (T, S, K, M), or those that a search has `found` with its surface.

    Row t depends on `c[t]` alone. With a budget the beams spend all of it, unless they are to be sent `as_given`.
    """
    objective, budget, antennas = formulation.objective, formulation.budget, c.shape[3]
    if formulation.searched is not formulation:
        own = np.ascontiguousarray(c[:, :, formulation.listeners])
        return _with_eavesdroppers(precode(own, formulation.searched, found, as_given), formulation)
    if found is None and budget is None and antennas == 1 and formulation.is_tuned:
        return _least_power_with_one_antenna(c, formulation)
    found = found or _best_beams(c, formulation)
    is_split = formulation.power_shares is not None
    sent = send(c, _fixed_split(c, formulation) if is_split else found, formulation, None if as_given else budget)
    needed = found.powers if is_split else sent.given_powers
    if objective.sets_rates:
        leaked = formulation.leaked(sent.heard, sent.order, sent.allocation)
        value = objective.utility(
            formulation.link_state(sent.rates, sent.total, lambda: (abs(sent.heard) ** 2).mean(axis=1), leaked)
        )
    else:
        value = needed.sum(axis=1)
    has_gaps = np.count_nonzero(needed) < needed.size and not as_given
    unserved = (formulation.targets > 0) & ~found.serves() if has_gaps else None
    return Precoding(
        sent.vectors, sent.order, sent.powers, sent.rates, sent.floor_scale, value, unserved, sent.allocation
    )


def best_of(formulation: Formulation, candidates: Sequence[tuple[Complexes, Beams]]) -> int:
    """Which of some stacks of one, each of channels and beams, serves a formulation best. The first wins a tie."""
    ranks = [precode(c, formulation, beams).rank(formulation.objective.sets_rates) for c, beams in candidates]
    return ranks.index(max(ranks))


def special_beams(c: Complexes, case: Formulation, formulation: Formulation, found: Beams | None = None) -> Beams:
    """The best beams of one of the `special_cases`, or those `found` for it, as beams of the formulation itself.

    Under two-user NOMA, the stream that both users decode is RSMA's common one.
    """
    vectors, order, _ = found or _best_beams(c, case)
    (rows, subbands, users, antennas), allocation = vectors.shape, even_allocation(formulation.multiplex, len(c))
    if not formulation.multiplex.common:
        return Beams(vectors, order, allocation)
    vectors = np.concatenate([vectors, np.zeros((rows, subbands, 1, antennas), complex)], axis=2)
    has_power = np.asarray(vectors.any(axis=(1, 3)))[:, :users]
    is_removed = ((order < order.diagonal(0, 1, 2)[..., None]) & has_power[..., None]).any(axis=1) & has_power
    for row, user in np.argwhere(is_removed):
        vectors[row, :, [user, users]], allocation["part"][row, user] = vectors[row, :, [users, user]], 1
    return Beams(vectors, formulation.order_for(np.ones(users)) * has_power[..., None], allocation)


def _with_eavesdroppers(found: Precoding, formulation: Formulation) -> Precoding:
    """From a precoding for the other users alone."""
    users = formulation.listeners
    streams = formulation.streams_of_listeners
    rows, subbands, _, antennas = found.beams.shape
    beams = np.zeros((rows, subbands, len(streams), antennas), complex)
    order = np.zeros((rows, len(users), len(streams)), np.int8)
    powers = np.zeros((rows, len(streams)))
    rates = np.zeros((rows, len(users)))
    unserved = np.zeros((rows, len(users)), bool)
    beams[:, :, streams], powers[:, streams], rates[:, users] = found.beams, found.powers, found.rates
    order[:, users] = found.order.diagonal(0, 1, 2)[..., None]
    order[:, users[:, None] & streams] = found.order.reshape(rows, -1)
    unserved[:, users], allocation = False if found.unserved is None else found.unserved, None
    if found.allocation is not None:
        allocation = even_allocation(formulation.multiplex, rows)
        allocation["part"], allocation[:, streams] = 0, found.allocation
    return Precoding(beams, order, powers, rates, found.floor_scale, found.value, unserved, allocation)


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
    return Precoding._make([*sent, unserved, None])


def _best_beams(c: Complexes, formulation: Formulation) -> Beams:
    """Under least power, the budget and a fixed split are left aside."""
    antennas = c.shape[3]
    if not formulation.is_tuned:
        options = [
            general_beams(c, formulation),
            *(
                special_beams(c, case, formulation)
                for case in formulation.special_cases
                if formulation.objective.sets_rates or case.can_be_met(antennas)
            ),
        ]
        if len(options) == 1:
            return options[0]
        rows = [[(c[t : t + 1], beams.rows(slice(t, t + 1))) for beams in options] for t in range(len(c))]
        return Beams.joined([candidates[best_of(formulation, candidates)][1] for candidates in rows])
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
        beamformer = formulation.beamformer
        beamformer = (
            OptimalBeamformer() if not has_own_code(beamformer) and formulation.multiplex.is_orthogonal else beamformer
        )
        wanted = beamformer.directions(c, formulation.noise, np.full((*c.shape[:2], 1, 1), budget))
        norms = np.linalg.norm(wanted, axis=3, keepdims=True)
        np.divide(wanted, norms, out=directions, where=norms > 1e-150)
    ranks = np.argsort(np.argsort(np.where(shares > 0, -shares, -np.inf), kind="stable"))
    allocation = None if formulation.multiplex.is_plain else even_allocation(formulation.multiplex, len(c))
    order = formulation.order_for(ranks + 1.0)
    return Beams(
        np.sqrt(budget * shares / shares.sum())[:, None] * directions, order[None].repeat(len(c), axis=0), allocation
    )
