"""The checks on a link's options that scenarios and `starnet.optimize` share."""

from collections.abc import Sequence

import numpy as np

from starnet.access import Access
from starnet.access.interface import multiplex_of
from starnet.base.errors import InputError
from starnet.base.limits import MAX_PATHS
from starnet.base.rates import shannon_sinr
from starnet.base.types import Reals
from starnet.beamforming import Beamformer
from starnet.beamforming.formulation import Formulation
from starnet.objectives import Objective
from starnet.optimizers.interface import Optimizer
from starnet.optimizers.table import solver_in
from starnet.surface import Hardware


def formulate(
    parts: tuple[Access, Objective, Beamformer],
    rates: Sequence[float] | Reals,
    noise_power: float,
    residual: float = 0.0,
    budget: float | None = None,
    weights: Sequence[float] | Reals | None = None,
    power_shares: Sequence[float] | Reals | None = None,
    targets: Reals | None = None,
) -> Formulation:
    """From `adapted` parts, and the noise in watts over the whole band. By default the targets are Shannon's."""
    rates, multiplex = np.array(rates, float), multiplex_of(parts[0], len(rates))
    targets = shannon_sinr(rates / multiplex.share) if targets is None else np.array(targets, float)
    weights = np.ones(len(rates)) if weights is None else np.array(weights, float)
    shares = None if power_shares is None else np.array(power_shares, float)
    if shares is not None and abs(shares.sum() - 1) > 1e-6:
        raise InputError(f"power_share: the shares sum to {shares.sum():.7g}; give shares that sum to 1")
    return Formulation(
        *parts, multiplex, rates, targets, weights, noise_power * multiplex.share, float(residual), budget, shares
    )


def checked_solver(optimizer: Optimizer, formulation: Formulation, hardware: Hardware, antennas: int) -> str:
    """What this optimiser runs, in one line. Raises `InputError`, with the reason, for a refused case."""
    method, users = optimizer.kind if optimizer.is_built_in() else "", len(formulation.rates)
    solver_in(method, formulation, hardware, antennas, users=users)
    if not method:
        with optimizer.blamed():
            optimizer.check(users, hardware)
    return solver_in(method, formulation, hardware, antennas).description


def check_size(key: str, antennas: int, elements: int) -> None:
    """`key` is where the antennas were given."""
    if antennas * elements > MAX_PATHS:
        raise InputError(
            f"{key}: {antennas} antennas times {elements:,} elements is past the limit of {MAX_PATHS:,}; "
            "use fewer of either"
        )


def check_targets(formulation: Formulation, antennas: int) -> None:
    """Under least power, refuse targets that a built-in access scheme cannot meet on any channel."""
    if formulation.objective.sets_rates or formulation.can_be_met(antennas):
        return
    if formulation.multiplex.has_sic:
        raise InputError(
            f"residual_interference: no power can meet these rates when SIC leaves {formulation.residual:g} of each "
            "message; lower it, lower the rates, or use OMA"
        )
    raise InputError(
        f"access: no power can meet these rates with SDMA, since the users' SINR / (1 + SINR) sum to "
        f"{formulation.load:.4g}, which must be less than the number of antennas, {antennas}; add antennas, lower the "
        "rates, or use NOMA"
    )
