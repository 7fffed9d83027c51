"""A timeline's slots, from the events that govern them to the log. They are computed a block at a time."""

import copy
from collections.abc import Callable

import numpy as np

from starnet.base.streams import Streams
from starnet.base.types import Array, Indices, Reals
from starnet.beamforming.beams import Precoding
from starnet.channel.snapshots import Snapshots
from starnet.control.controller import Request
from starnet.phy.block import Block
from starnet.phy.configurations import Configurations
from starnet.phy.datasets import datasets_of
from starnet.phy.decoder import DecodedSlots, Decoder
from starnet.phy.kernels import fill_headroom
from starnet.phy.mac_decoder import MacDecoder
from starnet.phy.physical_layer import PhysicalLayer
from starnet.scenario import Scenario
from starnet.scenario.world import World


class Downlink:
    """Takes each slot through four states, as late as it can, since a block of slots costs little more than one.

    1. *Transmitted*: its SINRs are computed. A policy or a `Link` may ask for that ahead of time. An event that then
       changes the configuration takes the later slots out of this state again.
    2. *Final*: the clock has passed it, so no event can change it. These are the slots before `now`.
    3. *Decoded*: the receiver and the MAC have seen it. That happens once, as it uses up random numbers and packets.
    4. *Logged*: it has been handed to `record`.

    Attributes:
        on_decoded: called with the slots, whenever some have been decoded.
    """

    def __init__(
        self, scenario: Scenario, world: World, record: Callable[[dict[str, Array]], None], block_slots: int
    ) -> None:
        self._scenario = scenario
        self._world = world
        self._record = record
        self._slots = scenario.slots
        self._block_slots = block_slots
        self.on_decoded: Callable[[DecodedSlots], None] | None = None

        self._phy = PhysicalLayer(scenario, block_slots)
        self._decoder: Decoder | MacDecoder = Decoder(scenario)
        if scenario.has_mac:
            self._decoder = MacDecoder(scenario, self._phy, self._decoder)
        self._rng = Streams(scenario.seed)("receiver")
        room = Precoding.empty(block_slots + 1, scenario.multiplex(), scenario.radio.subbands, scenario.ap.count)
        self._configurations = Configurations.with_room(room, scenario.surface.count, bool(scenario.surface.active))
        self._formulation = scenario.formulation()

        self.now = 0
        self._transmitted_until = 0
        self._decoded_until = 0
        self._unlogged: list[DecodedSlots] = []
        self._silent_until = 0
        self._headroom_before = np.full(len(scenario.users), np.inf)  # In the last slot of the block before.
        self._next_world: Snapshots | None = None  # That of the next block, if it was needed early.
        self.block = self._block_from(0)

    # What events do.

    def apply(self, request: Request) -> None:
        """Make a decided request's configuration active from now."""
        own = None if request.problems.formulation is self._formulation else request.problems.formulation
        governed = self.block.active[self.now - self.block.start :]
        self._configurations.add(request.number, self.now, request.realised, own, governed)
        self._transmitted_until = min(self._transmitted_until, self.now)

    def silence(self, until: int) -> None:
        """Send no data from now up to the slot `until`."""
        if until > self.now and until > self._silent_until:
            self._silent_until = min(until, self._slots)
            self.block.sending[self.block.rows(self.now, self._silent_until)] = False
            self._transmitted_until = min(self._transmitted_until, self.now)

    def send_packet(self, slot: int, time_s: float, user: int, bits: float, ticket: int) -> None:
        """Queue a packet for the slots from `slot` on, none of which is final."""
        if isinstance(self._decoder, Decoder):  # With full buffers a MAC changes no outcome, so it can start late.
            self.log()
            self._decoder = MacDecoder(self._scenario, self._phy, self._decoder)
        self._decoder.mac.arrivals.add(slot, time_s, user, bits, ticket)

    # The states, in their order.

    def _transmit(self, stop: int) -> None:
        """Compute the SINRs up to the slot `stop`, as they will be if no event intervenes."""
        if stop > self._transmitted_until:
            self._phy.transmit(self.block, self.block.rows(self._transmitted_until, stop))
            self._transmitted_until = stop

    def advance(self, slot: int) -> None:
        """Make every slot before `slot` final. Each block that ends is logged, and the next one is brought up."""
        while slot >= self.block.stop > self.now:
            self.now = self.block.stop
            self.log()
            if self.now < self._slots:
                self._fill_headroom(self.block.rows(self.now - 1, self.now), self._headroom_before[None])
                self._configurations.keep_latest()
                self.block = self._block_from(self.now)
        self.now = slot

    def decode(self) -> None:
        """Decode the final slots now, without waiting for the end of their block."""
        if self.now <= self._decoded_until:
            return
        self._transmit(self.now)
        decoded = self._decoder.decode(self.block, self.block.rows(self._decoded_until, self.now), self._rng)
        if self.now == self._slots and isinstance(self._decoder, MacDecoder) and decoded.packets:
            decoded = decoded._replace(packets=_joined([decoded.packets, self._decoder.mac.still_queued(self._slots)]))
        self._decoded_until = self.now
        self._unlogged.append(decoded)
        if self.on_decoded:
            self.on_decoded(decoded)

    def log(self) -> None:
        """Log the final slots now."""
        self.decode()
        pieces, self._unlogged = self._unlogged, []
        if pieces:
            slots = datasets_of(pieces[0].block, slice(pieces[0].rows.start, pieces[-1].rows.stop))
            packets = _joined([piece.packets for piece in pieces if piece.packets])
            self._record(slots | {f"packets/{name}": values for name, values in packets.items()})

    # Looking ahead.

    def headroom(self, stop: int) -> Reals:
        """For each slot from now up to `stop`, each user's least SINR over target in the slot before it.

        It is infinite where nothing was sent.
        """
        self._transmit(stop - 1)
        block, start = self.block, self.now - 1
        headroom = np.empty((stop - self.now, len(self._headroom_before)))
        headroom[0] = self._headroom_before
        rows = block.rows(max(start, block.start), stop - 1)
        self._fill_headroom(rows, headroom[int(start < block.start) :])
        return headroom

    def peek(self) -> dict[str, Array]:
        """The current slot, as it stands. The receiver's random numbers and the MAC's state are left for the log."""
        self._transmit(self.now + 1)
        self.decode()
        rows = self.block.rows(self.now, self.now + 1)
        decoded = self._decoder.clone().decode(self.block, rows, copy.deepcopy(self._rng))
        return {name: values[0].copy() for name, values in datasets_of(decoded.block, rows).items()}

    def world_at(self, slots: Indices) -> Snapshots:
        """Slots outside the block. Those of the next one are drawn only once."""
        rows = slots - self.block.stop
        if not 0 <= rows.min() <= rows.max() < self._block_slots:
            return self._world.at(slots)
        self._next_world = self._next_world or self._world_from(self.block.stop)
        return self._next_world.rows(rows)

    def _world_from(self, start: int) -> Snapshots:
        return self._world.at(np.arange(start, min(start + self._block_slots, self._slots)))

    def _block_from(self, start: int) -> Block:
        world, self._next_world = self._next_world or self._world_from(start), None
        block = self._phy.block(start, world, self._configurations)
        block.sending[: max(self._silent_until - start, 0)] = False
        return block

    def _fill_headroom(self, rows: slice, headroom: Reals) -> None:
        block = self.block
        fill_headroom(block.sinr[rows], block.sic_sinr[rows], block.sending[rows], block.targets[rows], headroom)


def _joined(tables: list[dict[str, Array]]) -> dict[str, Array]:
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]} if tables else {}
