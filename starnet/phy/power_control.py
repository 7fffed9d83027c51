"""Power control: beams, and perhaps rates, that follow the channels while the surface is held."""

from functools import partial
from itertools import zip_longest

import numpy as np

from starnet.base.rates import shannon_sinr
from starnet.base.stacks import put
from starnet.base.streams import Streams
from starnet.base.types import Complexes, Indices
from starnet.beamforming.beams import Precoding
from starnet.beamforming.formulation import Formulation
from starnet.beamforming.general.tracking import Continuation
from starnet.beamforming.precoding import BeamPlan, precode
from starnet.control.estimation.sounding import PilotNoise
from starnet.phy.amplifiers import ActiveSurface
from starnet.phy.block import Block
from starnet.phy.configurations import Configurations
from starnet.scenario import Scenario


class PowerController:
    """Plans for each measurement, and keeps that plan in a ring until its delay has passed.

    Unless it adapts the rates, they stay those of the active configuration, and the beams are those of least power.
    """

    def __init__(self, scenario: Scenario, block_slots: int, active_surface: ActiveSurface | None) -> None:
        assert scenario.power_control is not None
        self._period, self._delay = scenario.power_control.in_slots(scenario.slot_s)
        self._formulation = scenario.formulation()
        self._adapts_rates = scenario.adapts_rates
        self._holds_planned_rates = scenario.objective.sets_rates and not self._adapts_rates
        self._active_surface = active_surface
        variance = scenario.power_control.noise_variance(scenario.pilot_noise)
        self._pilot_noise = PilotNoise(variance, Streams(scenario.seed)("power control"))
        size = (min(self._delay, scenario.slots) + block_slots) // self._period + 3
        self._plans = Precoding.empty(size, self._formulation.multiplex, scenario.radio.subbands, scenario.ap.count)
        self._gain_scales = np.empty(size)
        # The general descent continues from the measurement before. An active surface's plans are found by trials.
        self._is_tracked = not (
            self._formulation.is_tuned or scenario.drops or scenario.always_search or active_surface
        )
        self._tracks: list[Continuation | None] = [None] * size
        self._holding: tuple[object, Formulation] | None = None

    def prepare(self, block: Block) -> None:
        """Draw the noise of a new block's pilots, since a slot may be computed more than once."""
        measured = slice(-block.start % self._period, None, self._period)
        self._errors = np.zeros_like(block.channels)
        self._errors[measured] = self._pilot_noise.added_to(self._errors[measured])

    def update(self, block: Block, rows: slice) -> None:
        """Plan for the measurements in some rows, and then give each row the latest plan that is due."""
        slots = np.arange(block.start + rows.start, block.start + rows.stop)
        self._measure(block, rows, slots)
        self._apply(block, rows, slots)

    def _measure(self, block: Block, rows: slice, slots: Indices) -> None:
        table, active, errors = block.configurations, block.active[rows], self._errors[rows]
        measured = np.arange(-slots[0] % self._period, len(slots), self._period)
        if not len(measured):
            return
        channels = block.channels[rows] + errors if self._pilot_noise.variance else block.channels[rows]
        depends_on_configuration = self._holds_planned_rates or table.formulations
        changes = np.flatnonzero(np.diff(active[measured])) + 1 if depends_on_configuration else ()
        for some in np.split(measured, changes) if len(changes) else [measured]:
            plan = partial(_best_beams, self._formulation_under(table, active[some[0]]))
            places = slots[some] // self._period % len(self._gain_scales)
            if self._active_surface:
                found, self._gain_scales[places] = self._active_surface.plan_within_budget(some, errors[some], plan)
            elif self._is_tracked:
                tracks = [self._tracks[places[0] - 1]]
                found = plan(channels[some], tracks)
                for place, track in zip_longest(places.tolist(), tracks[1:]):  # Held rates may have a tuned solver.
                    self._tracks[place] = track
            else:
                found = plan(channels[some])
            put(self._plans, places, found.sent)

    def _apply(self, block: Block, rows: slice, slots: Indices) -> None:
        """A measurement counts only under the coefficients that it was taken with."""
        latest = (slots - self._delay) // self._period
        due = np.flatnonzero(latest * self._period >= block.configurations.since[block.active[rows]])
        places = latest[due] % len(self._gain_scales)
        plans = self._plans.rows(places)
        put(block.planned, rows.start + due, plans)
        if self._adapts_rates:
            block.sent.rates[rows.start + due] = plans.rates
        if self._active_surface:
            self._active_surface.ceilings[due] = self._gain_scales[places]

    def _formulation_under(self, table: Configurations, row: int) -> Formulation:
        formulation = table.formulations.get(row, self._formulation)
        if not self._holds_planned_rates:
            return formulation
        # A track belongs to one formulation, so a configuration keeps its own from one block to the next.
        rates = table.planned.rates[row]
        key = table.number[row], rates.tobytes()
        if self._holding is None or self._holding[0] != key:
            targets = shannon_sinr(rates / formulation.multiplex.shares[: len(rates)])
            self._holding = key, formulation.least_power(targets)
        return self._holding[1]


def _best_beams(
    formulation: Formulation, channels: Complexes, tracks: list[Continuation | None] | None = None
) -> BeamPlan:
    found = precode(channels, formulation, tracks=tracks)
    if formulation.relaxed and (missed := found.floor_scale < 1).any():
        put(found, missed, precode(channels[missed], formulation.relaxed))
    return found
