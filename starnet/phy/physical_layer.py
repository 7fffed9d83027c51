"""From each slot's channels and configuration to its SINRs."""

from collections.abc import Callable

import numpy as np

from starnet.access.sinr import fill_sinr, fill_stages
from starnet.channel.snapshots import Snapshots
from starnet.phy.amplifiers import ActiveSurface
from starnet.phy.block import Block
from starnet.phy.configurations import Configurations
from starnet.phy.kernels import scale_beams, through_surface
from starnet.phy.power_control import PowerController
from starnet.phy.rates import SentRates
from starnet.scenario import Scenario

Step = Callable[[Block, slice], None]
"""Fills some rows of a block, from what the earlier steps wrote there."""


class PhysicalLayer:
    """The steps of a run's slots. They are chosen once, so a feature is a step, and no branch in another one."""

    def __init__(self, scenario: Scenario, block_slots: int) -> None:
        self._formulation = scenario.formulation()
        self._margin = scenario.margin
        self._cap = scenario.cap
        self._data_share = 1 - scenario.pilot_share
        rates = SentRates(scenario)
        active = ActiveSurface(scenario) if scenario.surface.active else None
        control = PowerController(scenario, block_slots, active) if scenario.power_control else None

        self._preparations = [part.prepare for part in (rates, active, control) if part]
        steps: list[Step | None] = [
            self._pass_through_surface,
            self._take_planned_beams,
            rates.take_planned if scenario.objective.sets_rates else None,
            active.measure if active else None,
            control.update if control else None,
            self._scale_beams,
            active.limit_gains if active else None,
            rates.target_step,
            self.hear,
        ]
        self._steps = [step for step in steps if step]

    def block(self, start: int, world: Snapshots, configurations: Configurations) -> Block:
        """Room for the slots from `start` on. Blocks are made in their order."""
        block = Block(start, world, configurations, self._formulation.multiplex, self._data_share)
        for prepare in self._preparations:
            prepare(block)
        return block

    def transmit(self, block: Block, rows: slice) -> None:
        """Fill some rows up to their SINRs, with every stream sent. It may be done again after an event."""
        for step in self._steps:
            step(block, rows)

    def hear(self, block: Block, rows: slice) -> None:
        """From the channels and the beams to each stage's SINR, and to what any eavesdroppers hear."""
        formulation, sent = self._formulation, block.sent
        heard, power, order = block.heard[rows], block.power[rows], sent.order[rows]
        allocation = None if sent.allocation is None else sent.allocation[rows]
        noises, residual = formulation.noises_in(allocation), formulation.residual
        fill_sinr(
            block.channels[rows],
            sent.vectors[rows],
            power,
            order,
            block.multiplex.in_band,
            noises,
            residual,
            np.empty(heard.shape[1:]),
            heard,
            block.sinr[rows],
            block.sic_sinr[rows],
        )
        if block.subband_sinr is not None:
            fill_stages(heard.real**2 + heard.imag**2, power, order, noises, residual, block.subband_sinr[rows])
        if formulation.eavesdroppers is not None:
            block.leaked[rows] = formulation.leaked(heard, order, allocation)

    def _pass_through_surface(self, block: Block, rows: slice) -> None:
        world, table = block.world, block.configurations
        g = world.g if len(world.g) == 1 else world.g[rows]
        through_surface(
            world.d[rows],
            g,
            world.v[rows],
            world.behind[rows],
            block.active[rows],
            table.transmission,
            table.reflection,
            np.empty((2, g.shape[3], g.shape[2]), complex),
            block.channels[rows],
        )

    def _take_planned_beams(self, block: Block, rows: slice) -> None:
        active = block.active[rows]
        for column, planned in zip(block.configurations.planned, block.planned, strict=True):
            if column is not None and planned is not None:
                column.take(active, 0, planned[rows], "clip")  # With `out`, any other mode goes through a buffer.

    def _scale_beams(self, block: Block, rows: slice) -> None:
        beams = block.sent.vectors[rows]
        scale_beams(beams, block.sending[rows], self._margin, self._cap, block.power[rows], block.ap_power[rows])
