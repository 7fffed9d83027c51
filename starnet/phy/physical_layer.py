"""One slot's way, for many slots at once: channels, beams, what users hear, SINR, and what they decode."""

from collections.abc import Iterator

import numpy as np

from starnet.access.allocation import sent_allocation, user_rates
from starnet.access.interface import WHOLE
from starnet.access.sinr import fill_sinr, fill_stages
from starnet.base.rates import shannon_sinr
from starnet.base.subbands import subbands_last
from starnet.base.types import Array, Flags
from starnet.channel.snapshots import Snapshots
from starnet.parts.part import has_own_code
from starnet.phy.amplifiers import Amplified
from starnet.phy.block import AmplifierRows, Block
from starnet.phy.configurations import Configurations
from starnet.phy.power_control import PowerController
from starnet.phy.steps import scale_beams, through_surface
from starnet.receivers import Decoded, Outcome, Reception
from starnet.receivers.interface import BeamedReception, ReceptionInOwnOrders
from starnet.scenario import Scenario


class PhysicalLayer:
    """Knows nothing of events: a block says which configuration governs each of its slots, and which have data."""

    def __init__(self, scenario: Scenario, block_slots: int) -> None:
        self._service, self._receiver = scenario.service(), scenario.data_receiver()
        self._active = scenario if scenario.surface.active else None
        self._formulation, self._services = scenario.formulation(), scenario.services()
        self._targets, access = scenario.targets(), scenario.radio.scheme
        self._multiplex = multiplex = self._formulation.multiplex
        self._margin, self._cap, self._rates_vary = scenario.margin, scenario.cap, scenario.objective.sets_rates
        self._carried, self._data_share = scenario.carried(), 1 - scenario.pilot_share
        self._power_control = PowerController(scenario, block_slots) if scenario.power_control else None
        self._reception: type[Reception] = Reception
        is_one_gain = multiplex.is_orthogonal or multiplex.common or (multiplex.has_sic and scenario.ap.count == 1)
        if not (not has_own_code(access) and is_one_gain and scenario.radio.subbands == 1):
            self._reception = limited = ReceptionInOwnOrders if has_own_code(access) else BeamedReception
            if has_own_code(scenario.receiver):  # One that reads what has no meaning here is refused at once.
                trial = limited.of_one_clear_slot(self._service, self._targets, scenario.radio.subbands)
                self._receiver.decode(trial, np.random.default_rng(0))

    def block(self, start: int, world: Snapshots) -> Block:
        """Room for the slots from `start` on. Blocks are made in their order."""
        block = Block(start, world, self._data_share, self._multiplex)
        if not self._rates_vary:
            block.rates[:], block.targets[:, : len(self._targets)] = self._carried, self._targets
        if self._active:
            slots, streams = block.power.shape
            block.amplifiers = AmplifierRows(
                np.empty(block.sinr.shape), np.empty(slots), np.empty((slots, streams + 1))
            )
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
        if block.planned_allocation is not None and table.allocation is not None:
            block.planned_allocation[rows] = table.allocation[active]
        if self._rates_vary:
            block.rates[rows] = block.planned_rates[rows]
        amplified = Amplified(self._active, block, rows, table) if self._active else None
        if self._power_control:
            self._power_control.update(block, rows, table, amplified)
        scale_beams(beams, block.sending[rows], self._margin, self._cap, power, block.ap_power[rows])
        if amplified:
            amplified.apply()
        if block.allocation is not None:
            self._divide(block, rows)
        elif self._rates_vary:  # A user who is planned no rate keeps its own as its target, and so is in outage.
            rates, service = block.rates[rows], self._service
            block.targets[rows] = shannon_sinr(np.where(rates > 0, rates, service.rates) / service.share)
        self.hear(block, rows)

    def hear(self, block: Block, rows: slice) -> None:
        """From some rows' channels and beams to their SINR, and to what any eavesdroppers hear."""
        sent = block.channels[rows], block.beams[rows], block.power[rows], block.order[rows]
        formulation = self._formulation
        allocation = None if block.allocation is None else block.allocation[rows]
        link = self._multiplex.in_band, formulation.noises_in(allocation), formulation.residual
        fill_sinr(
            *sent, *link, np.empty(block.heard.shape[1:]), block.heard[rows], block.sinr[rows], block.sic_sinr[rows]
        )
        if block.stages is not None:
            heard = block.heard[rows]
            fill_stages(heard.real**2 + heard.imag**2, *sent[2:], *link[1:], block.stages[rows])
        if formulation.eavesdroppers is not None:
            block.leaked[rows] = formulation.leaked(block.heard[rows], block.order[rows], allocation)

    def decode(self, block: Block, rows: slice, rng: np.random.Generator) -> dict[str, Array]:
        """The outcomes of some rows and, from a receiver that counts them, their bits and bit errors."""
        sending = block.sending[rows]
        shape = block.sinr[rows].shape
        decoded: dict[str, Array] = {"outcome": np.full(shape, Outcome.NO_DATA_SENT, np.int8)}
        if self._receiver.counts_bits:
            decoded |= {name: np.zeros(shape, np.int32) for name in Decoded._fields[1:]}
        if sending.any():
            sent = slice(None) if sending.all() else sending
            for users, reception in self._receptions(block, rows, sent):
                for values, answer in zip(decoded.values(), self._receiver.decode(reception, rng), strict=False):
                    values[sent, users] = np.asarray(answer)[:, users]
        return decoded

    def _receptions(self, block: Block, rows: slice, sent: slice | Flags) -> Iterator[tuple[slice, Reception]]:
        """All users at once or, where their shares of the band differ, each in turn. A multicast is each one's own."""
        users, own = len(self._targets), {name: values[sent] for name, values in block.messages(rows).items()}
        order, heard = block.order[rows, :, :users][sent], block.heard[rows][sent]
        stages = None if block.stages is None else block.stages[rows][sent]
        if self._multiplex.common == WHOLE:
            order, heard = 0 * order, heard[..., users:] * np.eye(users)
            stages = None if stages is None else np.where(np.eye(users), np.nan_to_num(stages[..., users:]), np.nan)
        arrays = own["power"], order.diagonal(0, 1, 2), own["sinr"], block.sic_sinr[rows, :, :users][sent]
        wide = subbands_last(heard), order, None if stages is None else subbands_last(stages[..., :users])
        targets = block.targets[rows][sent] if self._rates_vary else self._targets
        for some, service in self._services:
            yield (
                some,
                self._reception(
                    service,
                    targets if len(self._services) == 1 else targets * (service.rates > 0),
                    own["channel"],
                    *arrays,
                    *wide,
                ),
            )

    def _divide(self, block: Block, rows: slice) -> None:
        """From each user's rate to each stream's, and the SINR that it needs. An unserved user keeps its own."""
        assert block.allocation is not None and block.planned_allocation is not None
        multiplex, users, rates = self._multiplex, len(self._targets), block.rates[rows]
        rates = np.where(np.isnan(rates), self._formulation.needed, rates)  # Link adaptation has yet to choose.
        sent = block.allocation[rows] = sent_allocation(block.planned_allocation[rows], rates, multiplex.common)
        targets = block.targets[rows]
        if self._rates_vary or multiplex.splits_rates:
            targets[:] = shannon_sinr(sent["rate"] / np.maximum(sent["share"], 1e-300))
        else:
            targets[:, :users], targets[:, users:] = self._targets * (not multiplex.common), self._targets.max()
        is_served = user_rates((block.power[rows] > 0) * 1.0, sent["part"], users) > 0
        targets[:, :users] = np.where(is_served, targets[:, :users], self._targets)
