"""The slopes that the descent follows, against central differences."""

import numpy as np
import pytest
from plain import gaussian

from starnet.access.beams import gains, noma, sdma, work
from starnet.access.beams.lanes import packed
from starnet.access.beams.lbfgs import evaluate
from starnet.access.beams.steering import steering_of
from starnet.access.beams.task import Task
from starnet.access.objective import Objective
from starnet.access.power import demand_for
from starnet.base.jit import entry_kernel
from starnet.optimizers.descent.phasors import free_phasors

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


def differences(function, x, step=1e-5):
    return np.array([(function(x + step * unit) - function(x - step * unit)) / (2 * step) for unit in np.eye(len(x))])


@pytest.mark.parametrize("access, antennas, leak", LINKS)
def test_a_schemes_slopes_in_the_channels_and_targets(access, antennas, leak):
    rng = np.random.default_rng(antennas)
    scheme = gains if antennas == 1 or access == "oma" else {"sdma": sdma, "noma": noma}[access]
    room, c = work.work_for(3, leak, access != "oma"), gaussian(rng, 3, antennas)
    room.matrices[work.AIM], room.numbers[work.SHARPNESS] = 1 + 0.3 * gaussian(rng, 3, 3), 2

    def power(x):
        channels = x[3:].view(complex).reshape(c.shape)
        room.matrices[work.GRAM], room.vectors[work.TARGETS] = channels @ channels.conj().T, x[:3]
        room.vectors[work.LOADS], room.order[:] = 1, (1, 2, 0)
        return scheme.least_power(room)

    x = np.concatenate([RATES, c.view(float).ravel()])
    expected = differences(power, x)
    assert np.isfinite(power(x))
    slopes = np.append(room.vectors[work.MARGINALS], (2 * room.matrices[work.PULL] @ c).view(float))
    np.testing.assert_allclose(slopes, expected, atol=1e-4 * abs(expected).max())


@entry_kernel
def merit_at(goal, room, steering, x, slope):
    return evaluate(goal, room, steering, x, slope)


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
@pytest.mark.parametrize("access, antennas, leak", LINKS)
def test_each_objectives_slopes_in_the_surface_shares_and_aims(access, antennas, leak, kind, budget, rates):
    rng = np.random.default_rng(antennas)
    objective = Objective(kind, budget, rates, np.array([1, 2, 0.7]))
    task = Task(demand_for(2**rates - 1, 1.0, access != "oma", leak), objective, antennas, np.ones((1, 3)), True)
    goal, room = task.goal._replace(floors=task.terms.floors[0], spans=task.terms.spans[0]), task.work
    room.numbers[work.BUDGET], room.numbers[work.SHARPNESS], room.order[:] = task.terms.budgets[0], 2, (1, 2, 0)
    room.vectors[work.LOADS] = 1
    for model in ("coupled", "independent", "conventional", "time-switching"):
        phasors, paths = free_phasors(model, 10), packed(gaussian(rng, 3, antennas, 10) / 2)
        steering = steering_of(paths, np.array([0, 1, 1]), phasors.packed, phasors.joint)
        steering.channels[0] = gaussian(rng, 3, antennas)
        x = np.concatenate([rng.normal(size=2 * paths.shape[2]), rng.uniform(0.7, 1, 3 + 18 * task.aims)])
        slope, unused = np.empty((2, len(x)))
        assert np.isfinite(merit_at(goal, room, steering, x, slope))
        expected = differences(lambda x, s=steering, u=unused: merit_at(goal, room, s, x, u), x)
        np.testing.assert_allclose(slope, expected, atol=1e-4 * abs(expected).max())
