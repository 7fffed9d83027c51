"""The checks on a link's options that scenarios and `starnet.optimize` share."""

import math
from collections.abc import Sequence

import numpy as np

from starnet.access import Access
from starnet.access.interface import DIVIDED, WHOLE, Multiplex, OmaShares, multiplex_of
from starnet.base.errors import InputError
from starnet.base.limits import MAX_NOMA_USERS, MAX_PATHS
from starnet.base.rates import PowerModel, shannon_sinr
from starnet.base.types import Flags, Reals
from starnet.beamforming import Beamformer
from starnet.beamforming.formulation import Formulation
from starnet.beamforming.interface import NULLING
from starnet.objectives import Objective
from starnet.optimizers.interface import Optimizer
from starnet.optimizers.table import solver_in
from starnet.parts.adapter import adapted
from starnet.parts.part import built_in_kind, has_own_code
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
    *,
    oma_shares: OmaShares = "equal",
    common_power_share: float | None = None,
    eavesdroppers: Sequence[bool] | None = None,
    cap: float = math.inf,
    power_model: PowerModel = PowerModel(),  # noqa: B008
    subbands: int = 1,
    has_even_powers: bool = False,
) -> Formulation:
    """From `adapted` parts, and the noise in watts over the whole band. By default the targets are Shannon's."""
    listeners = np.ones(len(rates), bool) if eavesdroppers is None else ~np.array(eavesdroppers, bool)
    rates, multiplex = np.array(rates, float) * listeners, multiplex_for(parts[0], listeners, oma_shares)
    if common_power_share and multiplex.common == DIVIDED:
        multiplex = multiplex._replace(common_power_share=common_power_share)
    targets = shannon_sinr(rates / multiplex.shares[: len(rates)]) if targets is None else np.array(targets, float)
    weights = (np.ones(len(rates)) if weights is None else np.array(weights, float)) * listeners
    shares = None if power_shares is None else np.array(power_shares, float)
    if shares is not None and abs((total := shares[listeners].sum()) - 1) > 1e-6:
        raise InputError(f"power_share: the shares sum to {total:.7g}; give shares that sum to 1")
    access, objective, beamformer = parts
    return Formulation(
        access=access,
        objective=objective,
        beamformer=beamformer,
        multiplex=multiplex,
        rates=rates,
        targets=targets,
        weights=weights,
        noise=noise_power * multiplex.share,
        residual=float(residual),
        budget=budget,
        power_shares=shares,
        cap=cap if budget is None and objective.chooses_power else math.inf,
        power_model=power_model,
        eavesdroppers=None if listeners.all() else ~listeners,
        subbands=subbands,
        has_even_powers=has_even_powers,
    )


def multiplex_for(access: Access, listeners: Flags, oma_shares: OmaShares) -> Multiplex:
    """For users of whom those who are no `listeners` eavesdrop, and so have no share of the band."""
    if not listeners.any():
        raise InputError("eavesdropper: every user is one; leave at least one user to be served")
    if not isinstance(oma_shares, str):
        shares = np.array(oma_shares, float)
        if shares.shape != listeners.shape or ((shares > 0) != listeners).any() or abs(shares.sum() - 1) > 1e-6:
            raise InputError(
                f"oma_shares: give {len(listeners)}, one for each user, that sum to 1; only an eavesdropper's is 0"
            )
        oma_shares = tuple(shares[listeners].tolist())
    multiplex = multiplex_of(access, int(listeners.sum()), oma_shares)
    return multiplex if listeners.all() else multiplex.among(listeners)


def check_parts(formulation: Formulation, antennas: int) -> None:
    """Refuse the access schemes, beamformers and objectives that have no meaning together."""
    searched = formulation.searched
    access = formulation.access
    beamformer = formulation.beamformer
    objective = formulation.objective
    multiplex, users = searched.multiplex, int(formulation.listeners.sum())
    if multiplex.has_order and not has_own_code(access) and users > MAX_NOMA_USERS:
        raise InputError(f"access: NOMA serves at most {MAX_NOMA_USERS} users, not {users}; use SDMA, RSMA or OMA")
    if formulation.power_shares is not None and (multiplex.common or multiplex.has_free_shares):
        raise InputError("power_share: does not say how a common stream, or the band, is divided; remove it")
    if formulation.power_shares is not None and searched.eavesdroppers is not None:
        raise InputError("power_share: a rate objective chooses the split itself; remove it")
    if multiplex.common == WHOLE and not beamformer.is_free:
        raise InputError("beamformer: points each user's own beam, and multicast has none; use 'optimal'")
    if beamformer._rule == NULLING and not multiplex.is_orthogonal:
        if multiplex.has_order and users > 1:
            raise InputError(
                "beamformer: zero forcing nulls the streams that SIC must decode; use SDMA, or another one"
            )
        nulled = int(np.count_nonzero(searched.targets) * (not multiplex.common) or 1) + int(
            (~searched.listeners).sum()
        )
        if nulled > antennas:
            raise InputError(
                f"beamformer: zero forcing needs an antenna for each of {nulled} users with a rate or eavesdroppers, "
                f"and has {antennas}; add antennas, or use 'regularised'"
            )
    if objective._needs_eavesdroppers and formulation.eavesdroppers is None:
        raise InputError("objective: the secrecy rate needs an eavesdropper; make a user one, or use 'sum-rate'")
    if (
        objective.chooses_power
        and formulation.budget is None
        and not (formulation.power_model.circuits_w or formulation.rates.any())
    ):
        raise InputError(
            "consumption: with no power for circuits, the efficiency is highest at no power at all; give "
            "static_w, or give users rates"
        )


def checked_solver(optimizer: Optimizer, formulation: Formulation, hardware: Hardware, antennas: int) -> str:
    """What this optimiser runs, in one line. Raises `InputError`, with the reason, for a refused case."""
    method, users = built_in_kind(optimizer), len(formulation.searched.rates)
    check_parts(formulation, antennas)
    if hardware.active and not adapted(optimizer)._serves_amplifiers:
        raise InputError(f"amplifier: the method {method!r} serves passive surfaces only; use 'ao'")
    if solver_in(method, formulation, hardware, antennas, users=users).solve is None:
        with optimizer.blamed():
            optimizer.check(users, hardware)
    return solver_in(method, formulation, hardware, antennas).description


def check_size(key: str, antennas: int, elements: int, subbands: int = 1) -> None:
    """`key` is where the antennas, or several subbands, were given."""
    if antennas * elements * subbands > MAX_PATHS:
        band = f" times {subbands:,} subbands" * (subbands > 1)
        raise InputError(
            f"{key}: {antennas} antennas times {elements:,} elements{band} is past the limit of {MAX_PATHS:,}; "
            f"use fewer of {'any' if band else 'either'}"
        )


def check_targets(formulation: Formulation, antennas: int) -> None:
    """Under least power, refuse targets that a built-in access scheme cannot meet on any channel."""
    formulation = formulation.searched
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
