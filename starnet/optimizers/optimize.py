"""`starnet.optimize`: one still channel in, a solution out."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from starnet.access.power import Access, Demand, band_share, demand_of, shannon_sinr
from starnet.base.errors import InputError
from starnet.base.fields import Rate, Residual, Seed
from starnet.base.jit import kernel
from starnet.base.limits import MAX_ELEMENTS, MAX_USERS
from starnet.base.model import KeyFaults, Model
from starnet.base.phasors import squared
from starnet.base.types import Complexes, Flags
from starnet.optimizers.interface import Coefficients, Optimizer, Problem
from starnet.optimizers.solution import Solution, cascade_of, solve
from starnet.surface import Hardware

_LARGEST_GAIN = 1e100


def optimize(
    d: ArrayLike,
    g: ArrayLike,
    v: ArrayLike,
    rates: ArrayLike,
    noise_power: float = 1e-11,
    access: Access = "noma",
    surface: str = "coupled",
    method: str | Optimizer = "ao",
    sides: Sequence[str] = ("t", "r"),
    seed: int = 0,
    *,
    tolerance: float | None = None,
    max_iterations: int | None = None,
    starts: int | None = None,
    start: Solution | None = None,
    phase_bits: int | None = None,
    amplitude_levels: int | None = None,
    insertion_loss_db: float = 0.0,
    residual_interference: float = 0.0,
) -> Solution:
    """The coefficients and powers that meet every user's rate with the least AP power.

    User k's channel is `c_k = d_k + v_k^H Θ_k g`, where `Θ_k` holds T behind the surface and R on the AP's side.

    Args:
        d: (K,) AP to users, as complex amplitudes.
        g: (N,) AP to elements.
        v: (K, N) the conjugate of the gain from elements to users.
        rates: (K,) bit/s/Hz.
        noise_power: watts.
        access: "noma" or "oma".
        surface: "coupled", "independent", "conventional", "mode-switching" or "none".
        method: "ao", "ao-cvxpy", "global", a plug-in's kind, or an `Optimizer`.
        sides: for each user, "t" behind the surface or "r" on the AP's side.
        seed: for random starts.
        tolerance: the relative fall in power at which AO stops, or the gap that "global" proves. By default 1e-4.
        max_iterations: the most sweeps of AO, or evaluations of the bound.
        starts: how many random starts "ao" gives each decoding order. By default 1, and up to 8 on small surfaces.
        start: an earlier solution. AO refines it, and keeps it unless a fresh start does better.
        phase_bits: limits reflection phases to 2^bits steps.
        amplitude_levels: limits the transmitted share of power to this many steps from 0 to 1.
        insertion_loss_db: the power that each element loses.
        residual_interference: the fraction of a message's power that SIC leaves.

    >>> round(optimize([1e-4, 4e-9**0.5], [0], [[0], [0]], rates=[2, 2]).total_power, 6)
    0.0195
    """
    options = (noise_power, access, surface, method, tolerance, max_iterations, starts)
    limits = (phase_bits, amplitude_levels, insertion_loss_db, residual_interference)
    setup: _Setup | None
    try:
        setup = _cached_setup(tuple(rates), tuple(sides), *options, *limits)  # type: ignore[arg-type]
    except TypeError:  # Something cannot be hashed or listed; validation will name it if it is wrong.
        setup = None
    if setup is None or not setup.optimizer.is_built_in():  # A plug-in may have been redefined since it was cached.
        setup = _setup(rates, sides, *options, *limits)
    optimizer, behind, demand, hardware = setup
    direct, cascade = _channels(d, g, v, len(behind), hardware.efficiency)
    if type(seed) is not int or seed < 0:
        seed = _Seed(seed=seed).seed
    earlier = None if start is None else _start(start, cascade.shape[1])
    return solve(optimizer, Problem(direct, cascade, behind, demand, hardware, seed, earlier))


class _Seed(Model):
    seed: Seed


class _Arguments(Model):
    rates: Annotated[tuple[Rate, ...], Field(min_length=1, max_length=MAX_USERS)]
    sides: tuple[Literal["t", "r"], ...]
    noise_power: Annotated[float, Field(ge=1e-60, le=1e30)]
    access: Access
    residual_interference: Residual


class _Setup(NamedTuple):
    optimizer: Optimizer
    behind: Flags
    demand: Demand
    hardware: Hardware


def _setup(rates: Any, sides: Any, *options: Any) -> _Setup:
    noise_power, access, surface, method, tolerance, max_iterations, starts, bits, levels, loss_db, residual = options
    sides = tuple(sides) if isinstance(sides, str) else sides
    given = _Arguments(rates=rates, sides=sides, noise_power=noise_power, access=access, residual_interference=residual)
    users = len(given.rates)
    if len(given.sides) != users:
        raise InputError(f'sides: has {len(given.sides)} entries for {users} rates; give "t" or "r" for each user')
    try:
        hardware = Hardware(model=surface, phase_bits=bits, amplitude_levels=levels, insertion_loss_db=loss_db)
        keys = {"tolerance": tolerance, "max_iterations": max_iterations, "starts": starts}
        keys = {key: value for key, value in keys.items() if value is not None}
        if isinstance(method, Optimizer):
            optimizer = method.model_copy(update=keys) if keys else method
        else:
            optimizer = Optimizer.from_keys({"kind": method, **keys})
    except KeyFaults as error:
        renamed: dict[Any, Any] = {("model",): ("surface",), ("kind",): ("method",)}
        raise KeyFaults([(renamed.get(key, key), message) for key, message in error.faults]) from None
    optimizer.check(users, hardware)
    targets = shannon_sinr(np.array(given.rates) / band_share(given.access, users))
    demand = demand_of(targets, given.noise_power, given.access, given.residual_interference)
    return _Setup(optimizer, np.array(given.sides) == "t", demand, hardware)


_cached_setup = lru_cache(maxsize=256, typed=True)(_setup)


def _channels(d: Any, g: Any, v: Any, users: int, efficiency: float) -> tuple[Complexes, Complexes]:
    d, g, v = _complex("d", d), _complex("g", g), _complex("v", v)
    if d.shape != (users,):
        raise InputError(f"d: has shape {d.shape}, but {users} rates need ({users},); give one value for each user")
    if g.ndim != 1 or not 1 <= len(g) <= MAX_ELEMENTS:
        raise InputError(f"g: has shape {g.shape}; give one value for each of 1 to {MAX_ELEMENTS:,} elements")
    if v.shape != (users, len(g)):
        raise InputError(f"v: has shape {v.shape}, but d and g need {(users, len(g))}; give a row for each user")
    if not _energy(d, g, v) < _LARGEST_GAIN:
        name, values = max({"d": d, "g": g, "v": v}.items(), key=lambda item: _worst(item[1]))
        raise InputError(f"{name}: holds {values.flat[np.argmax(abs(values))]}; give finite, linear amplitudes")
    return d, cascade_of(g, v, efficiency)


def _worst(values: Complexes) -> float:
    return float(abs(values).max()) if np.isfinite(values).all() else math.inf


def _complex(name: str, values: Any) -> Complexes:
    try:
        array = np.asarray(values)
        if array.dtype.kind in "cfiu":
            return np.array(array, dtype=complex, order="C")
    except ValueError:
        pass
    raise InputError(f"{name}: must be an array of numbers with rows of equal length")


@kernel
def _energy(d: Complexes, g: Complexes, v: Complexes) -> float:
    total = 0.0
    for values in (d, g, v.reshape(-1)):
        for value in values:
            total += squared(value)
    return total


def _start(start: Any, elements: int) -> Coefficients:
    if not (hasattr(start, "transmission") and hasattr(start, "reflection")):
        raise InputError("start: must be a solution from an earlier call of optimize")
    t, r = _complex("start", start.transmission), _complex("start", start.reflection)
    if not (t.shape == r.shape == (elements,) and np.isfinite(t + r).all()):
        raise InputError(f"start: must have finite coefficients for {elements} elements, as g has")
    return Coefficients(t, r)
