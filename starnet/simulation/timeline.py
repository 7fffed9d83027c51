"""The SimPy processes of one link, on a clock that counts whole slots."""

from collections.abc import Callable

import simpy
from simpy.events import ProcessGenerator

from starnet.base.errors import InputError
from starnet.base.types import Array, Complexes, Indices
from starnet.base.units import slots_covering
from starnet.channel.blockage import Spells
from starnet.channel.snapshots import Snapshots
from starnet.control import Observation, Policy
from starnet.control.controller import Request
from starnet.optimizers.problems import Problems, Tracks
from starnet.parts.adapter import adapted
from starnet.scenario import Scenario
from starnet.scenario.overhead import switching_s
from starnet.simulation.downlink import Downlink
from starnet.simulation.run import Run

OwnSurface = tuple[Complexes, Complexes] | None
"""A caller's T and R, before insertion loss, in place of the optimiser's."""
_FIRST_WINDOW_SLOTS = 16


class Timeline(Run):
    _always_sounds_elements = False

    def __init__(self, scenario: Scenario, block_slots: int | None = None, logged: bool = False) -> None:
        if isinstance(scenario, Scenario) and scenario.drops:
            raise InputError("drops: have no time, so they cannot run beside a clock; give duration_s in their place")
        super().__init__(scenario, block_slots, logged)
        self.env = simpy.Environment()
        self.on_applied: Callable[[Request], None] | None = None
        self.on_blockage: Callable[[Spells, bool], None] | None = None
        self._policy = adapted(scenario.reconfiguration)
        self._observes = scenario.reconfiguration.observes
        self._switching_slots = slots_covering(switching_s(scenario), scenario.slot_s)
        is_tuned = scenario.formulation().is_tuned and scenario.surface.built_in_model
        self._tracks = None if is_tuned or scenario.always_search else Tracks()
        self._unlogged: list[Request] = []
        self.last_sounded = -1  # The slot of the latest pilots that sounded each element.
        self.downlink = Downlink(scenario, self.world, self._record_with_requests, self.block_slots)
        self._reconfigure("initial")
        self._policy_process = self.env.process(self._follow_policy())
        self.env.process(self._keep_up())
        for spells in self.world.spells:
            self.env.process(self._block(spells))

    def run_through(self, slot: int) -> None:
        """Process every event up to and in the given slot."""
        env, last = self.env, min(slot, self.slots - 1)
        while env.peek() <= last:
            env.step()

    def request(self, slot: int, when_applied: Callable[[Request], object], own: OwnSurface = None) -> None:
        """Ask for a reconfiguration from outside, with coefficients of one's `own` in place of the optimiser's."""
        self.env.process(self._request(slot, when_applied, own))

    def preview(self, slot: int) -> Problems:
        """What a reconfiguration in the current slot plans for, or would."""
        if slot == self._latest.requested and not self._latest.is_effective:
            return self._latest.problems
        self.downlink.advance(slot)
        return self._controller.preview(*self._world_at(slot), slot)

    def deliver(self) -> None:
        self.downlink.log()

    def _run_to_the_end(self) -> None:
        self.run_through(self.slots)
        self.downlink.advance(self.slots)

    def _follow_policy(self) -> ProcessGenerator:
        while True:
            try:
                yield from self._wait_for_policy()
                self._reconfigure(self._policy.kind)
            except simpy.Interrupt:
                continue  # Someone else reconfigured, so what the policy foresaw no longer holds.

    def _wait_for_policy(self) -> ProcessGenerator:
        policy, slot_s, last, env = self._policy, self.scenario.slot_s, self._latest, self.env
        earliest = policy.earliest(last.requested, last.applied, slot_s)
        slot, window = self.slots if earliest is None else min(earliest, self.slots), _FIRST_WINDOW_SLOTS
        while True:
            yield env.timeout(slot - env.now)
            if not self._observes:
                return
            self.downlink.advance(slot)
            stop = min(slot + window, self.downlink.block.stop)
            trigger = first_trigger(policy, self.downlink, last, stop, slot_s)
            if trigger is not None:
                if trigger > slot:
                    yield env.timeout(trigger - slot)
                return
            slot, window = stop, 2 * (stop - slot)

    def _request(self, slot: int, when_applied: Callable[[Request], object], own: OwnSurface) -> ProcessGenerator:
        yield self.env.timeout(slot - self.env.now)
        yield self.env.timeout(0)  # The policy goes first, so a shared request is always logged as the policy's.
        if self._latest.requested < slot:
            self._reconfigure("external", own)
            self._policy_process.interrupt()
        elif own is not None:
            if self._latest.is_effective:
                self._controller.sound_elements(self._latest, *self._world_at(slot))
                self.downlink.silence(until=slot + self._latest.pilot_slots)
            self._decide(self._latest, own)
            if self._latest.applied == slot:
                self._apply(self._latest)
        request = self._latest
        yield self.env.timeout(request.applied - slot)
        when_applied(request)

    def _reconfigure(self, reason: str, own: OwnSurface = None) -> None:
        now = int(self.env.now)
        self._advance(now)
        sounds_elements = self._always_sounds_elements or own is not None
        request = self._latest = self._controller.request(*self._world_at(now), now, reason, sounds_elements)
        self._decide(request, own)
        self._unlogged.append(request)
        self.downlink.silence(until=now + request.pilot_slots)
        if request.applied == now:
            self._apply(request)
        else:
            self.env.process(self._apply_after_delay(request))

    def _decide(self, request: Request, own: OwnSurface) -> None:
        self.last_sounded = self.last_sounded if request.is_effective else request.requested
        self._controller.adopt(request, self._controller.solve(request, own, self._tracks))

    def _apply_after_delay(self, request: Request) -> ProcessGenerator:
        yield self.env.timeout(request.applied - request.requested)
        self.downlink.advance(request.applied)
        self._apply(request)

    def _apply(self, request: Request) -> None:
        self.downlink.apply(request)
        sounded = request.requested + request.pilot_slots
        self.downlink.silence(until=max(request.applied, sounded) + self._switching_slots)
        if self.on_applied:
            self.on_applied(request)

    def _block(self, spells: Spells) -> ProcessGenerator:
        """Announce and log each spell. The loss itself is a function of time, which the world already holds."""
        for index, edges in enumerate(zip(spells.starts.tolist(), spells.stops.tolist(), strict=True)):
            for slot, blocked in zip(edges, (True, False), strict=True):
                yield self.env.timeout(slot - self.env.now)
                if blocked and self.recorder:
                    self.recorder.note_spell(spells, index)
                if self.on_blockage:
                    self.on_blockage(spells, blocked)

    def _keep_up(self) -> ProcessGenerator:
        """Stream each block when it ends, even if no other event comes."""
        while True:
            yield self.env.timeout(self.downlink.block.stop - self.env.now)
            self._advance(int(self.env.now))

    def _advance(self, slot: int) -> None:
        self.downlink.advance(slot)
        if self.on_progress:
            self.on_progress(slot)

    def _record_with_requests(self, slots: dict[str, Array]) -> None:
        requests, self._unlogged = self._unlogged, []
        self._record(slots, requests, self.downlink.block)

    def _world_outside(self, slots: Indices) -> Snapshots:
        return self.downlink.world_at(slots)

    def _world_at(self, slot: int) -> tuple[Snapshots, int]:
        """The present block's world, and the row of a slot in it."""
        block = self.downlink.block
        return block.world, slot - block.start


def first_trigger(policy: Policy, downlink: Downlink, last: Request, stop: int, slot_s: float) -> int | None:
    """The first slot from now up to `stop`, within the block, at which the policy asks for a reconfiguration."""
    world, rows = downlink.block.world, downlink.block.rows(downlink.now, stop)
    seen = Observation(
        world.time[rows], world.position[rows], downlink.headroom(stop), last.requested * slot_s, last.places.users[0]
    )
    if world.poses:
        seen.poses, seen.requested_poses = world.poses.rows(rows), last.places.poses
    triggered = policy.triggered(seen)
    row = int(triggered.argmax())
    return downlink.now + row if triggered[row] else None
