"""The options of `starnet.optimize`, validated once for each set of values."""

import math
from functools import lru_cache
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field, PlainValidator

from starnet.access import Access
from starnet.access.interface import OmaShares, checked_oma_shares
from starnet.base.errors import InputError
from starnet.base.limits import MAX_ANTENNAS, MAX_SUBBANDS, MAX_USERS
from starnet.base.types import Flags
from starnet.beamforming import Beamformer
from starnet.beamforming.formulating import formulate
from starnet.beamforming.formulation import Formulation
from starnet.objectives import Consumption, Objective
from starnet.optimizers.interface import Optimizer, Planner, planner_of
from starnet.optimizers.problems import SolverSettings
from starnet.optimizers.validation import check_targets, checked_solver
from starnet.parts.adapter import adapted_by_name
from starnet.parts.fields import Rate, Residual, Share, Weight
from starnet.parts.model import KeyFaults, Model
from starnet.parts.part import by_name
from starnet.surface import Hardware

_RENAMED: dict[Any, Any] = {("model",): ("surface",), ("kind",): ("method",)}


class Options(NamedTuple):
    """As the caller gave them."""

    rates: Any
    sides: Any
    noise_power: Any
    access: Any
    residual_interference: Any
    antennas: int
    surface: Any
    phase_bits: Any
    amplitude_levels: Any
    insertion_loss_db: Any
    method: Any
    tolerance: Any
    max_iterations: Any
    starts: Any
    transmit_share: Any
    objective: Any
    power: Any
    weights: Any
    power_share: Any
    beamformer: Any
    oma_shares: Any
    eavesdroppers: Any
    max_power: Any
    consumption: Any
    elements: int
    states: Any
    amplifier: Any
    subbands: int
    subband_powers: Any


class Setup(NamedTuple):
    """All of a problem but its channels, and the optimiser that solves it."""

    optimizer: Planner
    behind: Flags  # (1, K)
    formulation: Formulation
    hardware: Hardware
    is_built_in: bool


class _LinkOptions(Model):
    rates: Annotated[tuple[Rate, ...], Field(min_length=1, max_length=MAX_USERS)]
    sides: tuple[Literal["t", "r"], ...]
    noise_power: Annotated[float, Field(ge=1e-60, le=1e30)]
    access: Annotated[str | Access, by_name(Access)]
    residual_interference: Residual
    objective: Annotated[str | Objective, by_name(Objective)]
    beamformer: Annotated[str | Beamformer, by_name(Beamformer)]
    power: Annotated[float, Field(ge=1e-60, le=1e30)] | None
    weights: tuple[Weight, ...] | None
    power_share: tuple[Share, ...] | None
    oma_shares: Annotated[OmaShares, PlainValidator(checked_oma_shares)]
    eavesdroppers: tuple[bool, ...] | None
    max_power: Annotated[float, Field(ge=1e-60, le=1e30)] | None
    consumption: Consumption | None
    subband_powers: Literal["optimal", "equal"]


def setup_of(*options: Any) -> Setup:
    """From the fields of `Options`. Raises `InputError` for a bad option, or a refused pair of them."""
    try:
        setup = _cached_setup(*options)
    except TypeError:  # Something cannot be hashed; validation will name it if it is wrong.
        return _setup(Options(*options))
    return setup if setup.is_built_in else _setup(Options(*options))  # A plug-in or a file may have changed.


@lru_cache(maxsize=256, typed=True)
def _cached_setup(*values: Any) -> Setup:
    """It takes the values one by one, so that the cache tells 2 from 2.0 as validation does."""
    return _setup(Options(*values))


def _setup(options: Options) -> Setup:
    link = _LinkOptions(**{key: getattr(options, key) for key in _LinkOptions.model_fields})
    users = len(link.rates)
    for key, wanted in {
        "sides": '"t" or "r"',
        "weights": "a weight",
        "power_share": "a share",
        "eavesdroppers": "True or False",
    }.items():
        if (given := getattr(link, key)) is not None and len(given) != users:
            raise InputError(f"{key}: has {len(given)} entries for {users} rates; give {wanted} for each user")
    if not 1 <= options.antennas <= MAX_ANTENNAS:
        raise InputError(f"g: has {options.antennas} columns; give one for each of 1 to {MAX_ANTENNAS} antennas")
    if not 1 <= options.subbands <= MAX_SUBBANDS:
        raise InputError(f"v: has a last axis of {options.subbands:,} subbands; give 1 to {MAX_SUBBANDS:,}")
    try:
        hardware, optimizer = _hardware(options), _optimizer(options)
    except KeyFaults as error:
        raise KeyFaults([(_RENAMED.get(key, key), message) for key, message in error.faults]) from None
    parts = (
        adapted_by_name(Access, link.access),
        adapted_by_name(Objective, link.objective),
        adapted_by_name(Beamformer, link.beamformer),
    )
    if link.max_power and (link.power or not parts[1].chooses_power):
        raise InputError(
            "max_power: limits an objective that chooses its power, as 'energy-efficiency' does without power"
        )
    consumption = link.consumption or Consumption()
    formulation = formulate(
        parts,
        link.rates,
        link.noise_power,
        link.residual_interference,
        link.power,
        link.weights,
        link.power_share,
        oma_shares=link.oma_shares,
        eavesdroppers=link.eavesdroppers,
        cap=link.max_power or math.inf,
        power_model=consumption.power_model(options.antennas, options.elements * hardware.is_present),
        subbands=options.subbands,
        has_even_powers=link.subband_powers == "equal",
    )
    checked_solver(optimizer, formulation, hardware, options.antennas)
    check_targets(formulation, options.antennas)
    is_built_in = all(part.is_built_in() for part in (*parts, optimizer, hardware.element)) and hardware.table is None
    return Setup(planner_of(optimizer), np.array([link.sides]) == "t", formulation, hardware, is_built_in)


def _hardware(options: Options) -> Hardware:
    return Hardware(
        model=options.surface,
        phase_bits=options.phase_bits,
        amplitude_levels=options.amplitude_levels,
        insertion_loss_db=options.insertion_loss_db,
        states=options.states,  # type: ignore[call-arg]
        amplifier=options.amplifier,
    )


def _optimizer(options: Options) -> Optimizer:
    keys = {key: value for key in SolverSettings._fields if (value := getattr(options, key, None)) is not None}
    method = options.method
    try:
        if isinstance(method, Optimizer):
            return method.model_copy(update=keys) if keys else method
        return Optimizer.from_keys({"kind": method, **keys})
    except KeyFaults as error:
        unused = f"has no part in the method {getattr(method, 'kind', method)!r}; leave it out, or change the method"
        raise KeyFaults([(key, unused if "unknown key" in text else text) for key, text in error.faults]) from None
