"""The descent for each kind of surface. A discrete one is rounded from the continuous answer, and then searched."""

from collections.abc import Callable
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from starnet.base.types import Complexes
from starnet.beamforming.precoding import precode, special_beams
from starnet.optimizers.descent.general import GeneralSearch
from starnet.optimizers.descent.search import JointSearch, P
from starnet.optimizers.descent.tuned import TunedSearch
from starnet.optimizers.problems import Problems, SolverSettings, Surfaces, unproven
from starnet.optimizers.state_search import search_states

_MOST_ROUNDS, _MOST_KICKS = 4, 100
_merit = attrgetter("merit")


def tuned_descent(problem: Problems, settings: SolverSettings) -> Surfaces:
    """For a stack of one, with built-in parts and one subband."""
    return _descend(TunedSearch, problem, settings)


def general_descent(problem: Problems, settings: SolverSettings, to_beat: float = -np.inf) -> Surfaces:
    """For a stack of one, with any parts. On a timeline it searches less often if it cannot pass this utility."""
    return _descend(partial(GeneralSearch, to_beat=to_beat), problem, settings)


def _descend(
    kind: Callable[[Problems, float, int], JointSearch[Any]], problem: Problems, settings: SolverSettings
) -> Surfaces:
    """A locally best surface with its beams. Under least power, a budget and a fixed split are left aside."""
    hardware, search = problem.hardware, kind(problem, settings.tolerance, settings.max_iterations)
    if not search.has_users:
        t, r = hardware.nearest(*np.ones((2, problem.cascade.shape[3]), complex))
        return unproven(t[None], r[None])
    warm = None if problem.start is None else np.array(hardware.nearest(*problem.start)[::-1])
    point = search.from_scratch(settings.starts, warm)
    iterations, history = search.progress(point)
    # A plug-in's angles have local optima that a jump of one element leaves.
    if hardware.is_discrete or hardware.angles:
        point, history = _best_states(search, problem, point, warm, settings.tolerance), history[:0]
    surface = np.ascontiguousarray(point.surface)
    return Surfaces(surface[1:], surface[:1], (np.nan,), (iterations,), history, search.beams(point))


def _best_states(search: JointSearch[P], problem: Problems, relaxed: P, warm: Complexes | None, tolerance: float) -> P:
    """The best allowed surface found: never worse than the rounded one, the warm one or a baseline."""
    hardware, rng = problem.hardware, np.random.default_rng([problem.seed, 1])
    rounded, states = np.array(hardware.nearest(*relaxed.surface[::-1])[::-1]), hardware.states()
    best = min(
        (search.held(surface) for surface in (rounded, warm, *search.baselines()) if surface is not None), key=_merit
    )
    for round_ in range(_MOST_ROUNDS):
        # A kick costs O(N) and matters most on a small surface, so their number falls as N grows.
        kicks = min(search.kicked_elements // rounded.shape[1], _MOST_KICKS) // (1 + round_)
        for origin in [relaxed, best] if round_ == 0 else [best]:
            starts = np.array([origin.surface])
            swept, _ = search_states(*search.cost_of_channels(origin), states, starts, kicks, max(tolerance, 1e-7), rng)
            before, best = best, min(best, search.turned(search.held(swept, near=origin)), key=_merit)
        if round_ and not best.merit < before.merit - tolerance:
            break
    return best


def never_below_special_cases(
    problem: Problems, settings: SolverSettings, solve: Callable[[Problems, SolverSettings], Surfaces]
) -> Surfaces:
    """RSMA is then never below SDMA or two-user NOMA, nor optimal shares below equal ones. `solve` serves those."""
    formulation, sets_rates = problem.formulation, problem.formulation.objective.sets_rates
    cases = [case for case in formulation.special_cases if sets_rates or case.can_be_met(problem.direct.shape[3])]
    if not cases:
        return general_descent(problem, settings)
    found, plans = [], []
    for case in cases:
        t, r, _, iterations, _, beams, _ = solve(problem._replace(formulation=case), settings)
        c = problem.channels(t, r)
        found.append(Surfaces(t, r, (np.nan,), iterations, (), special_beams(c, case, formulation, beams)))
        plans.append(precode(c, formulation, found[-1].beams))
    utilities = [plan.value.item() for plan in plans if sets_rates and plan.floor_scale.item() == 1]
    general = general_descent(problem, settings, max(utilities, default=-np.inf))
    if general.beams is None:
        return general
    plans.insert(0, precode(problem.channels(general.transmission, general.reflection), formulation, general.beams))
    ranks = [plan.ranks(sets_rates)[0] for plan in plans]
    return [general, *found][ranks.index(max(ranks))]
