"""Beams, decoding order and rates for given channels, under any access scheme, objective and beamformer."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from starnet.access.allocation import even_allocation
from starnet.base.stacks import concatenated, put
from starnet.base.types import Complexes, Flags, Reals
from starnet.beamforming.beams import Precoding, send
from starnet.beamforming.formulation import Formulation
from starnet.beamforming.general import general_beams
from starnet.beamforming.general.tracking import Continuation
from starnet.beamforming.interface import OptimalBeamformer
from starnet.beamforming.one_antenna import fill_least_power, has_closed_rates, highest_rate_beams
from starnet.beamforming.optimal import best_beams
from starnet.parts.part import has_own_code


class BeamPlan(NamedTuple):
    """The best precoding for each of T channels, and how well it serves the formulation."""

    sent: Precoding
    powers: Reals  # (T, L) watts
    floor_scale: Reals  # (T,) the factor by which any floors fell; otherwise 1
    value: Reals  # (T,) the objective's utility or, under least power, the watts that the rates need
    unserved: Flags | None  # (T, K) who has a target that no power meets; None if nobody does

    def ranks(self, sets_rates: bool) -> list[tuple[int, float, float]]:
        """Of each row. More is better: first serving everyone, then the floors, then the objective."""
        served = [0] * len(self.value) if self.unserved is None else (-self.unserved.sum(axis=1)).tolist()
        values = self.value if sets_rates else -self.value
        return list(zip(served, self.floor_scale.tolist(), values.tolist(), strict=True))


def precode(
    c: Complexes,
    formulation: Formulation,
    found: Precoding | None = None,
    as_given: bool = False,
    tracks: list[Continuation | None] | None = None,
) -> BeamPlan:
    """The best beams for each of the channels `c` (T, S, K, M), or those that a search has `found` with its surface.

    Row t depends on `c[t]` alone, unless the general descent is given `tracks` to continue, as `general_beams` takes
    them. With a budget the beams spend all of it, unless they are to be sent `as_given`.
    """
    objective, budget, antennas = formulation.objective, formulation.budget, c.shape[3]
    if formulation.searched is not formulation:
        own = np.ascontiguousarray(c[:, :, formulation.searched_users])
        return _for_all_users(precode(own, formulation.searched, found, as_given, tracks), formulation)
    if found is None and budget is None and antennas == 1 and formulation.is_tuned:
        return _least_power_with_one_antenna(c, formulation)
    found = found or _best_beams(c, formulation, tracks)
    is_split = formulation.power_shares is not None
    sent = send(c, _fixed_split(c, formulation) if is_split else found, formulation, None if as_given else budget)
    needed = found.powers if is_split else sent.given_powers
    if objective.sets_rates:
        leaked = formulation.leaked(sent.heard, sent.precoding.order, sent.precoding.allocation)
        value = objective.utility(
            formulation.link_state(
                sent.precoding.rates, sent.total, lambda: (abs(sent.heard) ** 2).mean(axis=1), leaked
            )
        )
    else:
        value = needed.sum(axis=1)
    has_gaps = np.count_nonzero(needed) < needed.size and not as_given
    unserved = (formulation.targets > 0) & ~found.serves() if has_gaps else None
    return BeamPlan(sent.precoding, sent.powers, sent.floor_scale, value, unserved)


def _best_of(c: Complexes, formulation: Formulation, options: Sequence[Precoding]) -> Precoding:
    """In each row, the option that serves a formulation best. The first wins a tie."""
    stack, rows = concatenated(options), len(c)
    ranks = precode(np.concatenate([c] * len(options)), formulation, stack).ranks(formulation.objective.sets_rates)
    return stack.rows(np.array([max(range(t, len(ranks), rows), key=ranks.__getitem__) for t in range(rows)]))


def special_beams(
    c: Complexes, case: Formulation, formulation: Formulation, found: Precoding | None = None
) -> Precoding:
    """The best beams of one of the `special_cases`, or those `found` for it, as beams of the formulation itself.

    Under two-user NOMA, the stream that both users decode is RSMA's common one.
    """
    vectors, order, *_ = found or _best_beams(c, case)
    (rows, subbands, users, antennas), allocation = vectors.shape, even_allocation(formulation.multiplex, len(c))
    if not formulation.multiplex.common:
        return Precoding(vectors, order, allocation)
    vectors = np.concatenate([vectors, np.zeros((rows, subbands, 1, antennas), complex)], axis=2)
    has_power = np.asarray(vectors.any(axis=(1, 3)))[:, :users]
    is_removed = ((order < order.diagonal(0, 1, 2)[..., None]) & has_power[..., None]).any(axis=1) & has_power
    for row, user in np.argwhere(is_removed):
        vectors[row, :, [user, users]], allocation["part"][row, user] = vectors[row, :, [users, user]], 1
    return Precoding(vectors, formulation.order_for(np.ones(users)) * has_power[..., None], allocation)


def _for_all_users(found: BeamPlan, formulation: Formulation) -> BeamPlan:
    """From a plan for the `searched_users`. The others are sent nothing, and keep their places in every array."""
    users, streams, own = formulation.searched_users, formulation.searched_streams, found.sent
    rows, subbands, _, antennas = own.vectors.shape
    sent = Precoding.empty(rows, formulation.multiplex, subbands, antennas)
    powers, unserved = np.zeros((rows, len(streams))), np.zeros((rows, len(users)), bool)
    sent.vectors[:] = sent.order[:] = sent.rates[:] = 0
    sent.vectors[:, :, streams] = own.vectors
    sent.rates[:, users] = own.rates
    sent.order[:, users] = own.order.diagonal(0, 1, 2)[..., None]
    sent.order[:, users[:, None] & streams] = own.order.reshape(rows, -1)
    if sent.allocation is not None:
        sent.allocation["part"] = 0
        if own.allocation is not None:
            sent.allocation[:, streams] = own.allocation
        else:  # These users happen to have equal shares.
            sent.allocation["rate"][:, streams] = own.rates
    powers[:, streams] = found.powers
    unserved[:, users] = False if found.unserved is None else found.unserved
    return found._replace(sent=sent, powers=powers, unserved=unserved)


def _least_power_with_one_antenna(c: Complexes, formulation: Formulation) -> BeamPlan:
    """The usual case of a timeline, in one compiled call."""
    rows, _, users, _ = c.shape
    beams, order = np.empty_like(c), np.empty((rows, users, users), np.int8)
    powers, rates, floor_scale, value = np.empty((rows, users)), np.empty((rows, users)), np.empty(rows), np.empty(rows)
    found = BeamPlan(Precoding(beams, order, None, rates), powers, floor_scale, value, None)
    if fill_least_power(c, *formulation.demand, beams, order, powers, rates, floor_scale, value):
        return found
    unserved = (formulation.targets > 0) & (powers == 0)
    for lost in np.unique(unserved[np.isnan(value)], axis=0):
        some = (unserved == lost).all(axis=1)
        others = formulation.least_power(np.where(lost, 0.0, formulation.targets))
        put(found, some, _least_power_with_one_antenna(c[some], others))
    return found._replace(unserved=unserved)


def _best_beams(c: Complexes, formulation: Formulation, tracks: list[Continuation | None] | None = None) -> Precoding:
    """Under least power, the budget and a fixed split are left aside."""
    antennas = c.shape[3]
    if not formulation.is_tuned:
        options = [
            general_beams(c, formulation, tracks),
            *(
                special_beams(c, case, formulation)
                for case in formulation.special_cases
                if formulation.objective.sets_rates or case.can_be_met(antennas)
            ),
        ]
        return options[0] if len(options) == 1 else _best_of(c, formulation, options)
    if antennas == 1 and not formulation.objective.sets_rates:
        return _least_power_with_one_antenna(c, formulation).sent
    if antennas == 1 and has_closed_rates(formulation):
        return highest_rate_beams(c[:, 0], formulation)
    return best_beams(c[:, 0], formulation)


def _fixed_split(c: Complexes, formulation: Formulation) -> Precoding:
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
    return Precoding(
        np.sqrt(budget * shares / shares.sum())[:, None] * directions, order[None].repeat(len(c), axis=0), allocation
    )
