"""The options of `starnet.optimize`, validated once for each set of values."""

from functools import lru_cache
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from starnet.base.adapter import Adapter, adapted
from starnet.base.errors import InputError
from starnet.base.fields import Rate, Residual
from starnet.base.limits import MAX_ANTENNAS, MAX_USERS
from starnet.base.model import KeyFaults, Model
from starnet.base.rates import shannon_sinr
from starnet.base.types import Flags
from starnet.beamforming.demand import Access, Demand, band_share, demand_of
from starnet.beamforming.objective import Objective, ObjectiveKind
from starnet.optimizers.interface import Optimizer, Settings
from starnet.optimizers.table import Case, solver_for
from starnet.surface import Hardware

_RENAMED: dict[Any, Any] = {("model",): ("surface",), ("kind",): ("method",)}
Weight = Annotated[float, Field(ge=0, le=1e12)]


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


class Setup(NamedTuple):
    """All of a problem but its channels, and the optimiser that solves it."""

    optimizer: Optimizer
    behind: Flags
    demand: Demand
    hardware: Hardware
    objective: Objective


class _Link(Model):
    rates: Annotated[tuple[Rate, ...], Field(min_length=1, max_length=MAX_USERS)]
    sides: tuple[Literal["t", "r"], ...]
    noise_power: Annotated[float, Field(ge=1e-60, le=1e30)]
    access: Access
    residual_interference: Residual
    objective: ObjectiveKind
    power: Annotated[float, Field(ge=1e-60, le=1e30)] | None
    weights: tuple[Weight, ...] | None
    power_share: tuple[Annotated[float, Field(ge=0, le=1)], ...] | None


def setup_of(options: Options) -> Setup:
    """Raises `InputError` for a bad option, or a refused pair of them."""
    try:
        setup = _cached_setup(*options)
    except TypeError:  # Something cannot be hashed; validation will name it if it is wrong.
        return _setup(options)
    return _setup(options) if isinstance(setup.optimizer, Adapter) else setup  # A plug-in may have been redefined.


@lru_cache(maxsize=256, typed=True)
def _cached_setup(*values: Any) -> Setup:
    """It takes the values one by one, so that the cache tells 2 from 2.0 as validation does."""
    return _setup(Options(*values))


def _setup(options: Options) -> Setup:
    link = _Link(**{key: getattr(options, key) for key in _Link.model_fields})
    users, rates = len(link.rates), np.array(link.rates)
    for key, wanted in {"sides": '"t" or "r"', "weights": "a weight", "power_share": "a share"}.items():
        if (given := getattr(link, key)) is not None and len(given) != users:
            raise InputError(f"{key}: has {len(given)} entries for {users} rates; give {wanted} for each user")
    if link.power_share is not None and abs(sum(link.power_share) - 1) > 1e-6:
        raise InputError(f"power_share: sums to {sum(link.power_share):g}; give shares that sum to 1")
    if not 1 <= options.antennas <= MAX_ANTENNAS:
        raise InputError(f"g: has {options.antennas} columns; give one for each of 1 to {MAX_ANTENNAS} antennas")
    try:
        hardware, optimizer = _hardware(options), adapted(_optimizer(options))
    except KeyFaults as error:
        raise KeyFaults([(_RENAMED.get(key, key), message) for key, message in error.faults]) from None
    weights, shares = (None if values is None else np.array(values) for values in (link.weights, link.power_share))
    objective = Objective(link.objective, link.power, rates, weights, shares)
    solver_for(optimizer, Case(users, options.antennas, link.access, hardware, objective))
    targets = shannon_sinr(rates / band_share(link.access, users))
    demand = demand_of(targets, link.noise_power, link.access, link.residual_interference, options.antennas, objective)
    return Setup(optimizer, np.array(link.sides) == "t", demand, hardware, objective)


def _hardware(options: Options) -> Hardware:
    return Hardware(
        model=options.surface,
        phase_bits=options.phase_bits,
        amplitude_levels=options.amplitude_levels,
        insertion_loss_db=options.insertion_loss_db,
    )


def _optimizer(options: Options) -> Optimizer:
    keys = {key: value for key in Settings._fields if (value := getattr(options, key)) is not None}
    method = options.method
    try:
        if isinstance(method, Optimizer):
            return method.model_copy(update=keys) if keys else method
        return Optimizer.from_keys({"kind": method, **keys})
    except KeyFaults as error:
        unused = f"has no part in the method {getattr(method, 'kind', method)!r}; leave it out, or change the method"
        raise KeyFaults([(key, unused if "unknown key" in text else text) for key, text in error.faults]) from None
