"""`starnet.optimize`: one still channel in, a solution out."""

import math
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from starnet.access import Access
from starnet.base.errors import InputError
from starnet.base.limits import MAX_ELEMENTS
from starnet.base.types import Complexes
from starnet.base.warnings import warn
from starnet.beamforming import Beamformer
from starnet.kernels.arithmetic import squared
from starnet.kernels.jit import entry_kernel
from starnet.objectives import Consumption, Objective
from starnet.optimizers.interface import Optimizer
from starnet.optimizers.options import setup_of
from starnet.optimizers.plan import Plan, Unreachable
from starnet.optimizers.problems import Problems, Start
from starnet.optimizers.solution import Solution, solution_from
from starnet.optimizers.solving import solve_all, solve_one
from starnet.optimizers.validation import check_size
from starnet.parts.fields import Seed
from starnet.parts.model import Model
from starnet.surface import Amplifier, SurfaceModel
from starnet.surface.amplifier import AmplifierPaths, outputs
from starnet.surface.cascade import path
from starnet.surface.groups import Groups

_LARGEST_GAIN = 1e100
_COMPLEX = np.dtype(complex)


def optimize(
    d: ArrayLike,
    g: ArrayLike,
    v: ArrayLike,
    rates: ArrayLike,
    noise_power: float = 1e-11,
    access: str | Access = "noma",
    surface: str | SurfaceModel = "coupled",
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
    objective: str | Objective = "least-power",
    power: float | None = None,
    weights: ArrayLike | None = None,
    power_share: ArrayLike | None = None,
    transmit_share: float | None = None,
    beamformer: str | Beamformer = "optimal",
    oma_shares: str | ArrayLike = "equal",
    eavesdroppers: Sequence[bool] | None = None,
    max_power: float | None = None,
    consumption: Consumption | Mapping[str, float] | None = None,
    states: str | PathLike[str] | None = None,
    amplifier: Amplifier | Mapping[str, float] | None = None,
    subband_powers: str = "optimal",
    allow_outage: bool = False,
) -> Solution:
    """The coefficients and beams that meet every rate with the least AP power, or make the most of a fixed power.

    User k's channel is `c_k = d_k + v_k^H Θ_k g`, where `Θ_k` holds T behind the surface and R on the AP's side.

    For S subbands, give `d`, `g` and `v` a last axis S. They share the surface, and a rate is the mean over them.

    `access`, `surface`, `method`, `objective` and `beamformer` also take a plug-in, or its kind.

    Args:
        d: (K,) AP to users, as complex amplitudes; (K, M) with M antennas.
        g: (N,) AP to elements; (N, M) with M antennas.
        v: (K, N) the conjugate of the gain from elements to users.
        rates: (K,) bit/s/Hz: the targets of "least-power", the floors of "sum-rate", the proportions of "max-min".
        noise_power: watts.
        access: "noma", "oma", "sdma", "rsma" or "multicast".
        surface: "coupled", "independent", "conventional", "mode-switching", "time-switching", "table" or "none".
        method: "ao", "ao-cvxpy", "global", "aligned" or "random"; or `FixedOptimizer(path=...)`.
        sides: for each user, "t" behind the surface or "r" on the AP's side.
        seed: for random starts.
        tolerance: the relative gain at which "ao" stops, or the gap that "global" proves. By default 1e-4.
        max_iterations: the most sweeps or steps of "ao", or evaluations of the bound.
        starts: how many random starts "ao" gives each decoding order. By default it suits the case.
        start: an earlier solution. "ao" refines it, and keeps it unless a fresh start does better.
        phase_bits: limits reflection phases to 2^bits steps.
        amplitude_levels: limits the transmitted share of power to this many steps from 0 to 1.
        insertion_loss_db: the power that each element loses.
        residual_interference: the fraction of a message's power that SIC leaves.
        objective: "least-power"; "sum-rate", "max-min" or "secrecy-rate", which need `power`; or "energy-efficiency".
        power: the watts that the AP sends. Under "least-power", the least powers are scaled to this total.
        weights: (K,) each user's weight in the sum rate.
        power_share: (K,) a fixed split of `power`, which sums to 1. NOMA then decodes the largest share first.
        transmit_share: the share of power that the surfaces of "aligned" and "random" transmit. By default 0.5.
        beamformer: "optimal", "mrt", "zero-forcing" or "regularised".
        oma_shares: "equal", "optimal", or (K,) each user's share of the band under OMA.
        eavesdroppers: (K,) whether each user is one. It is then sent nothing, whatever its rate.
        max_power: the most watts that "energy-efficiency" may send.
        consumption: the keys of a scenario's `[consumption]`.
        states: for the surface "table", the file that lists an element's allowed T and R.
        amplifier: the keys of a scenario's `[surface.amplifier]`, for an active surface.
        subband_powers: "optimal", or "equal" for one power in all of a stream's subbands.
        allow_outage: gives up a user who cannot be served and serves the others, in place of raising `Unreachable`.

    >>> round(optimize([1e-4, 4e-9**0.5], [0], [[0], [0]], rates=[2, 2]).total_power, 6)
    0.0195
    """
    d, g, v = _complex("d", d), _complex("g", g), _complex("v", v)
    band = v.shape[2:3]
    subbands, antennas = band[0] if band else 1, g.shape[1] if g.ndim == 2 + len(band) else 1
    optimizer, behind, formulation, hardware, _ = setup_of(
        _listed(rates), _listed(sides), noise_power, access, residual_interference, antennas,
        surface, phase_bits, amplitude_levels, insertion_loss_db,
        method, tolerance, max_iterations, starts, transmit_share,
        objective, power, _listed(weights), _listed(power_share), beamformer,
        oma_shares if isinstance(oma_shares, str) else _listed(oma_shares), _listed(eavesdroppers), max_power,
        consumption, len(g) if consumption is not None and g.ndim else 0, states, amplifier,
        subbands, subband_powers,
    )  # fmt: skip
    direct, cascade = _channels(d, g, v, len(formulation.rates), antennas, hardware.efficiency)
    if type(seed) is not int or seed < 0:
        seed = _Seed(seed=seed).seed
    earlier = None if start is None else _start(start, len(g))
    problem = Problems(direct, cascade, behind, formulation, hardware, seed, earlier)
    if active := hardware.active:
        hops = _by_subband(g, antennas, subbands), abs(_by_subband(v, len(g), subbands)) ** 2
        problem = problem._replace(
            amplifier_paths=AmplifierPaths.of(active, *hops, hardware.efficiency, Groups((1, len(g)), (1, 1)), 1)
        )
    for warning in hardware.measured.account.model_warnings() if hardware.measured else ():
        warn(warning)
    account = method._account() if isinstance(method, Optimizer) else None
    for warning in account.model_warnings() if account else ():
        warn(warning)
    plan = solve_all(optimizer, problem) if allow_outage else solve_one(optimizer, problem)
    solution = solution_from(plan)
    if active or consumption is not None or formulation.eavesdroppers is not None:
        _complete(solution, plan, problem, consumption is not None)
    # With no floors, nobody was missed.
    if formulation.objective.has_floors and not solution.total_power and not allow_outage:
        raise Unreachable(int(formulation.weights.argmax()))
    return solution


def _complete(solution: Solution, plan: Plan, problem: Problems, has_consumption: bool) -> None:
    """Add what follows from the amplifiers, the eavesdroppers and the consumption."""
    formulation, amplifier_paths, efficiency = problem.formulation, problem.amplifier_paths, problem.hardware.efficiency
    t, r = plan.transmission / efficiency, plan.reflection / efficiency
    c, sent = problem.channels(t, r), plan.beams.sent
    if amplifier_paths and plan.gains is not None:
        solution.amplifier_power = float(
            outputs(amplifier_paths.g, plan.gains**2, sent.vectors, amplifier_paths.amplifier.noise).sum()
        )
        c = amplifier_paths.weakened(c, problem.behind, t, r, formulation.band_noise)
    if formulation.eavesdroppers is not None:
        leaked = formulation.leaked(c @ sent.vectors.swapaxes(-1, -2), sent.order, sent.allocation)
        solution.secrecy_rates = np.maximum(solution.rates - leaked[0], 0)
    if has_consumption:
        radiated = solution.total_power + (solution.amplifier_power or 0)
        solution.consumed_power = formulation.power_model.consumed(radiated)


class _Seed(Model):
    seed: Seed


def _listed(values: Any) -> Any:
    """As a tuple, which can be a cache's key. Validation names anything else."""
    try:
        return None if values is None else tuple(values)
    except TypeError:
        return values


def _channels(
    d: Complexes, g: Complexes, v: Complexes, users: int, antennas: int, efficiency: float
) -> tuple[Complexes, Complexes]:
    band = v.shape[2:3]
    subbands, in_band = band[0] if band else 1, ", and then the last axis that v has for subbands" if band else ""
    if g.ndim - len(band) not in (1, 2) or not 1 <= len(g) <= MAX_ELEMENTS or g.shape[g.ndim - len(band) :] != band:
        raise InputError(
            f"g: has shape {g.shape}; give a value or a row for each of 1 to {MAX_ELEMENTS:,} elements{in_band}"
        )
    if antennas * subbands > 1:
        check_size("g", antennas, len(g), subbands)
    if d.shape != (users, *g.shape[1:]):
        raise InputError(
            f"d: has shape {d.shape}, but {users} rates and g of shape {g.shape} need {(users, *g.shape[1:])}; "
            f"give d as (K,) with g (N,), or for M antennas as (K, M) with g (N, M){in_band}"
        )
    if v.shape != (shape := (users, len(g), *band)):
        raise InputError(f"v: has shape {v.shape}, but d and g need {shape}; give a row for each user")
    direct, cascade = _by_subband(d, antennas, subbands), np.empty((1, subbands, users, len(g), antennas), complex)
    hops = _by_subband(g, antennas, subbands), _by_subband(v, len(g), subbands)
    if not _fill_and_weigh(direct, *hops, efficiency, cascade) < _LARGEST_GAIN:
        name, values = max({"d": d, "g": g, "v": v}.items(), key=lambda item: _worst(item[1]))
        raise InputError(f"{name}: holds {values.flat[np.argmax(abs(values))]}; give finite, linear amplitudes")
    return direct, cascade


def _by_subband(values: Complexes, columns: int, subbands: int) -> Complexes:
    """As (1, S, rows, columns)."""
    if subbands == 1:
        return values.reshape(1, 1, -1, columns)
    return np.ascontiguousarray(values.reshape(1, -1, columns, subbands).transpose(0, 3, 1, 2))


def _worst(values: Complexes) -> float:
    return float(abs(values).max()) if np.isfinite(values).all() else math.inf


def _complex(name: str, values: Any) -> Complexes:
    if type(values) is np.ndarray and values.dtype is _COMPLEX:
        return values if values.flags.carray else values.copy()
    try:
        array = np.asarray(values)
        if array.dtype.kind in "cfiu":
            return np.array(array, dtype=complex, order="C")
    except ValueError:
        pass
    raise InputError(f"{name}: must be an array of numbers with rows of equal length")


@entry_kernel
def _fill_and_weigh(d: Complexes, g: Complexes, v: Complexes, efficiency: float, cascade: Complexes) -> float:
    """Write the cascade, and in the same call return a measure of the size of all three."""
    (_, subbands, users, elements, antennas), total = cascade.shape, 0.0
    for s in range(subbands):
        for k in range(users):
            for m in range(antennas):
                total += squared(d[0, s, k, m])
                for n in range(elements):
                    cascade[0, s, k, n, m] = path(v[0, s, k, n], g[0, s, n, m], efficiency)
                    total += squared(v[0, s, k, n]) + squared(g[0, s, n, m])
    return total


def _start(start: Any, elements: int) -> Start:
    if not (hasattr(start, "transmission") and hasattr(start, "reflection")):
        raise InputError("start: must be a solution from an earlier call of optimize")
    t, r = _complex("start", start.transmission), _complex("start", start.reflection)
    if not (t.shape == r.shape == (elements,) and np.isfinite(t + r).all()):
        raise InputError(f"start: must have finite coefficients for {elements} elements, as g has")
    return t, r
