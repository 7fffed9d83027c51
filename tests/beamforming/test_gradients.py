"""The slopes that the descent follows, against central differences."""

import numpy as np
import pytest
from formulations import formulated
from plain import differences, gaussian

from starnet.beamforming.optimal import gains, noma, sdma
from starnet.beamforming.optimal import workspace as work
from starnet.beamforming.optimal.beam_search import BeamSearch
from starnet.beamforming.optimal.merit import evaluate
from starnet.kernels.lanes import packed
from starnet.optimizers.descent.phasors import free_phasors
from starnet.surface import Hardware
from starnet.surface.parameterisation import parameterisation_of

LINKS = [
    ("oma", 3, 0),
    ("sdma", 1, 1),
    ("sdma", 2, 1),
    ("sdma", 5, 1),
    ("noma", 1, 0.05),
    ("noma", 2, 0),
    ("noma", 5, 0.05),
]
RATES = np.array([0.5, 0.2, 0.4])


@pytest.mark.parametrize("access, antennas, residual", LINKS)
def test_a_schemes_slopes_in_the_channels_and_targets(access, antennas, residual):
    rng = np.random.default_rng(antennas)
    scheme = gains if antennas == 1 or access == "oma" else {"sdma": sdma, "noma": noma}[access]
    room, c = work.workspace_for(3, residual, access != "oma"), gaussian(rng, 3, antennas)
    room.matrices[work.PRECODER], room.numbers[work.SHARPNESS] = 1 + 0.3 * gaussian(rng, 3, 3), 2

    def power(x):
        channels = x[3:].view(complex).reshape(c.shape)
        room.matrices[work.GRAM], room.vectors[work.TARGETS] = channels @ channels.conj().T, x[:3]
        room.vectors[work.LOADS], room.order[:] = 1, (1, 2, 0)
        return scheme.least_power(room)

    x = np.concatenate([RATES, c.view(float).ravel()])
    expected = differences(power, x)
    assert np.isfinite(power(x))
    slopes = np.append(room.vectors[work.MARGINALS], (2 * room.matrices[work.GRADIENT] @ c).view(float))
    np.testing.assert_allclose(slopes, expected, atol=1e-4 * abs(expected).max())


def merit_at(criterion, room, surface_map, x, slope):
    return evaluate(((criterion, room, surface_map), x, slope))


@pytest.mark.parametrize(
    "kind, budget, rates",
    [
        ("least-power", None, RATES),
        ("max-min", 5, RATES),
        ("sum-rate", 5, 0 * RATES),
        ("sum-rate", 500, RATES / 2),
        ("sum-rate", 0.01, RATES),
    ],
)
@pytest.mark.parametrize("access, antennas, residual", LINKS)
def test_each_objectives_slopes_in_the_surface_shares_and_precoder(access, antennas, residual, kind, budget, rates):
    rng = np.random.default_rng(antennas)
    formulation = formulated(rates / (3 if access == "oma" else 1), access, kind, budget, [1, 2, 0.7], residual % 1)
    beam_search = BeamSearch(formulation, antennas, np.ones((1, 3)), True)
    criterion, room = (
        beam_search.criterion._replace(floors=beam_search.terms.floors[0], spans=beam_search.terms.spans[0]),
        beam_search.work,
    )
    room.numbers[work.BUDGET], room.numbers[work.SHARPNESS], room.order[:] = beam_search.terms.budgets[0], 2, (1, 2, 0)
    room.vectors[work.LOADS] = 1
    for model in ("coupled", "independent", "conventional", "time-switching"):
        phasors, paths = free_phasors(Hardware(model=model), 10), packed(gaussian(rng, 3, antennas, 10) / 2)
        surface_map = parameterisation_of(paths, np.array([0, 1, 1]), phasors.packed, phasors.joint)
        surface_map.channels[0] = gaussian(rng, 3, antennas)
        x = np.concatenate(
            [rng.normal(size=2 * paths.shape[2]), rng.uniform(0.7, 1, 3 + 18 * beam_search.has_precoder)]
        )
        slope, unused = np.empty((2, len(x)))
        assert np.isfinite(merit_at(criterion, room, surface_map, x, slope))
        expected = differences(lambda x, s=surface_map, u=unused: merit_at(criterion, room, s, x, u), x)
        np.testing.assert_allclose(slope, expected, atol=1e-4 * abs(expected).max())
