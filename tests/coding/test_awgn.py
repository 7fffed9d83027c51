"""Error rates on AWGN, against Sionna's and against theory."""

import math
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import kstest, norm

from starnet import InputError
from starnet.coding import TransportCode, block_errors, required_snr
from starnet.coding.noise import draw

CURVES = np.genfromtxt(Path(__file__).parent / "data" / "bler.csv", delimiter=",", names=True)


def decibels(ratio):
    return 10 * math.log10(ratio)


def bound_db(code, error_rate):
    """The normal approximation of Polyanskiy, Poor and Verdú for the complex AWGN channel, with its third term."""

    def spare_bits(snr):
        n, dispersion = code.symbols, (1 - (1 + snr) ** -2) * math.log2(math.e) ** 2
        most = n * math.log2(1 + snr) - math.sqrt(n * dispersion) * norm.isf(error_rate) + math.log2(2 * n) / 2
        return most - code.payload_bits

    return decibels(brentq(spare_bits, 1e-3, 1e3))


@pytest.mark.parametrize("bits_per_symbol", [2, 4, 6])
def test_each_curve_lies_between_sionnas_and_the_finite_blocklength_bound(bits_per_symbol):
    curve = CURVES[CURVES["bits_per_symbol"] == bits_per_symbol][::-1]
    code = TransportCode(1024, bits_per_symbol, curve["code_rate"][0], rnti=1)
    assert code.payload_bits == curve["transport_block_bits"][0]
    sionna_db = np.interp(np.log(0.1), np.log(curve["block_errors"] / curve["blocks"]), curve["snr_db"])
    assert block_errors(code, sionna_db + 0.2, 300) <= 30
    assert block_errors(code, bound_db(code, 0.1), 100) > 10
    assert bound_db(code, 0.1) < decibels(required_snr(code, 0.1, 20)) <= sionna_db + 0.2


@pytest.mark.parametrize(
    ("form", "error_rate", "iterations"),
    [
        ((128, 2, 0.5), 0.5, 20),
        ((100, 4, 0.4), 0.01, 5),
        *(
            pytest.param(form, error_rate, 20, marks=pytest.mark.slow)
            for form, error_rate in [((1024, 2, 0.05), 0.1), ((256, 2, 0.5), 0.001), ((3001, 6, 0.9), 0.1)]
        ),
    ],
)
def test_the_required_snr_gives_its_error_rate_on_other_noise(form, error_rate, iterations):
    code, blocks = TransportCode(*form), round(200 / error_rate)
    snr_db = decibels(required_snr(code, error_rate, iterations))
    assert block_errors(code, snr_db, blocks, iterations) == pytest.approx(200, rel=0.3)


def test_the_decoder_adds_no_error_floor():
    assert block_errors(TransportCode(256, 2, 0.5), 5.0, 10_000) == 0


def test_the_required_snr_is_the_same_each_time_it_is_measured():
    code = TransportCode(64, 2, 0.5)
    assert required_snr.__wrapped__(code, 0.1) == required_snr.__wrapped__(code, 0.1)


def test_an_error_rate_too_rare_to_measure_is_refused():
    with pytest.raises(InputError, match="error_rate"):
        required_snr(TransportCode(1024, 2, 0.5), 1e-9)


def test_noise_is_circular_gaussian_and_bits_are_fair():
    bits, noise = draw(np.random.default_rng(0), 400, 100, 50)
    assert kstest(noise.view(np.float32).ravel() * math.sqrt(2), "norm").pvalue > 0.01
    assert abs(np.mean(noise**2)) < 0.03
    assert abs(bits.mean(axis=0) - 0.5).max() < 0.1
