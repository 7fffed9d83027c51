"""A plan as users get it."""

import math
from dataclasses import dataclass, field

import numpy as np

from starnet.base.subbands import subbands_last
from starnet.base.types import Codes, Complexes, Reals
from starnet.optimizers.plan import Plan


@dataclass(slots=True, eq=False)
class Solution:
    """A surface's coefficients, and what the AP sends under them."""

    transmission: Complexes
    """(N,), with insertion loss."""
    reflection: Complexes
    """(N,), with insertion loss."""
    powers: Reals
    """(K,) watts."""
    total_power: float
    """Watts: the least that meets the rates, or the fixed power."""
    order: Codes
    """(K,) the place of each user's message in its own decoding order, 0 first. All 0 for OMA and SDMA."""
    iterations: int
    """Sweeps of AO, quasi-Newton steps, or evaluations of the bound."""
    lower_bound: float | None
    """Watts that no allowed configuration goes below. None where the method proves none, and at a fixed power."""
    history: Reals
    """The objective at the start of a local method and after each iteration; just the result for other methods.

    It is the watts that the rates need under `least-power`, whatever is sent; the weighted sum in bit/s/Hz under
    `sum-rate`; the common factor of the rates under `max-min`; and the utility of a plug-in.
    """
    beams: Complexes = field(default_factory=lambda: np.empty((0, 1), complex))
    """(K, M) in √W: user k hears message m with the amplitude `c[k] @ beams[m]`.

    With several subbands, this and `common_beam` have a last axis S. A power is then the mean over the subbands.
    """
    rates: Reals = field(default_factory=lambda: np.empty(0))
    """(K,) bit/s/Hz that those beams carry, by Shannon's formula, with each user's part of any common stream."""
    floor_scale: float = 1.0
    """The factor by which the floors of `sum-rate` had to fall. 1 where they are met, and for other objectives."""
    common_beam: Complexes | None = None
    """(M,) in √W, under RSMA and multicast. Its power is in `total_power`, and not in `powers`."""
    common_rates: Reals | None = None
    """(K,) the bit/s/Hz of each user's rate that the common stream carries."""
    shares: Reals | None = None
    """(K,) each user's share of the band, where those are given or optimised."""
    gains: Reals | None = None
    """(N,) an active surface's amplitude gains, which `transmission` and `reflection` include."""
    amplifier_power: float | None = None
    """The watts that an active surface puts out."""
    secrecy_rates: Reals | None = None
    """(K,) bit/s/Hz: each rate less the highest at any eavesdropper, or 0. None without eavesdroppers."""
    consumed_power: float | None = None
    """Watts, where `consumption` is given."""


def solution_from(plan: Plan) -> Solution:
    """A plan of one row. The two share their arrays."""
    transmission, reflection, gains, found, bounds, iterations, history = plan
    (vectors, order, allocation, rates), powers, proven = found.sent, found.powers[0], float(bounds[0])
    beams, users = vectors[0, 0] if vectors.shape[1] == 1 else subbands_last(vectors)[0], rates.shape[1]
    solution = Solution(
        transmission[0],
        reflection[0],
        powers,
        sum(powers.tolist()),
        order[0].diagonal().copy(),
        int(iterations[0]),
        None if math.isnan(proven) else proven,
        np.asarray(history) if len(history) else found.value,
        beams,
        rates[0],
        found.floor_scale.item(),
    )
    solution.gains = None if gains is None else gains[0]
    if allocation is not None and len(powers) > users:
        solution.powers, solution.beams, solution.common_beam = powers[:users], beams[:users], beams[users]
        solution.common_rates = allocation["part"][0, :users] * allocation["rate"][0, users]
        solution.order[:] = 0
    elif allocation is not None:
        solution.shares = allocation["share"][0].copy()
    return solution
