"""The highest rates at a fixed power, proven, for one antenna and one or two users.

The rates are `floors + t · shares`. A round finds the surface of least power for a `t` just past the best so far, and
then the `t` at which that surface spends the budget. The last round proves that no surface affords its `t`.
"""

import numpy as np

from starnet.base.types import Complexes, Flags, Indices, Reals
from starnet.beamforming.demand import LEAST_GAIN, Demand, summed, total_power
from starnet.beamforming.one_antenna import along, closed_form_address, demand_at, highest_step, rate_search
from starnet.kernels.arithmetic import squared
from starnet.kernels.jit import kernel
from starnet.optimizers.exact import optimum
from starnet.optimizers.problems import Problems, SolverSettings, Surfaces
from starnet.surface.cascade import effective_channel

_ROUNDS = 60
_LOOSEST, _TIGHTEST, _LEAST_STEP = 0.03, 1e-9, 1e-7


def highest_rate_surfaces(problems: Problems, settings: SolverSettings) -> Surfaces:
    """For a stack: `max-min`, or the unweighted sum rate of superposed users, to within `tolerance` bit/s/Hz."""
    direct, cascade, behind, formulation, hardware, *_ = problems
    channels = direct[:, 0, :, 0], cascade[:, 0, :, :, 0], behind, hardware.coupling
    goal = float(formulation.budget or 0), formulation.wanted, formulation.objective.has_floors
    limits = max(settings.tolerance, _LEAST_STEP), settings.max_iterations
    t, r, evaluations = _highest(channels, tuple(formulation.demand), closed_form_address(), goal, *limits)
    return Surfaces(t, r, [np.nan] * len(t), evaluations)


@kernel
def _highest(
    channels: tuple[Complexes, Complexes, Flags, int],
    demand_fields: tuple,  # type: ignore[type-arg]
    scheme: int,
    goal: tuple[float, Reals, bool],
    precision: float,
    most_evaluations: int,
) -> tuple[Complexes, Complexes, Indices]:
    (direct, cascade, behind, coupling), (budget, rates, is_sum), demand = channels, goal, Demand(*demand_fields)
    (rows, users, elements), search = cascade.shape, rate_search(scheme, demand, budget)
    transmission, reflection = np.empty((rows, elements), np.complex128), np.empty((rows, elements), np.complex128)
    evaluations, ones, wanted = np.empty(rows, np.int64), np.empty(users), np.empty(users)
    new_t, new_r = np.empty(elements, np.complex128), np.empty(elements, np.complex128)
    for k in range(users):
        ones[k], wanted[k] = 1.0, is_sum or rates[k] > 0
    for row in range(rows):
        d, a, side = direct[row], cascade[row], behind[row]
        t, r = transmission[row], reflection[row]
        _, used = optimum(d, a, side, coupling, wanted, ones, 0.2, most_evaluations, np.inf, t, r)
        gains, asked, reached = _gains(d, a, side, t, r), np.zeros(users), np.zeros(users, np.bool_)
        for k in range(users):
            reached[k] = gains[k] > LEAST_GAIN
            asked[k] = rates[k] if reached[k] else 0.0
        # First the rates grow in proportion: without end, or up to the floors. Then each user in turn takes the rest.
        best, leader = 0.0, 0 if gains[0] >= gains[-1] else users - 1
        for stage in range(users + 1 if is_sum else 1):
            floors, shares, limit = np.zeros(users), asked, 1.0 if is_sum else np.inf
            if stage > 0:
                floors, shares, limit, taker = asked, np.zeros(users), np.inf, (leader + stage - 1) % users
                shares[taker] = reached[taker]
            if summed(shares) == 0:
                continue
            best = max(best, highest_step(gains, search, floors, shares))
            latest, risen = gains, np.inf
            for _ in range(_ROUNDS):
                if best >= limit or used >= most_evaluations:
                    break
                step = precision * min(summed(along(floors, shares, best)), 1.0) / summed(shares)
                probe = demand_at(along(floors, shares, min(best + step, limit)), demand)
                if not 0 < summed(probe.scale) < np.inf:
                    break  # Interference alone rules it out.
                # Rounds converge quadratically, so an early one need not be precise.
                excess = total_power(latest, probe.scale, probe.growth) / budget - 1
                tolerance = min(max(excess / 2, risen * risen / 100, _TIGHTEST), _LOOSEST)
                bound, count = optimum(
                    d,
                    a,
                    side,
                    coupling,
                    probe.scale,
                    probe.growth,
                    tolerance,
                    most_evaluations - used,
                    budget,
                    new_t,
                    new_r,
                )
                used += count
                if bound >= budget:
                    break
                latest = _gains(d, a, side, new_t, new_r)
                reaches = highest_step(latest, search, floors, shares)
                risen = max(reaches - best, 0.0) * summed(shares)
                if risen > 0:
                    gains, best = latest, reaches
                    for n in range(elements):
                        t[n], r[n] = new_t[n], new_r[n]
                elif tolerance == _TIGHTEST:
                    break
            if stage == 0 and best < 1:
                break
            best = best if stage else 0.0
        evaluations[row] = used
    return transmission, reflection, evaluations


@kernel
def _gains(direct: Complexes, cascade: Complexes, behind: Flags, t: Complexes, r: Complexes) -> Reals:
    """Never quite 0, since a user with no gain would seem to need no power."""
    gains = np.empty(len(direct))
    for k in range(len(direct)):
        gains[k] = max(squared(effective_channel(direct[k], cascade[k], t if behind[k] else r)), LEAST_GAIN)
    return gains
