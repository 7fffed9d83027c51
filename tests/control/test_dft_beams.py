"""A codebook's sweep by FFT, against sending its beams one by one."""

import numpy as np
import pytest
from plain import gaussian
from support import ROOT, walking

from starnet.control.estimation import codebook
from starnet.control.estimation.dft_beams import dft_beams, steered
from starnet.surface import Surface

MODELS = ("coupled", "independent", "conventional", "mode-switching", "time-switching")
SURFACES = [
    *({"model": model, "phase_bits": bits} for model in MODELS for bits in (None, 1, 2)),
    {"amplitude_levels": 3},
    {"model": "independent", "amplitude_levels": 3},
    {"model": "table", "states": ROOT / "tests/release/0.3.0/scenarios/states.csv"},
    {"elements": 7},
    {"elements": [3, 5], "phase_bits": 3},
    {"elements": [4, 6], "group": [2, 2]},
]


def slopes_of(surface):
    return np.kron(*(np.exp(2j * np.pi * np.outer(range(n), range(n)) / n) for n in surface.groups.shape))


@pytest.mark.parametrize("behind", [False, True])
@pytest.mark.parametrize("keys", SURFACES)
def test_each_beam_is_the_allowed_pattern_nearest_to_its_slopes_of_phase(keys, behind):
    surface = Surface(**{"elements": [4, 8]} | keys)
    patterns = np.array([steered(surface, beam, behind) for beam in slopes_of(surface)]).swapaxes(0, 1)
    paths = gaussian(np.random.default_rng(0), 2, surface.groups.count, 3)
    for beams, written_out in zip(dft_beams(surface, behind), patterns, strict=True):
        np.testing.assert_allclose(beams @ paths, written_out @ paths, atol=1e-12)


@pytest.mark.parametrize("model", ["coupled", "independent"])
@pytest.mark.parametrize("bits", [1, 2, 3])
def test_no_rounded_beam_loses_more_than_uniform_phase_errors_do(model, bits):
    """Its errors are evenly spaced within one step, so their mean phasor is at least that of a uniform error."""
    surface = Surface(elements=[8, 16], model=model, phase_bits=bits)
    for slopes in slopes_of(surface):
        assert abs(np.mean(steered(surface, slopes, False)[1] * slopes.conj())) > np.sinc(2.0**-bits)


@pytest.mark.parametrize(
    "changes", [{}, {"ap.antennas": 2}, {"surface.model": "conventional"}, {"surface.phase_bits": 1}], ids=str
)
def test_a_run_hears_the_same_noisy_pilots_either_way(run, monkeypatch, changes):
    estimation = {"kind": "codebook", "pilot_power_dbm": 30, "pilot_s": 1e-5, "oversampling": 1, "sweep_period_s": 0}
    surface = {"elements": [4, 6], "model": "independent"}
    scenario = walking(changes, surface=surface, estimation=estimation, optimizer={"kind": "aligned"})
    monkeypatch.setattr(codebook, "_TERMS_PER_ROUNDING", np.inf)
    by_fft = run(scenario)
    monkeypatch.setattr(codebook, "_TERMS_PER_ROUNDING", 0)
    one_by_one = run(scenario)
    for name in ("transmission", "reflection", "estimation_error", "applied_at"):
        np.testing.assert_allclose(by_fft[name], one_by_one[name], atol=1e-9, err_msg=name)
