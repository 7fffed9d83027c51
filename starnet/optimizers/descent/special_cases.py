"""The general descent, held to the schemes that are special cases of its own."""

from collections.abc import Callable

from starnet.beamforming.precoding import best_of, special_beams
from starnet.optimizers.descent.surfaces import general_descent
from starnet.optimizers.problems import Problems, Settings, Surfaces


def never_below_special_cases(
    problem: Problems, settings: Settings, solve: Callable[[Problems, Settings], Surfaces]
) -> Surfaces:
    """RSMA is then never below SDMA or two-user NOMA, nor optimal shares below equal ones. `solve` serves those."""
    formulation, found = problem.formulation, [general_descent(problem, settings)]
    if found[0].beams is None:
        return found[0]
    for case in formulation.special_cases:
        if formulation.objective.sets_rates or case.can_be_met(problem.direct.shape[3]):
            t, r, _, iterations, _, beams, _ = solve(problem._replace(formulation=case), settings)
            beams = special_beams(problem.channels(t, r), case, formulation, beams)
            found.append(found[0]._replace(transmission=t, reflection=r, iterations=iterations, beams=beams))
    candidates = [(problem.channels(one.transmission, one.reflection), one.beams) for one in found if one.beams]
    return found[best_of(formulation, candidates)] if len(found) > 1 else found[0]
