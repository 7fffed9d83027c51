"""One slot's way, for many slots at once: channels, beams, what users hear, SINR, and what they decode."""

import numpy as np

from starnet.access.interface import multiplex_of
from starnet.access.sinr import fill_sinr
from starnet.base.rates import shannon_sinr
from starnet.base.types import Array
from starnet.channel.snapshots import Snapshots
from starnet.phy.block import Block
from starnet.phy.configurations import Configurations
from starnet.phy.power_control import PowerController
from starnet.phy.steps import amplify, through_surface
from starnet.receivers import Decoded, Outcome, Reception
from starnet.receivers.interface import BeamedReception, ReceptionInOwnOrders
from starnet.scenario import Scenario


class PhysicalLayer:
    """Knows nothing of events: a block says which configuration governs each of its slots, and which have data."""

    def __init__(self, scenario: Scenario, block_slots: int) -> None:
        self._service, self._receiver = scenario.service(), scenario.data_receiver()
        self._noise, self._residual = self._service.noise, scenario.receiver.residual_interference
        self._targets, access = scenario.targets(), scenario.radio.scheme
        self._audible, _, is_orthogonal, has_sic = multiplex_of(access, len(scenario.users))
        self._margin, self._cap, self._rates_vary = scenario.margin, scenario.cap, scenario.objective.sets_rates
        self._carried, self._data_share = scenario.carried(), 1 - scenario.pilot_share
        self._power_control = PowerController(scenario, block_slots) if scenario.power_control else None
        self._reception: type[Reception] = Reception
        if not access.is_built_in() or not (is_orthogonal or (has_sic and scenario.ap.count == 1)):
            self._reception = limited = BeamedReception if access.is_built_in() else ReceptionInOwnOrders
            if not scenario.receiver.is_built_in():  # One that reads what has no meaning here is refused at once.
                self._receiver.decode(limited.of_one_clear_slot(self._service, self._targets), np.random.default_rng(0))

    def block(self, start: int, world: Snapshots) -> Block:
        """Room for the slots from `start` on. Blocks are made in their order."""
        block = Block(start, world, self._data_share)
        if not self._rates_vary:
            block.rates[:], block.targets[:] = self._carried, self._targets
        if self._power_control:
            self._power_control.begin(block)
        return block

    def send(self, block: Block, rows: slice, table: Configurations) -> None:
        """Fill some rows of a block, up to their SINR."""
        world, active = block.world, block.active[rows]
        g = world.g if len(world.g) == 1 else world.g[rows]
        channels, beams, order = block.channels[rows], block.beams[rows], block.order[rows]
        power, radiated = block.power[rows], np.empty((2, g.shape[3], g.shape[2]), complex)

        hops = world.d[rows], g, world.v[rows], world.behind[rows]
        through_surface(*hops, active, table.transmission, table.reflection, radiated, channels)
        table.beams.take(active, 0, beams, "clip")  # With `out`, any other mode goes through a buffer.
        table.order.take(active, 0, order, "clip")
        table.rates.take(active, 0, block.planned_rates[rows], "clip")
        if self._rates_vary:
            block.rates[rows] = block.planned_rates[rows]
        if self._power_control:
            self._power_control.update(block, rows, table)
        if self._rates_vary:  # A user who is planned no rate keeps its own as its target, and so is in outage.
            rates, service = block.rates[rows], self._service
            block.targets[rows] = shannon_sinr(np.where(rates > 0, rates, service.rates) / service.share)
        amplify(beams, block.sending[rows], self._margin, self._cap, power, block.ap_power[rows])
        self.hear(block, rows)

    def hear(self, block: Block, rows: slice) -> None:
        """From some rows' channels and beams to their SINR."""
        sent = block.channels[rows], block.beams[rows], block.power[rows], block.order[rows]
        link, received = (self._audible, self._noise, self._residual), np.empty(block.heard.shape[1:])
        fill_sinr(*sent, *link, received, block.heard[rows], block.sinr[rows], block.sic_sinr[rows])

    def decode(self, block: Block, rows: slice, rng: np.random.Generator) -> dict[str, Array]:
        """The outcomes of some rows and, from a receiver that counts them, their bits and bit errors."""
        sending = block.sending[rows]
        shape = block.sinr[rows].shape
        decoded: dict[str, Array] = {"outcome": np.full(shape, Outcome.NO_DATA_SENT, np.int8)}
        if self._receiver.counts_bits:
            decoded |= {name: np.zeros(shape, np.int32) for name in Decoded._fields[1:]}
        if sending.any():
            sent = slice(None) if sending.all() else sending
            order, heard = block.order[rows][sent], block.heard[rows, 0][sent]
            power, sinr, sic_sinr = block.power[rows][sent], block.sinr[rows][sent], block.sic_sinr[rows][sent]
            arrays = power, order.diagonal(0, 1, 2), sinr, sic_sinr, heard, order
            targets = block.targets[rows][sent] if self._rates_vary else self._targets
            reception = self._reception(self._service, targets, block.own_channel(rows)[sent], *arrays)
            for values, answer in zip(decoded.values(), self._receiver.decode(reception, rng), strict=False):
                values[sent] = answer
        return decoded
