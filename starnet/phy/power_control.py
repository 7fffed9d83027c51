"""Power control: beams, and perhaps rates, that follow the channels while the surface is held."""

from functools import partial

import numpy as np

from starnet.access.allocation import even_allocation
from starnet.base.rates import shannon_sinr
from starnet.base.streams import Streams
from starnet.base.types import Complexes, Reals
from starnet.beamforming.precoding import Precoding, precode
from starnet.control.estimation.sounding import PilotNoise
from starnet.phy.amplifiers import Amplified
from starnet.phy.block import Block
from starnet.phy.configurations import Configurations
from starnet.scenario import Scenario


class PowerController:
    """Plans for each measurement, and keeps that plan until its delay has passed.

    Unless it adapts the rates, they stay those of the active configuration, and the beams are those of least power.
    """

    def __init__(self, scenario: Scenario, block_slots: int) -> None:
        assert scenario.power_control is not None
        self._period, self._delay = scenario.power_control.in_slots(scenario.slot_s)
        self._formulation, self._adapts_rates = scenario.formulation(), scenario.adapts_rates
        self._holds_planned_rates = scenario.objective.sets_rates and not self._adapts_rates
        variance = scenario.power_control.noise_variance(scenario.pilot_noise)
        self._pilot_noise = PilotNoise(variance, Streams(scenario.seed)("power control"))
        kept, users = (min(self._delay, scenario.slots) + block_slots) // self._period + 3, len(scenario.users)
        multiplex = self._formulation.multiplex
        streams, self._allocation = len(multiplex.shares), even_allocation(multiplex, kept)
        self._beams = np.empty((kept, scenario.radio.subbands, streams, scenario.ap.count), complex)
        self._gain_scales = np.empty(kept)
        self._order, self._rates = np.empty((kept, users, streams), np.int8), np.empty((kept, users))

    def begin(self, block: Block) -> None:
        """Draw the noise of a new block's pilots, since a slot may be computed more than once."""
        measured = slice(-block.start % self._period, None, self._period)
        self._errors = np.zeros_like(block.channels)
        self._errors[measured] = self._pilot_noise.added_to(self._errors[measured])

    def update(self, block: Block, rows: slice, table: Configurations, amplified: Amplified | None) -> None:
        """Measure the channels of some rows, and replace the beams, orders and rates that are due.

        A measurement counts only under the coefficients that it was taken with.
        """
        period, kept, start, active = self._period, len(self._beams), block.start + rows.start, block.active[rows]
        channels = block.channels[rows] + self._errors[rows] if self._pilot_noise.variance else block.channels[rows]
        slots, measured = np.arange(start, start + len(active)), np.arange(-start % period, len(active), period)
        for some in (
            np.split(measured, np.flatnonzero(np.diff(active[measured])) + 1)
            if self._holds_planned_rates
            else [measured]
        ):
            if len(some):
                plan = partial(self._plan, planned_rates=table.rates[active[some[0]]])
                places = slots[some] // period % kept
                if amplified:
                    found, self._gain_scales[places] = amplified.settled(some, self._errors[rows][some], plan)
                else:
                    found = plan(channels[some])
                self._beams[places], self._order[places], self._rates[places] = found.beams, found.order, found.rates
                if found.allocation is not None:
                    self._allocation[places] = found.allocation
        latest = (slots - self._delay) // period
        due = np.flatnonzero(latest * period >= table.since[active])
        places = latest[due] % kept
        block.beams[rows][due], block.order[rows][due] = self._beams[places], self._order[places]
        block.planned_rates[rows][due] = self._rates[places]
        if block.planned_allocation is not None:
            block.planned_allocation[rows][due] = self._allocation[places]
        if amplified:
            amplified.ceilings[due] = self._gain_scales[places]
        if self._adapts_rates:
            block.rates[rows][due] = self._rates[places]

    def _plan(self, channels: Complexes, planned_rates: Reals) -> Precoding:
        formulation = self._formulation
        if self._holds_planned_rates:
            formulation = formulation.least_power(
                shannon_sinr(planned_rates / formulation.multiplex.shares[: len(planned_rates)])
            )
        found = precode(channels, formulation)
        if formulation.relaxed and (missed := found.floor_scale < 1).any():
            for field, values in zip(found, precode(channels[missed], formulation.relaxed), strict=True):
                if field is not None and values is not None:
                    field[missed] = values
        return found
