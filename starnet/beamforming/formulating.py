"""Building a `Formulation`: the one place that turns a link's options into it."""

import math
from collections.abc import Sequence

import numpy as np

from starnet.access import Access
from starnet.access.interface import DIVIDED, Multiplex, OmaShares, multiplex_of
from starnet.base.errors import InputError
from starnet.base.rates import PowerModel, shannon_sinr
from starnet.base.types import Flags, Reals
from starnet.beamforming.formulation import Formulation
from starnet.beamforming.interface import Beamformer
from starnet.objectives import Objective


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
