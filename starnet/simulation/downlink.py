"""The slots between events, computed as blocks."""

import copy
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from starnet.base.streams import Streams
from starnet.base.types import Array
from starnet.base.units import power_ratio, watts
from starnet.optimizers import Solution
from starnet.scenario import Scenario
from starnet.simulation.block import Block
from starnet.simulation.kernels import evaluate
from starnet.simulation.world import World

_BLOCK_VALUES = 2**18
_SHORTEST_BLOCK, _LONGEST_BLOCK = 32, 8192


class Downlink:
    """Sends each slot under the configuration in force.

    Slots before `now` are final. Later ones may be computed ahead, and are computed again if an event intervenes.
    """

    def __init__(
        self, scenario: Scenario, world: World, record: Callable[[dict[str, Array]], None], block_slots: int | None
    ) -> None:
        self._scenario, self._world, self._record, self._slots = scenario, world, record, scenario.slots
        self._service, self.demand = scenario.service(), scenario.demand()
        users, ap = len(scenario.users), scenario.ap
        fitting = _BLOCK_VALUES // (users * scenario.surface.count) // _SHORTEST_BLOCK * _SHORTEST_BLOCK
        self._block_slots = min(block_slots or min(max(fitting, _SHORTEST_BLOCK), _LONGEST_BLOCK), self._slots)
        period, delay = scenario.power_control.in_slots(scenario.slot_s) if scenario.power_control else (0, 0)
        measured = np.empty(((delay + self._block_slots) // period + 3 if period else 0, users))
        cap = math.inf if ap.max_power_dbm is None else watts(ap.max_power_dbm)
        self._rules = (tuple(self.demand), power_ratio(ap.margin_db), cap, period, delay, measured)
        self._rng = Streams(scenario.seed)("receiver")
        self._in_force: tuple[Any, ...] = ()
        self.now = self._computed = self._decoded = self._silent_until = 0
        self._undelivered: list[dict[str, Array]] = []
        self.block = Block(world, 0, self._block_slots, np.full(users, np.inf))

    def advance(self, slot: int) -> None:
        """Make every slot before `slot` final, and bring up the block that holds it."""
        while slot >= self.block.stop > self.now:
            done = self.block
            self.compute(done.stop)
            self.now = done.stop
            self.deliver()
            if done.stop < self._slots:
                stop = min(done.stop + self._block_slots, self._slots)
                self.block = Block(self._world, done.stop, stop, done.headroom[-1])
        self.now = slot

    def apply(self, number: int, solution: Solution) -> None:
        """Put a configuration in force from now."""
        self._forget_the_future()
        self._in_force = (number, self.now, solution.transmission, solution.reflection, solution.powers, solution.order)

    def silence(self, until: int) -> None:
        """Send no data from now up to the slot `until`."""
        if until > max(self.now, self._silent_until):
            self._forget_the_future()
            self._silent_until = min(until, self._slots)

    def compute(self, stop: int) -> None:
        """Fill the block's results up to the slot `stop`, as they will be if no event intervenes."""
        if stop > self._computed:
            evaluate(self._computed, stop, self._silent_until, self.block.kernel_arguments, self._in_force, self._rules)
            self._computed = stop

    def peek(self) -> dict[str, Array]:
        """The current slot, as it stands. The receiver's random numbers are left for the log."""
        self.compute(self.now + 1)
        self._decode_final_slots()
        rows = slice(self.now - self.block.start, self.now + 1 - self.block.start)
        values = self.block.logged(rows, with_channels=False) | self._decode(rows, copy.deepcopy(self._rng))
        return {name: array[0].copy() for name, array in values.items()}

    def deliver(self) -> None:
        """Hand over the block's final slots."""
        self.compute(self.now)
        self._decode_final_slots()
        pieces, self._undelivered = self._undelivered, []
        if pieces:
            decoded = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
            end = self._decoded - self.block.start
            rows = slice(end - len(decoded["outcome"]), end)
            self._record(self.block.logged(rows, self._scenario.log.channels) | decoded)

    def _forget_the_future(self) -> None:
        self.compute(self.now)
        self._computed = self.now

    def _decode_final_slots(self) -> None:
        if self.now > self._decoded:
            rows = slice(self._decoded - self.block.start, self.now - self.block.start)
            self._undelivered.append(self._decode(rows, self._rng))
            self._decoded = self.now

    def _decode(self, rows: slice, rng: np.random.Generator) -> dict[str, Array]:
        return self.block.decode(rows, self._scenario.receiver, self._service, self.demand.targets, rng)
