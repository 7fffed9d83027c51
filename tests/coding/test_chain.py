"""The coding chain against reference codewords, and against the standard's definitions written out plainly."""

import doctest
import itertools
import json
from pathlib import Path

import numpy as np
import pytest
from scipy.special import logsumexp
from support import ROOT

from starnet import InputError
from starnet.coding import TransportCode, demap, ldpc, modulate, transport
from starnet.coding.crc import CRC16, CRC24A, CRC24B, crc_holds, with_crc
from starnet.coding.graphs import lifted

DATA = Path(__file__).parent / "data"
REFERENCES = [entry for name in ("codewords", "scrambled") for entry in json.loads((DATA / f"{name}.json").read_text())]
TABLE = np.loadtxt(ROOT / "starnet/coding/tables/base_graphs.csv", int, delimiter=",", skiprows=1)
LIFTING_SETS = [
    (2, 4, 8, 16, 32, 64, 128, 256),
    (3, 6, 12, 24, 48, 96, 192, 384),
    (5, 10, 20, 40, 80, 160, 320),
    (7, 14, 28, 56, 112, 224),
    (9, 18, 36, 72, 144, 288),
    (11, 22, 44, 88, 176, 352),
    (13, 26, 52, 104, 208),
    (15, 30, 60, 120, 240),
]


def bits_of(text, count):
    return np.unpackbits(np.frombuffer(bytes.fromhex(text), np.uint8))[None, :count]


@pytest.mark.parametrize("entry", REFERENCES, ids=lambda e: f"{e['symbols']}x{e['bits_per_symbol']}x{e['code_rate']}")
def test_reference_codewords_match_bit_for_bit_and_decode(entry):
    code = TransportCode(entry["symbols"], entry["bits_per_symbol"], entry["code_rate"], entry.get("rnti"))
    assert code.payload_bits == 4 * len(entry["input_hex"])
    if "lifting" in entry:
        base_graph, count, _, lifting = code.segments
        assert (base_graph, count, lifting) == (entry["base_graph"], entry["code_blocks"], entry["lifting"])
    payload, coded = bits_of(entry["input_hex"], code.payload_bits), bits_of(entry["output_hex"], code.coded_bits)
    np.testing.assert_array_equal(code.encode(payload), coded)
    decoded, accepted = code.decode(demap(modulate(coded, code.bits_per_symbol), code.bits_per_symbol, 1, 1e-3))
    np.testing.assert_array_equal(decoded, payload)
    assert accepted.all()


def test_block_sizes_match_the_reference():
    for symbols, bits, rate, *expected in np.loadtxt(DATA / "sizes.csv", int, delimiter=",", skiprows=1).tolist():
        code = TransportCode(symbols, bits, rate / 1024)
        assert [code.payload_bits, code.segments.bits, code.segments.blocks] == expected


@pytest.mark.parametrize("base_graph", [1, 2])
def test_at_every_lifting_size_codewords_satisfy_their_checks_and_decode(base_graph):
    rng = np.random.default_rng(base_graph)
    for index, lifting in ((index, size) for index, sizes in enumerate(LIFTING_SETS) for size in sizes):
        graph = lifted(base_graph, lifting)
        messages = rng.integers(0, 2, (3, graph.message_columns * lifting - rng.integers(lifting)), np.uint8)
        codewords = ldpc.encode(graph, messages)
        np.testing.assert_array_equal(codewords[:, : messages.shape[1]], messages)
        columns, syndrome = codewords.reshape(3, -1, lifting), np.zeros((46, 3, lifting), np.uint8)
        for _, row, column, *shifts in TABLE[TABLE[:, 0] == base_graph]:
            syndrome[row] ^= np.roll(columns[:, column], -shifts[index], axis=1)
        assert not syndrome.any()
        llrs = 6.0 - 12.0 * codewords
        llrs[:, : 2 * lifting] = 0
        np.testing.assert_array_equal(ldpc.decode(graph, llrs, messages.shape[1], 20) < 0, messages)


def plain_belief_propagation(graph, llrs, iterations):
    """Layered approximate min*, with the exact tanh rule in double precision."""
    beliefs, messages = llrs.reshape(-1, graph.lifting).copy(), np.zeros((len(graph.columns), graph.lifting))
    for first, stop in list(itertools.pairwise(graph.starts)) * iterations:
        at = (
            graph.columns[first:stop, None],
            (np.arange(graph.lifting) + graph.shifts[first:stop, None]) % graph.lifting,
        )
        told = beliefs[at] - messages[first:stop]
        factors = np.tanh(abs(told) / 2)
        of_all = factors.prod(axis=0)
        product = np.where(factors == factors.min(axis=0), of_all / factors, of_all)
        messages[first:stop] = 2 * np.arctanh(product) * np.sign(told) * np.sign(told).prod(axis=0)
        beliefs[at] = told + messages[first:stop]
    return beliefs.ravel()


@pytest.mark.parametrize(("base_graph", "lifting"), [(1, 5), (2, 26), (2, 32), (1, 36), (2, 240)])
def test_beliefs_follow_a_plain_decoder(base_graph, lifting):
    rng, graph = np.random.default_rng(lifting), lifted(base_graph, lifting)
    count = graph.message_columns * lifting
    signs = 1.0 - 2 * ldpc.encode(graph, rng.integers(0, 2, (1, count), np.uint8))
    llrs = 2 * signs + 2 * rng.standard_normal(signs.shape)
    beliefs = ldpc.decode(graph, llrs, count, 1)[0] / ldpc.STEPS
    exact = plain_belief_propagation(graph, llrs, 1)[:count]
    assert np.linalg.norm(beliefs - exact) < 0.1 * np.linalg.norm(exact - llrs[0, :count])


def test_any_format_survives_a_round_trip_and_a_block_does_not_depend_on_its_neighbours():
    rng = np.random.default_rng(0)
    for _ in range(40):
        symbols, bits = int(np.exp(rng.uniform(6.1, 9))), int(rng.choice([2, 4, 6]))
        code = TransportCode(symbols, bits, rng.uniform(0.03, 0.9), int(rng.integers(1, 9)))
        payload = rng.integers(0, 2, (3, code.payload_bits), np.uint8)
        llrs = 1e30 * (1 - 2.0 * code.encode(payload))
        llrs[1] = rng.standard_normal(code.coded_bits)
        decoded, accepted = code.decode(llrs)
        assert accepted.tolist() == [True, False, True]
        np.testing.assert_array_equal(decoded[::2], payload[::2])
        np.testing.assert_array_equal(code.decode(llrs[1:2])[0][0], decoded[1])


def test_one_lost_code_block_loses_the_transport_block():
    code = TransportCode(4096, 6, 0.75)
    llrs = 8 - 16.0 * code.encode(np.ones((1, code.payload_bits), np.uint8))
    llrs[:, -code.coded_bits // 3 :: 2] *= -1
    payload, accepted = code.decode(llrs)
    assert payload[0, : code.payload_bits * 2 // 3].all() and not accepted[0]


def test_silence_is_not_accepted_as_the_word_of_zeros():
    assert not TransportCode(512, 2, 0.5).decode(np.zeros((1, 1024)))[1][0]


def test_arrays_of_the_wrong_shape_are_refused():
    code = TransportCode(512, 2, 0.5)
    with pytest.raises(InputError, match=r"\(blocks, 528\)"):
        code.encode(np.zeros((1, 512), np.uint8))
    with pytest.raises(InputError, match=r"\(blocks, 1024\)"):
        code.decode(np.zeros(1024))


@pytest.mark.parametrize(("polynomial", "check"), [(CRC16, 0x31C3), (CRC24A, 0xCDE703), (CRC24B, 0x23EF52)])
def test_crcs_have_their_catalogued_check_values_and_notice_any_wrong_bit(polynomial, check):
    word = with_crc(bits_of(b"123456789".hex(), 72), polynomial)
    assert int("".join(map(str, word[0, 72:])), 2) == check
    assert crc_holds(word, polynomial).all()
    assert not crc_holds(word ^ np.eye(word.size, dtype=np.uint8), polynomial).any()


def constellation(bits_per_symbol):
    """Every pattern of bits, and its symbol by the equations of TS 38.211, section 5.1."""
    patterns = np.array(list(itertools.product([0, 1], repeat=bits_per_symbol)))
    s = 1 - 2 * patterns.T
    if bits_per_symbol == 2:
        return patterns, (s[0] + 1j * s[1]) / np.sqrt(2)
    if bits_per_symbol == 4:
        return patterns, (s[0] * (2 - s[2]) + 1j * s[1] * (2 - s[3])) / np.sqrt(10)
    return patterns, (s[0] * (4 - s[2] * (2 - s[4])) + 1j * s[1] * (4 - s[3] * (2 - s[5]))) / np.sqrt(42)


@pytest.mark.parametrize("bits_per_symbol", [2, 4, 6])
def test_symbols_are_the_standards_and_demapping_is_log_map(bits_per_symbol):
    rng, (patterns, points) = np.random.default_rng(0), constellation(bits_per_symbol)
    np.testing.assert_allclose(modulate(patterns, bits_per_symbol)[:, 0], points, rtol=1e-6)
    gain, variance = np.array([0.3j, 1 - 2j, -5, 20]) * 1e-6, np.array([1, 2, 1, 3]) * 1e-12
    noise = rng.standard_normal((4, 100, 2)) @ [1, 1j] * np.sqrt(variance[:, None] / 2)
    received = gain[:, None] * rng.choice(points, (4, 100)) + noise
    metric = -(abs(received[..., None] - gain[:, None, None] * points) ** 2) / variance[:, None, None]
    exact = [logsumexp(metric[..., bit == 0], axis=2) - logsumexp(metric[..., bit == 1], axis=2) for bit in patterns.T]
    llrs = demap(received, bits_per_symbol, gain, variance)
    np.testing.assert_allclose(llrs, np.stack(exact, axis=2).reshape(4, -1), atol=0.03)


def test_the_docstring_example_runs():
    failed, attempted = doctest.testmod(transport)
    assert attempted and not failed
