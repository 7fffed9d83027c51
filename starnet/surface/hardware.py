"""Which coefficients a surface's elements can take."""

from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from starnet.base.types import Complexes, Flags, Reals
from starnet.base.units import amplitude_ratio
from starnet.parts.adapter import adapted_by_name
from starnet.parts.fields import InputFile
from starnet.parts.model import Model, key_fault
from starnet.parts.part import built_in_kind, by_name, has_own_code
from starnet.surface.amplifier import Amplifier
from starnet.surface.angles import Angles
from starnet.surface.files import Listed, read_listed
from starnet.surface.measured import MeasuredStates, are_coupled, measured_states
from starnet.surface.models import SurfaceModel
from starnet.surface.states import ABSENT, CONVENTIONAL, COUPLED, INDEPENDENT, TABLE, States, nearest_states

_TOLERANCE = 1e-6


class Hardware(Model):
    """An element model, with its quantisation and loss. `model` is a built-in model's name, or a plug-in."""

    model: Annotated[str | SurfaceModel, by_name(SurfaceModel)] = "coupled"
    phase_bits: Annotated[int, Field(ge=1, le=16)] | None = None
    amplitude_levels: Annotated[int, Field(ge=2, le=256)] | None = None
    insertion_loss_db: Annotated[float, Field(ge=0, le=100)] = 0.0
    states_file: Annotated[InputFile | None, Field(alias="states")] = None
    amplifier: Amplifier | None = None

    @cached_property
    def efficiency(self) -> float:
        """The factor by which insertion loss scales every coefficient."""
        return amplitude_ratio(-self.insertion_loss_db)

    @cached_property
    def element(self) -> SurfaceModel:
        """The model as a part."""
        return adapted_by_name(SurfaceModel, self.model)

    @cached_property
    def built_in_model(self) -> str:
        """Its name in the table of solvers, or "" for a plug-in with code of its own."""
        return built_in_kind(self.element)

    @cached_property
    def angles(self) -> Angles | None:
        """A plug-in's states. None for a built-in model, whose own are compiled."""
        return Angles(self.element, self.phase_bits, self.levels) if has_own_code(self.element) else None

    @cached_property
    def coupling(self) -> int:
        """The model as kernels know it. For a table, that of the continuous surface from which its search starts."""
        if self.table is not None:
            return COUPLED if are_coupled(self.table) else INDEPENDENT
        return TABLE if has_own_code(self.element) else self.element._coupling

    @cached_property
    def table(self) -> Complexes | None:
        """(Q, 2) the R and T of each state, for the model `table`."""
        return self.measured.states if self.measured else None

    @cached_property
    def measured(self) -> MeasuredStates | None:
        """For the model `table`. Raises `InputError` for a sweep over frequency, unless this came from `at_carrier`."""
        return measured_states(self._listed, self.amplifier is not None) if self._listed else None

    @cached_property
    def _listed(self) -> Listed | None:
        return None if self.states_file is None else read_listed(self.states_file)

    def at_carrier(self, carrier_hz: float) -> Self:
        """With the states that a table gives for this frequency."""
        if self._listed is None or self._listed.frequencies_hz is None:
            return self
        tuned = self.model_construct(self.model_fields_set, **self.key_values())  # Without any cached value.
        measured = measured_states(self._listed, self.amplifier is not None, carrier_hz)
        vars(tuned).update(_listed=self._listed, measured=measured)
        return tuned

    @cached_property
    def has_phase_steps(self) -> bool:
        return bool(self.phase_bits) or self.table is not None

    @cached_property
    def active(self) -> Amplifier | None:
        """The amplifier, unless the surface is absent."""
        return self.amplifier if self.is_present else None

    @cached_property
    def is_present(self) -> bool:
        """Whether there is a surface at all."""
        return self.coupling != ABSENT

    @cached_property
    def levels(self) -> int:
        """How many ways an element can split its power; 0 where there is no limit, or no choice."""
        return (self.element._levels or self.amplitude_levels or 0) if self.element.splits else 0

    @cached_property
    def is_discrete(self) -> bool:
        """Whether phases or amplitudes are limited to steps."""
        return self.is_present and bool(self.has_phase_steps or self.levels)

    def states(self) -> States:
        """The allowed states, in the form that kernels take."""
        if self.table is not None:
            return States(TABLE, self.table.ravel(), np.empty(0))
        if self.angles:
            return States(TABLE, self.angles.table.ravel(), np.empty(0))
        steps = 2**self.phase_bits if self.phase_bits else 0
        phases = np.exp(2j * np.pi * np.arange(steps) / max(steps, 1))
        return States(self.coupling, phases, np.sqrt(np.linspace(0, 1, self.levels)))

    def nearest(self, transmission: Complexes, reflection: Complexes) -> tuple[Complexes, Complexes]:
        """The allowed coefficients (N,), before insertion loss, that lie nearest to the given ones."""
        transmission, reflection = np.array(transmission, dtype=complex), np.array(reflection, dtype=complex)
        if not self.is_present:
            return 0 * transmission, 0 * reflection
        if self.angles:
            states = self.angles.states(self.angles.nearest(np.column_stack([reflection, transmission])))
            return states[:, 1].copy(), states[:, 0].copy()
        return nearest_states(transmission, reflection, self.states())

    def allows(self, transmission: Complexes, reflection: Complexes) -> Flags:
        """Whether each element can take its lossless coefficients."""
        finite = np.isfinite(transmission) & np.isfinite(reflection)
        t, r = self.nearest(np.where(finite, transmission, 0), np.where(finite, reflection, 0))
        return finite & (abs(t - transmission) + abs(r - reflection) < _TOLERANCE)

    def serving(self, behind: bool, elements: int) -> slice:
        """The elements that can send to one side."""
        if self.coupling == CONVENTIONAL:
            return slice(0, elements // 2) if behind else slice(elements // 2, elements)
        return slice(0, elements if self.is_present else 0)

    def split(self, transmit_share: float, elements: int) -> tuple[Reals, Reals]:
        """`|T|` and `|R|` (N,) that transmit this share of the power, or the model's own where it has no choice.

        Between two levels, the first elements take the higher one, as many as bring the mean nearest to the share.
        """
        if self.coupling not in (COUPLED, INDEPENDENT, TABLE):
            t, r = np.zeros(elements), np.zeros(elements)
            t[self.serving(True, elements)] = r[self.serving(False, elements)] = 1
            return t, r
        shares = np.full(elements, transmit_share)
        if self.levels:
            level, higher = divmod(round(transmit_share * (self.levels - 1) * elements), elements)
            shares = (level + (np.arange(elements) < higher)) / (self.levels - 1)
        return np.sqrt(shares), np.sqrt(1 - shares)

    @model_validator(mode="after")
    def _try_the_model(self) -> Self:
        """A plug-in's or a file's faults show before the run."""
        is_table = not has_own_code(self.element) and self.element._coupling == TABLE
        if is_table and self.states_file is None:
            raise key_fault("states", "is required by the model 'table'; give the file that lists T and R")
        if self.states_file is not None and not is_table:
            raise key_fault("states", "is read only by the model 'table'; choose that model, or remove this key")
        if is_table and (self.phase_bits or self.amplitude_levels):
            raise key_fault(
                "phase_bits" if self.phase_bits else "amplitude_levels", "has no part in a table; remove it"
            )
        if self._listed and not self._listed.is_sweep:
            self.measured  # noqa: B018
        self.angles  # noqa: B018
        return self
