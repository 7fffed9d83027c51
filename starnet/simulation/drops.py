"""Monte Carlo drops: each slot is an independent draw, optimised afresh."""

import time

import numpy as np

from starnet.base.streams import Streams
from starnet.base.types import Array
from starnet.control.controller import Request
from starnet.phy.block import Block
from starnet.phy.configurations import Configurations
from starnet.phy.physical_layer import PhysicalLayer
from starnet.phy.scheduler import Scheduler
from starnet.scenario import Scenario
from starnet.simulation.run import Run

_FIRST_BLOCK = 4
# Progress and Ctrl-C wait for a block's end, so blocks grow only while they are quick. Their size changes no number.
_QUICK_S = 0.1


class Drops(Run):
    def __init__(self, scenario: Scenario, block_slots: int | None = None, logged: bool = False) -> None:
        super().__init__(scenario, block_slots, logged)
        self._phy = PhysicalLayer(scenario, self.block_slots)
        self._rng = Streams(scenario.seed)("receiver")
        self._decoder = Scheduler(scenario, self._phy) if scenario.has_mac else self._phy
        self._done = 0
        self._undelivered: tuple[dict[str, Array], list[Request], Block] | None = self._next_block(_FIRST_BLOCK)

    def deliver(self) -> None:
        rows, self._undelivered = self._undelivered, None
        if rows:
            self._record(*rows)

    def _run_to_the_end(self) -> None:
        size = _FIRST_BLOCK
        self.deliver()
        while self._done < self.slots:
            if self.on_progress:
                self.on_progress(self._done)
            began = time.monotonic()
            self._record(*self._next_block(size))
            size = min(size * 4, self.block_slots) if time.monotonic() < began + _QUICK_S else size

    def _next_block(self, size: int) -> tuple[dict[str, Array], list[Request], Block]:
        """The slots of some more drops, their request and their block."""
        drops = np.arange(self._done, min(self._done + min(size, self.block_slots), self.slots))
        block, rows = self._phy.block(self._done, self.world.at(drops)), slice(0, len(drops))
        request = self._controller.request_drops(block.world, block.start)
        self._controller.decide(request, self._controller.solve(request))
        plan = request.realised
        table = Configurations(
            drops,
            drops,
            plan.transmission,
            plan.reflection,
            plan.beams,
            plan.order,
            plan.rates,
            plan.allocation,
            plan.gains,
        )
        block.active[:] = drops - block.start
        self._phy.send(block, rows, table)
        slots = block.logged(rows) | self._decoder.decode(block, rows, self._rng) | {"reconfiguration": drops}
        self._done = block.stop
        return slots, [request], block
