"""From pilots to a plan, for a slot of a timeline or for a stack of drops."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from starnet.base.types import Complexes, Flags, Indices, Reals
from starnet.base.units import slots_covering
from starnet.beamforming.formulation import Formulation
from starnet.channel.site import Places
from starnet.channel.snapshots import Snapshots
from starnet.control.sounder import ChannelSounder
from starnet.control.surface_errors import ErrorDraws
from starnet.optimizers import Optimizer
from starnet.optimizers.interface import planner_of
from starnet.optimizers.plan import Plan
from starnet.optimizers.problems import Problems, Start, Tracks
from starnet.optimizers.solving import solve_all
from starnet.surface import Surface
from starnet.surface.amplifier import AmplifierPaths

_GAPS_REMEMBERED = 5


@dataclass(slots=True, eq=False)
class Request:
    """A reconfiguration, with its times in slots, or a stack of drops, with the first drop's number and slots."""

    number: int
    reason: str
    requested: int
    applied: int
    target: int  # the middle of its expected life
    places: Places  # when it was requested
    problems: Problems  # as they were estimated, with a channel for each group of elements
    reported: Places
    pilot_slots: int
    pilots_s: float
    is_effective: bool  # Its pilots went through the surface as it is set, so `problems` has no cascaded channels.
    plan: Plan = field(init=False)  # once it is decided, with coefficients for each element
    realised: Plan = field(init=False)  # that plan, with the coefficients that the surface really takes


def per_row(requests: Sequence[Request], name: str) -> Indices:
    """One of the requests' numbers or slots, for each of their rows."""
    firsts = np.array([getattr(request, name) for request in requests])
    return firsts if len(requests) > 1 else firsts + np.arange(len(requests[0].problems.direct))


class Controller:
    """Estimates the channels and calls the optimiser: on a timeline from its last answer, and for a drop afresh.

    An optimiser that needs no element's channel has an `effective_sounder`. `delay` and any `period` are in slots.
    """

    def __init__(
        self,
        optimizer: Optimizer,
        formulation: Formulation,
        surface: Surface,
        sounder: ChannelSounder,
        effective_sounder: ChannelSounder | None,
        seed: int,
        slot_s: float,
        delay: int,
        period: int,
        error_draws: ErrorDraws | None,
        margin: float,
    ) -> None:
        self._error_draws = error_draws
        self._margin = margin
        self._optimizer = planner_of(optimizer)
        self._formulation = formulation
        self._surface = surface
        self._sounder = sounder
        self._effective_sounder = effective_sounder
        self._seed = seed
        self._slot_s = slot_s
        self._delay = delay
        self._period = period
        self._runs_formulation = formulation
        self._start: Start = None
        self._count = self._requested = 0
        self._gaps: list[int] = []

    def serve(self, users: Flags, weights: Reals | None = None) -> None:
        """Plan the requests from now on for these of the run's users (K,), with these weights."""
        self._formulation = self._runs_formulation.for_plan(users, weights)

    def request(self, world: Snapshots, row: int, slot: int, reason: str, sounds_elements: bool) -> Request:
        """Sound the channels in a slot, which is that row of the world. The request is yet to be decided."""
        gaps, is_effective = self._gaps_with(slot), self._effective_sounder is not None and not sounds_elements
        applied, target = self._timing(slot, gaps)
        seen, sounder = world.rows(slice(row, row + 1)), self._effective_sounder if is_effective else self._sounder
        measured = self._measure(sounder, seen, slot, target, self._count)
        self._count, self._requested, self._gaps = self._count + 1, slot, gaps
        return Request(self._count - 1, reason, slot, applied, target, seen.places, *measured, is_effective)

    def request_drops(self, world: Snapshots, first: int) -> Request:
        """Sound every row of the world, of which the first is that drop."""
        measured = self._measure(self._effective_sounder or self._sounder, world, first, None, first)
        return Request(first, "initial", first, first, first, world.places, *measured, bool(self._effective_sounder))

    def sound_elements(self, request: Request, world: Snapshots, row: int) -> None:
        """Sound each element after all, in the slot of a request, for someone who chooses the surface."""
        measured = self._measure(
            self._sounder, world.rows(slice(row, row + 1)), request.requested, request.target, request.number
        )
        request.problems, request.reported, request.pilot_slots, request.pilots_s = measured
        request.is_effective = False

    def preview(self, world: Snapshots, row: int, slot: int) -> Problems:
        """What sounding each element would find in this slot. Nothing is used up or remembered."""
        _, target = self._timing(slot, self._gaps_with(slot))
        return self._measure(self._sounder.clone(), world.rows(slice(row, row + 1)), slot, target, self._count)[0]

    def solve(
        self, request: Request, own: tuple[Complexes, Complexes] | None = None, tracks: Tracks | None = None
    ) -> Plan:
        """The optimiser's plan, or the best beams for one's `own` T and R of each group, before insertion loss.

        A user whose target no power can meet just now gets none, and so is in outage.
        """
        problems, groups = request.problems, self._surface.groups
        if own is None and (tracks or problems.start is not self._start):
            problems = problems._replace(start=self._start, tracks=tracks)
        plan = solve_all(self._optimizer, problems, own)
        if groups.size == 1:
            return plan
        gains = None if plan.gains is None else groups.spread(plan.gains)
        return plan._replace(
            transmission=groups.spread(plan.transmission), reflection=groups.spread(plan.reflection), gains=gains
        )

    def decide(self, request: Request, plan: Plan) -> None:
        """Command a plan, to which the surface then adds its errors."""
        request.plan = request.realised = plan
        if self._error_draws:
            t, r = self._error_draws.applied(per_row([request], "number"), plan.transmission, plan.reflection)
            request.realised = plan._replace(transmission=t, reflection=r)

    def adopt(self, request: Request, plan: Plan) -> None:
        """Decide a timeline's request. The optimiser will next start from its surface."""
        self.decide(request, plan)
        surface = self._surface
        t, r = surface.groups.shared(plan.transmission[0]), surface.groups.shared(plan.reflection[0])
        if plan.gains is not None:
            t, r = (side / np.maximum(surface.groups.shared(plan.gains[0]), 1e-100) for side in (t, r))
        self._start = (t / surface.efficiency, r / surface.efficiency) if surface.insertion_loss_db else (t, r)

    def errors(
        self, requests: Sequence[Request], world: Snapshots, first: int, slots: int, at: Callable[[Indices], Snapshots]
    ) -> Reals:
        """Each estimate's NMSE against the channels at its target, and their energy: (2, E, K).

        `world` begins with the slot `first`, and `at` gives any other. Past the run's `slots` both are NaN.
        """
        direct = _joined([request.problems.direct for request in requests])
        cascade = _joined([request.problems.cascade for request in requests])
        targets, errors = per_row(requests, "target"), np.full((2, *direct.shape[::2]), np.nan)
        is_here = (first <= targets) & (targets < first + len(world.d))
        is_effective = np.broadcast_to([request.is_effective for request in requests], targets.shape)
        for here, effective in ((True, False), (False, False), (True, True), (False, True)):
            chosen = np.flatnonzero((is_here == here) & (is_effective == effective) & (targets < slots))
            if not len(chosen):
                continue
            truth, rows = (world, targets[chosen] - first) if here else (at(targets[chosen]), np.arange(len(chosen)))
            sounder, some = self._sounder, slice(None) if len(chosen) == len(targets) else chosen
            if effective and self._effective_sounder:
                t = _joined([request.realised.transmission for request in requests])[some]
                r = _joined([request.realised.reflection for request in requests])[some]
                sounder, truth, rows = self._effective_sounder, truth.rows(rows).through(t, r), np.arange(len(chosen))
            elif self._error_draws:
                truth = self._error_draws.heard(truth.rows(rows), per_row(requests, "number")[some])
                rows = np.arange(len(chosen))
            errors[:, some] = sounder.errors(direct[some], cascade[some], truth, rows)
        return errors

    def _gaps_with(self, slot: int) -> list[int]:
        return [slot - self._requested, *self._gaps[: _GAPS_REMEMBERED - 1]] if slot else []

    def _timing(self, slot: int, gaps: list[int]) -> tuple[int, int]:
        """When a request applies, and the middle of its life.

        The next request is expected after the median of the last gaps, or at the period's end if that is sooner.
        The first request has no gap to go by, and expects one of a period, or of a slot if the policy has no period.
        """
        period = self._period
        gap = sorted(gaps)[len(gaps) // 2] if gaps else period or 1
        if period and gap > period - slot % period:
            gap = period - slot % period
        applied = slot + self._delay if slot else 0
        return applied, (applied + slot + gap + self._delay) // 2

    def _measure(
        self, sounder: ChannelSounder | None, world: Snapshots, slot: int, target: int | None, number: int
    ) -> tuple[Problems, Places, int, float]:
        assert sounder is not None
        surface = self._surface
        given = self._formulation, surface, self._seed + slot, self._start
        if sounder is self._effective_sounder:  # The optimiser's surfaces depend on its seed alone.
            unread = world.v[..., : surface.groups.count, None]
            t, r, *_ = self._optimizer._surfaces(Problems(world.d, unread, world.behind, *given))
            t, r = (surface.groups.spread(side) * surface.efficiency for side in (t, r))
            world = world.through(
                *self._error_draws.applied(number + np.arange(len(t)), t, r) if self._error_draws else (t, r)
            )
        heard = self._error_draws.heard(world, number + np.arange(len(world.d))) if self._error_draws else world
        times_s = None if target is None else (slot * self._slot_s, target * self._slot_s)
        (direct, cascade, behind, statistics), reported, pilots_s = sounder.measure(heard, times_s, world.g)
        pilot_slots = slots_covering(pilots_s, self._slot_s) if pilots_s else 0
        amplifier_paths = None
        if surface.active:
            v_power = statistics.v.power if statistics else world.v.real**2 + world.v.imag**2
            amplifier_paths = AmplifierPaths.of(
                surface.active, world.g, v_power, surface.efficiency, surface.groups, self._margin
            )
        return Problems(direct, cascade, behind, *given, statistics, amplifier_paths), reported, pilot_slots, pilots_s


def _joined(arrays: list[Any]) -> Complexes:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)
