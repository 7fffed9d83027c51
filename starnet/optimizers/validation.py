"""The checks on a link's options that scenarios and `starnet.optimize` share."""

import numpy as np

from starnet.access.interface import WHOLE
from starnet.base.errors import InputError
from starnet.base.limits import MAX_NOMA_USERS, MAX_PATHS
from starnet.beamforming.formulation import Formulation
from starnet.beamforming.interface import NULLING
from starnet.optimizers.interface import Optimizer
from starnet.optimizers.table import solver_in
from starnet.parts.adapter import adapted
from starnet.parts.part import built_in_kind, has_own_code
from starnet.surface import Hardware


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
