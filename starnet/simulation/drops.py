"""Monte Carlo drops: each slot is an independent draw, optimised afresh."""

import time

import numpy as np

from starnet.base.streams import Streams
from starnet.base.types import Array
from starnet.control.controller import Request
from starnet.phy.block import Block
from starnet.phy.configurations import Configurations
from starnet.phy.datasets import datasets_of
from starnet.phy.decoder import Decoder
from starnet.phy.mac_decoder import MacDecoder
from starnet.phy.physical_layer import PhysicalLayer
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
        decoder = Decoder(scenario)
        self._decoder = MacDecoder(scenario, self._phy, decoder) if scenario.has_mac else decoder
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
        world, rows = self.world.at(drops), slice(0, len(drops))
        request = self._controller.request_drops(world, self._done)
        self._controller.decide(request, self._controller.solve(request))
        block = self._phy.block(self._done, world, Configurations.of_drops(drops, request.realised))
        block.active[:] = drops - block.start
        self._phy.transmit(block, rows)
        decoded = self._decoder.decode(block, rows, self._rng)
        self._done = block.stop
        return datasets_of(decoded.block, rows), [request], block
