"""The slots between events, computed as blocks."""

import copy
from collections.abc import Callable

import numpy as np

from starnet.base.streams import Streams
from starnet.base.types import Array, Indices, Reals
from starnet.channel.snapshots import Snapshots
from starnet.optimizers.plan import Plan
from starnet.phy.block import Block
from starnet.phy.configurations import Configurations, enter
from starnet.phy.physical_layer import PhysicalLayer
from starnet.phy.scheduler import Scheduler
from starnet.phy.steps import fill_headroom
from starnet.scenario import Scenario
from starnet.scenario.world import World


class Downlink:
    """Sends each slot under the active configuration.

    An event only marks the slots that it governs. They are computed when someone asks, or when their block ends.
    Slots before `now` are final. Later ones may be computed ahead, and are computed again if an event intervenes.
    """

    def __init__(
        self, scenario: Scenario, world: World, record: Callable[[dict[str, Array]], None], block_slots: int
    ) -> None:
        self._world, self._record, self._slots = world, record, scenario.slots
        self._block_slots = block_slots
        self._phy, self._rng = PhysicalLayer(scenario, self._block_slots), Streams(scenario.seed)("receiver")
        self._scenario, users = scenario, len(scenario.users)
        self._scheduler = Scheduler(scenario, self._phy) if scenario.has_mac else None
        self.on_packets: Callable[[dict[str, Array]], None] | None = None
        self._table = Configurations.empty(
            self._block_slots + 1,
            scenario.multiplex(),
            (scenario.radio.subbands, scenario.surface.count, scenario.ap.count),
            bool(scenario.surface.active),
        )
        self._latest = 0  # Its row in the table.
        self._table.since[0] = 0
        self.now = self._computed = self._decoded = self._silent_until = 0
        self._undelivered: list[dict[str, Array]] = []
        self._headroom_before = np.full(users, np.inf)  # In the last slot of the block before.
        self._ahead: Snapshots | None = None  # The next block's world, if it was needed early.
        self.block = self._block_from(0)

    def advance(self, slot: int) -> None:
        """Make every slot before `slot` final, and bring up the block that holds it."""
        while slot >= self.block.stop > self.now:
            self.now = self.block.stop
            self.deliver()
            if self.now < self._slots:
                self._next_block()
        self.now = slot

    def apply(self, number: int, plan: Plan) -> None:
        """Make a configuration active from now."""
        now, block = self.now, self.block
        sent = plan.transmission, plan.reflection, plan.beams, plan.order, plan.rates
        self._latest = enter(*self._table[:-2], self._latest, number, now, *sent, block.active, now - block.start)
        if plan.allocation is not None and self._table.allocation is not None:
            self._table.allocation[self._latest] = plan.allocation[0]
        if plan.gains is not None and self._table.gains is not None:
            self._table.gains[self._latest] = plan.gains[0]
        if self._computed > now:
            self._computed = now

    def silence(self, until: int) -> None:
        """Send no data from now up to the slot `until`."""
        if until > self.now and until > self._silent_until:
            self._silent_until = min(until, self._slots)
            self.block.sending[self.block.rows(self.now, self._silent_until)] = False
            self._computed = min(self._computed, self.now)

    def headroom(self, stop: int) -> Reals:
        """For each slot from now up to `stop`, each user's least SINR over target in the slot before it.

        It is infinite where nothing was sent.
        """
        self._compute(stop - 1)
        block, start = self.block, self.now - 1
        headroom = np.empty((stop - self.now, len(self._headroom_before)))
        headroom[0] = self._headroom_before
        rows = block.rows(max(start, block.start), stop - 1)
        self._fill_headroom(rows, headroom[int(start < block.start) :])
        return headroom

    def peek(self) -> dict[str, Array]:
        """The current slot, as it stands. The receiver's random numbers are left for the log."""
        self._compute(self.now + 1)
        self._decode_final_slots()
        rows = self.block.rows(self.now, self.now + 1)
        decoded = (self._scheduler.clone() if self._scheduler else self._phy).decode(
            self.block, rows, copy.deepcopy(self._rng)
        )
        return {name: array[0].copy() for name, array in (self._logged(rows) | decoded).items() if "/" not in name}

    def send_packet(self, slot: int, time_s: float, user: int, bits: float, ticket: int) -> None:
        """Queue a packet for the slots from `slot` on, none of which is final."""
        if self._scheduler is None:  # With full buffers and no feedback it changes no outcome, so it can start late.
            self.deliver()
            self._scheduler = Scheduler(self._scenario, self._phy)
        self._scheduler.mac.arrivals.add(slot, time_s, user, bits, ticket)

    def settle(self) -> None:
        """Decode the final slots now, without waiting for the end of their block."""
        self._compute(self.now)
        self._decode_final_slots()

    def deliver(self) -> None:
        """Hand over the block's final slots."""
        self.settle()
        pieces, self._undelivered = self._undelivered, []
        if pieces:
            decoded = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
            rows = self.block.rows(self._decoded - len(decoded["outcome"]), self._decoded)
            self._record(self._logged(rows) | decoded)

    def world_at(self, slots: Indices) -> Snapshots:
        """Slots outside the block. Those of the next one are drawn only once."""
        rows = slots - self.block.stop
        if not 0 <= rows.min() <= rows.max() < self._block_slots:
            return self._world.at(slots)
        self._ahead = self._ahead or self._world_from(self.block.stop)
        return self._ahead.rows(rows)

    def _world_from(self, start: int) -> Snapshots:
        return self._world.at(np.arange(start, min(start + self._block_slots, self._slots)))

    def _block_from(self, start: int) -> Block:
        block, self._ahead = self._phy.block(start, self._ahead or self._world_from(start)), None
        block.sending[: max(self._silent_until - start, 0)] = False
        return block

    def _next_block(self) -> None:
        self._fill_headroom(self.block.rows(self.now - 1, self.now), self._headroom_before[None])
        self.block = self._block_from(self.now)
        for column in self._table:
            if column is not None:
                column[0] = column[self._latest]
        self._latest = 0

    def _compute(self, stop: int) -> None:
        """Fill the block's results up to the slot `stop`, as they will be if no event intervenes."""
        if stop > self._computed:
            self._phy.send(self.block, self.block.rows(self._computed, stop), self._table)
            self._computed = stop

    def _fill_headroom(self, rows: slice, headroom: Reals) -> None:
        block = self.block
        fill_headroom(block.sinr[rows], block.sic_sinr[rows], block.sending[rows], block.targets[rows], headroom)

    def _decode_final_slots(self) -> None:
        if self.now > self._decoded:
            rows = self.block.rows(self._decoded, self.now)
            decoded = (self._scheduler or self._phy).decode(self.block, rows, self._rng)
            if self._scheduler and self.now == self._slots:
                for name, values in self._scheduler.mac.still_queued(self._slots).items():
                    decoded[f"packets/{name}"] = np.concatenate([decoded[f"packets/{name}"], values])
            self._undelivered.append(decoded)
            self._decoded = self.now
            if self._scheduler and self.on_packets:
                self.on_packets(decoded)

    def _logged(self, rows: slice) -> dict[str, Array]:
        return self.block.logged(rows) | {"reconfiguration": self._table.number[self.block.active[rows]]}
