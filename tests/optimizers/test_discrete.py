import numpy as np
import plain
import pytest
from plain import db

from starnet import optimize


def on_grid(angles, bits):
    return np.allclose(np.exp(1j * np.asarray(angles) * 2**bits), 1, atol=1e-6)


@pytest.mark.parametrize(
    ("elements", "bits", "levels"), [(6, 1, 2), (6, 1, 3), (6, 2, 2), (4, 2, 3), (3, 3, 4), (2, 2, 5), (1, 3, 3)]
)
@pytest.mark.parametrize("direct", [1, 0.05])
def test_discrete_surfaces_match_exhaustive_search(elements, bits, levels, direct):
    rng, excess, states = np.random.default_rng(elements), [], plain.coupled_states(bits, levels)
    for trial in range(12):
        d, g, v = plain.drop(rng, elements)
        access, rates, sides = ["noma", "oma"][trial % 2], [[2, 2], [5, 1], [1, 2]][trial % 3], ["tr", "tr", "rr", "tt"]
        channel = (direct * d, g, v)
        solution = optimize(
            *channel, rates, access=access, sides=sides[trial % 4], phase_bits=bits, amplitude_levels=levels
        )
        chosen = np.column_stack([solution.transmission, solution.reflection])
        assert abs(chosen[:, None] - states).sum(axis=-1).min(axis=1).max() < 1e-9
        best = plain.exhaustive(*channel, sides[trial % 4], rates, access, states)
        assert solution.lower_bound <= best
        excess.append(db(solution.total_power / best))
    assert min(excess) > -1e-9
    assert np.mean(excess) < 0.02


@pytest.mark.parametrize(
    ("options", "bits", "levels"),
    [
        ({"phase_bits": 1}, 1, 41),
        ({"phase_bits": 2}, 2, 21),
        ({"surface": "mode-switching"}, 6, 2),
        ({"amplitude_levels": 3}, 5, 3),
    ],
)
@pytest.mark.slow
def test_partly_discrete_surfaces_match_a_fine_grid(options, bits, levels):
    rng, excess = np.random.default_rng(3), []
    for _ in range(4):
        d, g, v = plain.drop(rng, 3)
        best = plain.exhaustive(0.1 * d, g, v, "tr", [2, 2], "noma", plain.coupled_states(bits, levels))
        excess.append(db(optimize(0.1 * d, g, v, [2, 2], **options).total_power / best))
    assert np.mean(excess) < 0.02


def rounded(solution, bits, levels):
    t, r = solution.transmission, solution.reflection
    phase, share = np.angle(np.where(abs(r) > 1e-9, r, 1j * t)), abs(t) ** 2
    if bits:
        step = 2 * np.pi / 2**bits
        phase = np.round(phase / step) * step
    if levels:
        share = np.round(share * (levels - 1)) / (levels - 1)
    q = np.exp(1j * phase)
    return np.where((t * (1j * q).conj()).real >= 0, 1j, -1j) * q * np.sqrt(share), q * np.sqrt(abs(1 - share))


@pytest.mark.parametrize("method", ["ao", "global"])
@pytest.mark.parametrize(("bits", "levels"), [(1, None), (2, None), (3, 4), (6, None), (None, 2), (None, 9), (8, 64)])
def test_never_worse_than_rounding_nor_better_than_the_continuous_optimum(method, bits, levels):
    rng = np.random.default_rng(4)
    for elements in (1, 2, 5, 20, 50, 200):
        channel = plain.drop(rng, elements)
        solution = optimize(*channel, [2, 2], method=method, phase_bits=bits, amplitude_levels=levels)
        plain.assert_coupled(solution)
        naive = plain.channels(*channel, "tr", *rounded(optimize(*channel, [2, 2], method=method), bits, levels))
        assert solution.lower_bound <= solution.total_power <= plain.least_power(naive, [2, 2], "noma") * (1 + 1e-9)
        assert abs(db(solution.lower_bound / optimize(*channel, [2, 2], method="global").total_power)) < 0.001
        t, r = solution.transmission, solution.reflection
        if bits:
            assert on_grid(np.angle(r[abs(r) > 1e-9]), bits) and on_grid(np.angle(1j * t[abs(t) > 1e-9]), bits)
        if levels:
            steps = abs(t) ** 2 * (levels - 1)
            np.testing.assert_allclose(steps, np.round(steps), atol=1e-9)


def test_mode_switching_elements_wholly_transmit_or_reflect():
    solution = optimize(*plain.drop(np.random.default_rng(0), 30), [2, 2], surface="mode-switching")
    np.testing.assert_allclose(
        np.sort(abs(np.array([solution.transmission, solution.reflection])), axis=0).T, [[0, 1]] * 30
    )


@pytest.mark.parametrize("surface", ["independent", "conventional"])
def test_baselines_quantise_each_phase_on_its_own(surface):
    rng = np.random.default_rng(5)
    d, g, v = plain.drop(rng, 2)
    solution = optimize(d, g, v, [2, 2], surface=surface, phase_bits=2, amplitude_levels=3)
    grid = 1j ** np.arange(4)
    if surface == "independent":
        states = np.array(
            [(p * share**0.5, q * (1 - share) ** 0.5) for p in grid for q in grid for share in (0, 0.5, 1)]
        )
        best = plain.exhaustive(d, g, v, "tr", [2, 2], "noma", states)
    else:
        options = [plain.channels(d, g, v, "tr", np.array([p, 0]), np.array([0, q])) for p in grid for q in grid]
        best = plain.least_power(np.array(options), [2, 2], "noma").min()
    assert solution.total_power == pytest.approx(best)


def test_insertion_loss_scales_the_surface_path_alone():
    d, g, v = plain.drop(np.random.default_rng(0), 10)
    lossy = optimize(d, g, v, [2, 2], method="global", insertion_loss_db=3)
    np.testing.assert_allclose(abs(lossy.transmission) ** 2 + abs(lossy.reflection) ** 2, 10**-0.3)
    assert lossy.total_power == pytest.approx(optimize(d, g * 10**-0.15, v, [2, 2], method="global").total_power)
    c = plain.channels(d, g, v, "tr", lossy.transmission, lossy.reflection)
    assert lossy.total_power == pytest.approx(plain.least_power(c, [2, 2], "noma"))
