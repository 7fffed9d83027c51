"""Redundancy versions, 256-QAM, and the measured curves of `nr-abstract`."""

import numpy as np
import pytest
from plain import db
from plain_links import link_at

from starnet.coding import TransportCode, block_errors, demap, ldpc, modulate
from starnet.coding.crc import CRC16, CRC24A, CRC24B, with_crc
from starnet.coding.graphs import lifted
from starnet.coding.information import capacity_snr_db
from starnet.coding.mcs import mcs_table
from starnet.coding.waterfalls import waterfall_of

SCHEMES = sorted({scheme for table in (1, 2, 3) for scheme in mcs_table(table)})


def plain_rate_matching(code, payload, version):
    """TS 38.212, sections 5.4.2.1 and 5.4.2.2, a bit at a time."""
    base_graph, blocks, bits, lifting = code.segments
    messages = with_crc(payload[None], CRC16 if len(payload) <= 3824 else CRC24A)
    messages = with_crc(messages.reshape(blocks, -1), CRC24B) if blocks > 1 else messages
    order, sent = code.bits_per_symbol, []
    for r, word in enumerate(ldpc.encode(lifted(base_graph, lifting), messages).tolist()):
        systematic = {1: 22, 2: 10}[base_graph] * lifting
        d = (word[:bits] + [None] * (systematic - bits) + word[systematic:])[2 * lifting :]
        numerator, denominator = {1: ((0, 17, 33, 56), 66), 2: ((0, 13, 25, 43), 50)}[base_graph]
        k, e = numerator[version] * len(d) // (denominator * lifting) * lifting, []
        length = order * (code.symbols // blocks + (r > blocks - code.symbols % blocks - 1))
        while len(e) < length:
            e += [d[k % len(d)]] * (d[k % len(d)] is not None)
            k += 1
        sent += [e[i * length // order + j] for j in range(length // order) for i in range(order)]
    return sent


@pytest.mark.parametrize("seed", range(16))
def test_each_redundancy_version_is_the_standards_and_all_decode_together(seed):
    rng = np.random.default_rng(seed)
    code = TransportCode(int(np.exp(rng.uniform(4.5, 8.3))), *SCHEMES[rng.integers(len(SCHEMES) - 2)])
    payload = rng.integers(0, 2, code.payload_bits, np.uint8)
    coded = {version: code.encode(payload[None], version) for version in range(4)}
    for version, (bits,) in coded.items():
        assert bits.tolist() == plain_rate_matching(code, payload, version)
    decoded, accepted = code.decode({version: 4.0 - 8.0 * bits for version, bits in coded.items()})
    assert accepted[0] and (decoded[0] == payload).all()


def test_256_qam_is_the_standards():
    bits = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1)
    b = 1.0 - 2 * bits.T
    real, imag = (b[i] * (8 - b[i + 2] * (4 - b[i + 4] * (2 - b[i + 6]))) for i in (0, 1))
    symbols = modulate(bits, 8)
    np.testing.assert_allclose(symbols[:, 0], (real + 1j * imag) / np.sqrt(170), rtol=1e-6)
    np.testing.assert_array_equal(demap(symbols, 8, 1.0, 1e-3) < 0, bits)


def test_the_information_of_qpsk_gives_the_known_limits():
    """Eb/N0 of 0.187 dB at rate 1/2, and of −1.59 dB as the rate falls."""
    assert capacity_snr_db(2, 0.5) == pytest.approx(0.187, abs=0.005)
    assert capacity_snr_db(2, 0.001) - db(0.002) == pytest.approx(-1.59, abs=0.01)


@pytest.mark.parametrize("symbols", [1024, *(pytest.param(size, marks=pytest.mark.slow) for size in (100, 300, 3000))])
def test_every_mcs_is_within_a_fifth_of_a_decibel_of_the_decoder(symbols):
    blocks = max(100_000 // symbols, 100) * (1 if symbols == 1024 else 4)
    for code in (TransportCode(symbols, *scheme, 1) for scheme in SCHEMES):
        if code.effective_rate <= 0.95:
            low, high = (block_errors(code, waterfall_of(code).snr_db(0.1) + by, blocks) / blocks for by in (-0.2, 0.2))
            assert low > 0.1 > high, code


@pytest.mark.slow
@pytest.mark.parametrize("number", [2, 9, 20])
def test_the_tail_is_within_a_third_of_a_decibel_at_one_in_a_thousand(number):
    code = TransportCode(512, *mcs_table(1)[number], 1)
    low, high = (block_errors(code, waterfall_of(code).snr_db(0.001) + by, 40_000) / 40_000 for by in (-0.33, 0.33))
    assert low > 0.001 > high


def test_the_receiver_plans_and_loses_as_the_real_one_does(run):
    scenarios = [link_at(1.25, {"receiver.kind": kind}, slots=3000) for kind in ("nr-abstract", "nr-ldpc")]
    abstract, real = map(run, scenarios)
    assert (
        abs(db(abstract["target_sinr"] / real["target_sinr"])) < 0.1
        and abstract["carried_rate"] == real["carried_rate"]
    )
    assert (abstract["outcome"] > 0).mean() == pytest.approx((real["outcome"] > 0).mean(), abs=0.04)
