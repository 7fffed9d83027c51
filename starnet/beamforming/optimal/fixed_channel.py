"""The best beams for channels that are fixed."""

import math

import numpy as np

from starnet.base.types import Complexes
from starnet.beamforming.beams import Precoding
from starnet.beamforming.formulation import Formulation
from starnet.beamforming.optimal.beam_search import BeamSearch, SearchResult
from starnet.beamforming.optimal.starts import Effort, Starts
from starnet.surface.parameterisation import no_surface

_MOST_ITERATIONS = 200


def best_beams(c: Complexes, formulation: Formulation) -> Precoding:
    """The beams for effective channels `c` (T, K, M). Each row depends on its own channels alone.

    Under least power, a budget and a fixed split are ignored. Where no power serves all users, they are admitted
    from the cheapest up, and those who do not fit get no beam. Nor does a user with no channel, or nothing to ask.
    """
    c = np.ascontiguousarray(c, complex)
    strengths = np.square(c.view(float)).sum(axis=2)
    beam_search = BeamSearch(formulation, c.shape[2], strengths, has_surface=False)
    found = beam_search.beams(search_beams(beam_search, c).rows)
    if beam_search.sets_rates or np.count_nonzero(found.powers) == np.count_nonzero(beam_search.terms.floors):
        return found

    rows = np.flatnonzero(beam_search.terms.floors.any(axis=1) & ~found.powers.any(axis=1))
    admitted, index = np.zeros((len(rows), beam_search.users), bool), np.arange(len(rows))
    for users in np.argsort(-strengths[rows] / np.maximum(formulation.targets, 1e-100), axis=1, kind="stable").T:
        admitted[index, users] = True
        beam_search = BeamSearch(formulation, c.shape[2], strengths[rows] * admitted, has_surface=False)
        tried = beam_search.beams(search_beams(beam_search, c[rows] * admitted[:, :, None]).rows)
        admitted[index, users] = fits = tried.powers[index, users] > 0
        found.vectors[rows[fits]], found.order[rows[fits]] = tried.vectors[fits], tried.order[fits]
    return found


def search_beams(beam_search: BeamSearch, c: Complexes, resumed: Starts | None = None) -> SearchResult:
    """Search the beams alone: from a start that is near, or from as many as the local optima call for."""
    _, users, antennas = c.shape
    fixed = no_surface(users, antennas)
    if not (beam_search.has_precoder or beam_search.shares_have_traps):
        return beam_search.search(c, fixed, beam_search.beam_starts(1), Effort(1e-11, 1e-11, 0), _MOST_ITERATIONS)
    count = max(
        (users + 1) * beam_search.shares_have_traps,
        (math.factorial(users) if users <= 4 else 2 * users) * beam_search.has_precoder,
    )
    return beam_search.search(
        c, fixed, resumed or beam_search.beam_starts(count), Effort(1e-4, 1e-8, 3), _MOST_ITERATIONS
    )
