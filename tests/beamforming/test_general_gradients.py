"""The general descent's chain rule, from the surface's variables to the cost, against central differences."""

import numpy as np
import pytest
from plain import differences, gaussian

from starnet.access import Multicast, Noma, Oma, Rsma, Sdma
from starnet.base.rates import PowerModel
from starnet.beamforming import Beamformer, Mrt, OptimalBeamformer, RegularisedZeroForcing, ZeroForcing
from starnet.beamforming.formulating import formulate
from starnet.objectives import EnergyEfficiency, LeastPower, MaxMin, Objective, SecrecyRate, SumRate
from starnet.optimizers.descent.general import GeneralSearch
from starnet.optimizers.problems import Problems
from starnet.parts.adapter import adapted
from starnet.surface import Hardware, SurfaceModel


class Mixed(Objective):
    def utility(self, link):
        return (
            np.log(link.rates[..., ::2]).sum(axis=-1)
            - link.leaked.sum(axis=-1)
            + 0.01 * link.received[..., 0, :].sum(axis=-1)
        )


class Regularised(Beamformer):
    def directions(self, channels, noise, power):
        return np.linalg.solve(channels.conj() @ channels.swapaxes(-1, -2) + np.eye(3), channels.conj())


class Rippled(SurfaceModel):
    def coefficients(self, phases, split):
        common = (0.8 + 0.2 * np.cos(phases[..., 0])) * np.exp(1j * phases[..., 0])
        return 1j * common * np.sin(split), common * np.cos(split)


EVE, CAPPED = {"eavesdroppers": [False, True, False]}, {"cap": 2.0, "power_model": PowerModel(0.5, 1.0)}


@pytest.mark.parametrize(
    ("access", "objective", "beamformer", "model", "subbands", "antennas", "options"),
    [
        (Noma(), Mixed(), OptimalBeamformer(), "coupled", 1, 2, {}),
        (Noma(), LeastPower(), Regularised(), "independent", 2, 2, {}),
        (Noma(), MaxMin(), OptimalBeamformer(), Rippled(), 2, 1, {}),
        (Sdma(), Mixed(), Regularised(), Rippled(), 1, 4, {}),
        (Sdma(), LeastPower(), OptimalBeamformer(), "conventional", 3, 4, {}),
        (Oma(), Mixed(), OptimalBeamformer(), "time-switching", 2, 2, {}),
        (Rsma(), MaxMin(), OptimalBeamformer(), "coupled", 1, 2, {}),
        (Rsma(), SumRate(), OptimalBeamformer(), "coupled", 2, 2, {"common_power_share": 0.7}),
        (
            Rsma(),
            LeastPower(),
            Mrt(),
            "coupled",
            2,
            2,
            {"common_power_share": 0.3, "subbands": 2, "has_even_powers": True},
        ),
        (Rsma(), SecrecyRate(), Mrt(), "coupled", 2, 3, EVE),
        (Rsma(), EnergyEfficiency(), RegularisedZeroForcing(), "coupled", 1, 2, CAPPED),
        (Multicast(), LeastPower(), OptimalBeamformer(), "independent", 2, 3, {}),
        (Oma(), LeastPower(), OptimalBeamformer(), "coupled", 1, 1, {"oma_shares": "optimal"}),
        (Oma(), SecrecyRate(), OptimalBeamformer(), "coupled", 1, 2, EVE | {"oma_shares": "optimal"}),
        (Noma(), Mixed(), OptimalBeamformer(), "coupled", 1, 2, EVE),
        (Sdma(), SumRate(), ZeroForcing(), "coupled", 1, 4, {}),
    ],
)
def test_the_slopes_in_the_surface_the_powers_and_the_directions(
    access, objective, beamformer, model, subbands, antennas, options
):
    rng, parts = np.random.default_rng(0), (adapted(access), adapted(objective), adapted(beamformer))
    formulation = formulate(
        parts,
        [0.5, 0.2, 1.4],
        1.0,
        0.05,
        3.0 if objective.sets_rates and not objective.chooses_power else None,
        **options,
    )
    channels = gaussian(rng, 1, subbands, 3, antennas), gaussian(rng, 1, subbands, 3, 6, antennas) / 3
    problem = Problems(*channels, np.array([[True, False, True]]), formulation, Hardware(model=model))
    search = GeneralSearch(problem, 1e-4, 200)
    surface, descent = search._map(), search._descent
    start = surface.random(0, 1)[0]
    smooth = descent.cost_on(surface)
    trial, own = descent.start(smooth, start, 1, rng), len(start)
    trial.multipliers[:] = 0.3

    def cost(x):
        value, slope = smooth.smooth(x[:own], trial._replace(x=x[own:]), 8.0)
        return value, slope.copy()

    x = np.concatenate([start, trial.x])
    expected = differences(lambda x: cost(x)[0], x)
    assert min(abs(expected[:own]).max(), abs(expected[own:]).max()) > 1e-3
    np.testing.assert_allclose(cost(x)[1], expected, atol=1e-4 * abs(expected).max())
