"""The SimPy processes of one link, on a clock that counts whole slots."""

from collections.abc import Callable
from numbers import Integral
from pathlib import Path

import simpy
from simpy.events import ProcessGenerator

from starnet.base.adapter import adapted
from starnet.base.errors import InputError
from starnet.base.types import Array
from starnet.channel.blockage import Spells
from starnet.scenario import Scenario
from starnet.scenario.overhead import overhead_of
from starnet.simulation.checks import checked_world
from starnet.simulation.controller import Controller, Plan
from starnet.simulation.downlink import Downlink
from starnet.simulation.foresight import Warnings
from starnet.simulation.recorder import Recorder
from starnet.simulation.watch import first_trigger
from starnet.storage.output import check_output

_FIRST_WINDOW_SLOTS = 16


class Timeline:
    """Building one checks the whole scenario and plans the first configuration."""

    def __init__(self, scenario: Scenario, block_slots: int | None = None, logged: bool = False) -> None:
        world = checked_world(scenario, logged)
        if block_slots is not None and not (isinstance(block_slots, Integral) and block_slots > 0):
            raise InputError(f"block_slots: must be a whole number from 1, not {block_slots!r}")
        self.scenario, self.slots, self.env = scenario, scenario.slots, simpy.Environment()
        self.on_applied: Callable[[Plan], None] | None = None
        self.on_blockage: Callable[[Spells, bool], None] | None = None
        self.on_progress: Callable[[int], None] | None = None
        self.recorder: Recorder | None = None

        policy = adapted(scenario.reconfiguration)
        self._policy, self._observes = policy, policy.observes
        _, _, self._pilot_slots, self._switching_slots = overhead_of(scenario)
        self._warnings = Warnings(scenario, world)
        self._warnings.announce()
        self.downlink = Downlink(scenario, world, self._record, block_slots and int(block_slots))
        self._controller = Controller(scenario)
        self._reconfigure("initial")
        self._policy_process = self.env.process(self._follow_policy())
        self.env.process(self._keep_up())
        for spells in world.spells:
            self.env.process(self._block(spells))

    @classmethod
    def recording(cls, scenario: Scenario, path: Path, force: bool, block_slots: int | None) -> "Timeline":
        """A timeline that logs to `path`. Every check comes before the file is made, the quick ones first."""
        check_output(path, force)
        timeline = cls(scenario, block_slots, logged=True)
        timeline.recorder = Recorder(
            scenario, timeline.downlink.block.world.g[0], timeline._warnings.found, path, force
        )
        timeline.recorder.plans.append(timeline._latest)
        return timeline

    def run_through(self, slot: int) -> None:
        """Process every event up to and in the given slot."""
        env, last = self.env, min(slot, self.slots - 1)
        while env.peek() <= last:
            env.step()

    def request(self, slot: int, when_applied: Callable[[Plan], object]) -> None:
        """Ask for a reconfiguration from outside."""
        self.env.process(self._request(slot, when_applied))

    def finish(self) -> Path | None:
        self.run_through(self.slots)
        self.downlink.advance(self.slots)
        self._warnings.conclude()
        path = self.recorder.finish(self._warnings.found) if self.recorder else None
        self._warnings.announce()
        return path

    def abandon(self) -> None:
        """Leave an unfinished file readable."""
        if self.recorder:
            self.recorder.writer.abandon()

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

    def _request(self, slot: int, when_applied: Callable[[Plan], object]) -> ProcessGenerator:
        yield self.env.timeout(slot - self.env.now)
        yield self.env.timeout(0)  # The policy goes first, so a shared request is always logged as the policy's.
        if self._latest.requested < slot:
            self._reconfigure("external")
            self._policy_process.interrupt()
        plan = self._latest
        yield self.env.timeout(plan.applied - slot)
        when_applied(plan)

    def _reconfigure(self, reason: str) -> None:
        now = int(self.env.now)
        self._advance(now)
        plan = self._latest = self._controller.plan(self.downlink.block, now, reason)
        if self.recorder:
            self.recorder.plans.append(plan)
        self.downlink.silence(until=now + self._pilot_slots)
        if plan.applied == now:
            self._apply(plan)
        else:
            self.env.process(self._apply_after_delay(plan))

    def _apply_after_delay(self, plan: Plan) -> ProcessGenerator:
        yield self.env.timeout(plan.applied - plan.requested)
        self.downlink.advance(plan.applied)
        self._apply(plan)

    def _apply(self, plan: Plan) -> None:
        self.downlink.apply(plan.number, plan.solution)
        self.downlink.silence(until=max(plan.applied, plan.requested + self._pilot_slots) + self._switching_slots)
        if self.on_applied:
            self.on_applied(plan)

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

    def _record(self, slots: dict[str, Array]) -> None:
        self._warnings.see(slots)
        if self.recorder:
            self.recorder.write(slots)
