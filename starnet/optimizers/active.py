"""Plans for an active surface. Any optimiser finds a passive one, and the general descent then adds the gains."""

from dataclasses import replace

import numpy as np

from starnet.base.errors import InputError
from starnet.base.types import Complexes, Reals
from starnet.beamforming.beams import Precoding
from starnet.beamforming.general.descent import MANY_USERS, GeneralDescent
from starnet.optimizers.descent.active_map import ActiveMap
from starnet.optimizers.plan import Plan, Unreachable, joined, plan_of
from starnet.optimizers.problems import Problems, SolverSettings, Surfaces
from starnet.surface.amplifier import outputs

_MOST_CUTS = 4


def active_plan(
    problems: Problems, passive: Surfaces, search: SolverSettings | None
) -> tuple[Plan, dict[int, Unreachable]]:
    """As `plan_of`. With the settings of a `search` the phases move with the gains, and otherwise they stay."""
    if passive.are_own_beams:
        raise InputError("optimizer: returned beams, which cannot suit the gains that starnet then adds; return none")
    plans: list[Plan] = []
    failures: dict[int, Unreachable] = {}
    for row in range(len(problems.direct)):
        problem, surface = problems.row(row), np.column_stack([passive.reflection[row], passive.transmission[row]])
        plan, failed = _within_budget(problem, *_descend(problem.seen(), surface, search))
        plans.append(plan)
        failures |= {row: failed[0]} if failed else {}
    return joined(plans), failures


def _descend(
    problem: Problems, surface: Complexes, search: SolverSettings | None
) -> tuple[Complexes, Reals, Precoding | None, int]:
    """The passive states (N, 2), the gains, any beams, and the iterations."""
    surfaces = ActiveMap(problem, surface, search is not None)
    tolerance, iterations, starts, *_ = search or SolverSettings()
    shown, users = problem.searched(), problem.direct.shape[2]
    reach = np.linalg.norm(shown.direct[0], axis=2) + np.linalg.norm(shown.cascade[0], axis=3).sum(axis=2)
    descent = GeneralDescent(
        problem.formulation, surfaces.c.shape, (reach**2).mean(axis=0), True, tolerance, iterations
    )
    if not descent.servable.any():
        return surface, np.full(len(surface), surfaces.usual), None, 0
    rng = np.random.default_rng([problem.seed, 4])
    found = descent.best(descent.cost_on(surfaces), surfaces.starts(starts or 2 + min(users, MANY_USERS), rng), rng)
    beams = descent.beams(surfaces.channels(found.x), found.trial, has_amplifiers=True)
    return surfaces.states, surfaces.gains, beams, found.iterations


def _within_budget(
    problem: Problems, states: Complexes, gains: Reals, beams: Precoding | None, iterations: int
) -> tuple[Plan, dict[int, Unreachable]]:
    """The gains fall where the beams are not sent as the descent had them, as when they are scaled to a budget."""
    amplifier_paths, formulation, statistics = problem.amplifier_paths, problem.formulation, problem.statistics
    assert amplifier_paths is not None
    output, power_model = 0.0, formulation.power_model
    for _ in range(_MOST_CUTS):
        r, t = np.ascontiguousarray((states * gains[:, None]).T[:, None])
        c = statistics.effective(t, r) if statistics else problem.channels(t, r)
        c = amplifier_paths.weakened(c, problem.behind, t, r, formulation.band_noise)
        load = amplifier_paths.g, amplifier_paths.groups.spread(gains**2)[None]
        if beams is not None and formulation.objective.chooses_power:
            output = outputs(*load, beams.vectors, amplifier_paths.amplifier.noise).sum()
        consuming = replace(formulation, power_model=power_model._replace(circuits_w=power_model.consumed(output)))
        through = Problems(c, 0 * problem.cascade, problem.behind, consuming, problem.hardware)
        plan, failures = plan_of(through, Surfaces(t, r, (np.nan,), (iterations,), (), None if statistics else beams))
        plan, excess = (
            plan._replace(gains=gains[None]),
            outputs(*load, plan.beams.sent.vectors, amplifier_paths.amplifier.noise).sum() / amplifier_paths.budget,
        )
        if excess <= 1:
            break
        gains = gains / np.sqrt(excess * (1 + (1e-2 if statistics else 1e-9)))
    return plan, failures
