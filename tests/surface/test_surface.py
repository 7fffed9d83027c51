import numpy as np
import plain
import pytest

import starnet
from starnet.surface import Hardware, Surface

ETA = 376.730313412


def test_coupled_coefficients_have_reactive_impedances_that_convert_back():
    t, r = plain.coupled(*np.random.default_rng(0).uniform(0, 2 * np.pi, (2, 200)))
    electric, magnetic = starnet.to_impedances(t, r)
    assert abs(electric.real / electric.imag).max() < 1e-9 and abs(magnetic.real / magnetic.imag).max() < 1e-9
    np.testing.assert_allclose(starnet.from_impedances(electric, magnetic), (t, r), atol=1e-12)


def test_impedances_follow_the_papers_circuit_equations():
    electric, magnetic = 300 * plain.gaussian(np.random.default_rng(0), 2, 50)
    t = 2 * electric / (2 * electric + ETA) - magnetic / (magnetic + 2 * ETA)
    r = -ETA / (2 * electric + ETA) + magnetic / (magnetic + 2 * ETA)
    np.testing.assert_allclose(starnet.from_impedances(electric, magnetic), (t, r), atol=1e-15)
    np.testing.assert_allclose(starnet.to_impedances(t, r), (electric, magnetic))


def test_open_circuits_convert_both_ways():
    t, r = [1, 0, -1, 0], [0, 1, 0, -1]
    electric, magnetic = starnet.to_impedances(t, r)
    assert np.isinf(electric).tolist() == [True, True, False, False]
    np.testing.assert_allclose(starnet.from_impedances(electric, magnetic), (t, r), atol=1e-15)


@pytest.mark.parametrize("arguments", [([1, 0], [0]), ([np.nan], [0]), (["x"], [0])])
def test_bad_coefficients_are_refused(arguments):
    with pytest.raises(starnet.InputError, match="transmission and reflection"):
        starnet.to_impedances(*arguments)


@pytest.mark.parametrize(("bits", "levels"), [(1, 2), (1, 5), (3, 4)])
def test_nearest_state_is_the_nearest_of_all(bits, levels):
    wanted, states = plain.gaussian(np.random.default_rng(0), 300, 2), plain.coupled_states(bits, levels)
    expected = states[np.linalg.norm(wanted[:, None] - states, axis=-1).argmin(axis=1)]
    np.testing.assert_allclose(
        Hardware(phase_bits=bits, amplitude_levels=levels).nearest(*wanted.T), expected.T, atol=1e-9
    )


@pytest.mark.parametrize("normal", [None, (0, 1, 0), (1, -2, 0.5), (0, 0, 1)])
def test_rectangle_lies_in_its_plane_half_a_wavelength_apart(normal):
    surface = Surface(position_m=(1, 50, 2), elements=(3, 4), normal=normal)
    facing = surface.facing((0, 0, 0))
    grid = surface.offsets(facing, wavelength_m=0.2).reshape(3, 4, 3)
    assert facing @ np.negative(surface.position_m) > 0
    np.testing.assert_allclose(grid @ facing, 0, atol=1e-12)
    np.testing.assert_allclose(grid.mean(axis=(0, 1)), 0, atol=1e-12)
    np.testing.assert_allclose(np.diff(grid[..., 2], axis=1), 0, atol=1e-12)
    for axis in (0, 1):
        np.testing.assert_allclose(np.linalg.norm(np.diff(grid, axis=axis), axis=-1), 0.1)
