"""The SimPy processes of one link, on a clock that counts whole slots."""

from collections.abc import Callable

import simpy
from simpy.events import ProcessGenerator

from starnet.base.adapter import adapted
from starnet.base.errors import InputError
from starnet.base.types import Array
from starnet.channel.blockage import Spells
from starnet.optimizers import Coefficients, Problem
from starnet.scenario import Scenario
from starnet.scenario.overhead import overhead_of
from starnet.simulation.controller import Controller, Plan
from starnet.simulation.downlink import Downlink
from starnet.simulation.run import Run
from starnet.simulation.watch import first_trigger

_FIRST_WINDOW_SLOTS = 16


class Timeline(Run):
    _downlink_type = Downlink
    _always_sounds_elements = False

    def __init__(self, scenario: Scenario, block_slots: int | None = None, logged: bool = False) -> None:
        if isinstance(scenario, Scenario) and scenario.drops:
            raise InputError("drops: have no time, so they cannot run beside a clock; give duration_s in their place")
        super().__init__(scenario, block_slots, logged)
        self.env = simpy.Environment()
        self.on_applied: Callable[[Plan], None] | None = None
        self.on_blockage: Callable[[Spells, bool], None] | None = None
        self._policy, self._observes = adapted(scenario.reconfiguration), scenario.reconfiguration.observes
        _, _, pilot_slots, self._switching_slots = overhead_of(scenario)
        # By whether a plan sounded its effective channel alone.
        self._pilot_slots = overhead_of(scenario, sounds_elements=True).pilot_slots, pilot_slots
        self._unlogged: list[Plan] = []
        self._sounded = -1
        self.downlink = self._downlink_type(scenario, self.world, self._record_with_plans, self.block_slots)
        self._controller = Controller(scenario)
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

    def request(self, slot: int, when_applied: Callable[[Plan], object], own: Coefficients | None = None) -> None:
        """Ask for a reconfiguration from outside, with coefficients of one's `own` in place of the optimiser's."""
        self.env.process(self._request(slot, when_applied, own))

    @property
    def last_sounded(self) -> int:
        """The slot of the latest pilots that sounded each element."""
        return self._sounded

    def preview(self, slot: int) -> Problem:
        """What a reconfiguration in the current slot plans for, or would."""
        if slot == self._latest.requested and not self._latest.is_effective:
            return self._latest.problem
        self.downlink.advance(slot)
        return self._controller.preview(self.downlink.block, slot)

    def deliver(self) -> None:
        self.downlink.deliver()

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

    def _request(self, slot: int, when_applied: Callable[[Plan], object], own: Coefficients | None) -> ProcessGenerator:
        yield self.env.timeout(slot - self.env.now)
        yield self.env.timeout(0)  # The policy goes first, so a shared request is always logged as the policy's.
        if self._latest.requested < slot:
            self._reconfigure("external", own)
            self._policy_process.interrupt()
        elif own is not None:
            if self._latest.is_effective:
                self._controller.sound_elements(self._latest, self.downlink.block)
                self.downlink.silence(until=slot + self._pilot_slots[False])
            self._decide(self._latest, own)
            if self._latest.applied == slot:
                self._apply(self._latest)
        plan = self._latest
        yield self.env.timeout(plan.applied - slot)
        when_applied(plan)

    def _reconfigure(self, reason: str, own: Coefficients | None = None) -> None:
        now = int(self.env.now)
        self._advance(now)
        sounds_elements = self._always_sounds_elements or own is not None
        plan = self._latest = self._controller.measure(self.downlink.block, now, reason, sounds_elements)
        self._decide(plan, own)
        self._unlogged.append(plan)
        self.downlink.silence(until=now + self._pilot_slots[plan.is_effective])
        if plan.applied == now:
            self._apply(plan)
        else:
            self.env.process(self._apply_after_delay(plan))

    def _decide(self, plan: Plan, own: Coefficients | None) -> None:
        self._sounded = self._sounded if plan.is_effective else plan.requested
        self._controller.adopt(plan, self._controller.solve(plan.problem, own))

    def _apply_after_delay(self, plan: Plan) -> ProcessGenerator:
        yield self.env.timeout(plan.applied - plan.requested)
        self.downlink.advance(plan.applied)
        self._apply(plan)

    def _apply(self, plan: Plan) -> None:
        self.downlink.apply(plan.number, plan.solution)
        sounded = plan.requested + self._pilot_slots[plan.is_effective]
        self.downlink.silence(until=max(plan.applied, sounded) + self._switching_slots)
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

    def _record_with_plans(self, slots: dict[str, Array]) -> None:
        plans, self._unlogged = self._unlogged, []
        self._record(slots, self._events_of(plans))

    def _events_of(self, plans: list[Plan]) -> dict[str, Array]:
        if not (self.recorder and plans):
            return {}
        errors, energies = self._controller.errors(plans, self.downlink.block, self.world)
        return self.recorder.events_of(plans) | {"estimation_error": errors, "channel_energy": energies}
