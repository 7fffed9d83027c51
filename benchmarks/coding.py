"""The 5G NR chain: its decoder beside Sionna's, each of its steps, and a whole timeline.

Sionna is optional: `pip install torch==2.13.0`, then `pip install sionna-no-rt`.
"""

from functools import partial
from importlib.util import find_spec
from statistics import median

import numpy as np

import starnet
from benchmarks.measure import Figure, seconds, walk
from starnet.coding import TransportCode, demap, modulate, required_snr
from starnet.coding.noise import draw

BLOCKS, SIONNA_BLOCKS, ROUNDS = 2048, 256, 5


def through_noise(code, snr_db, blocks):
    """Payloads, what is received, and the gain."""
    payload, noise = draw(np.random.default_rng(0), blocks, code.payload_bits, code.symbols)
    gain = 10 ** (snr_db / 20)
    return payload, gain * modulate(code.encode(payload), code.bits_per_symbol) + noise.astype(complex), gain


def in_batches(decode, llrs, batch):
    return np.concatenate([decode(llrs[start : start + batch]) for start in range(0, len(llrs), batch)])


def sionna_decoder(code):
    """Its defaults: 20 flooding iterations of belief propagation, with no early stop."""
    import torch
    from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder

    torch.set_num_threads(1)
    decoder = LDPC5GDecoder(LDPC5GEncoder(code.segments.bits, code.coded_bits, code.bits_per_symbol, device="cpu"))

    def decode(llrs):
        with torch.inference_mode():
            return decoder(torch.from_numpy(-llrs)).numpy()[:, : code.payload_bits]

    return decode


def decoder(folder):
    """1,032 bits in 2,048 at 1.5 dB. Both decode the same soft bits, and Sionna gets the batch size that suits it."""
    code = TransportCode(1024, 2, 0.5)
    payload, received, gain = through_noise(code, 1.5, BLOCKS)
    llrs = demap(received, 2, gain, 1.0)
    ours = partial(in_batches, lambda llrs: code.decode(llrs)[0], llrs, code.batch)
    yield Figure("blocks lost", 100 * (ours() != payload).any(axis=1).mean(), "%")
    yield Figure("decoder, with rate recovery and CRC", payload.size / seconds(ours, ROUNDS) / 1e6, "Mbit/s")
    if find_spec("sionna") is None:
        return
    batched = partial(in_batches, sionna_decoder(code), llrs[:SIONNA_BLOCKS])
    yield Figure("blocks that Sionna loses", 100 * (batched(64) != payload[:SIONNA_BLOCKS]).any(axis=1).mean(), "%")
    theirs = min((partial(batched, batch) for batch in (16, 64, 256)), key=seconds)
    pairs = [(seconds(theirs) / SIONNA_BLOCKS, seconds(ours) / BLOCKS) for _ in range(ROUNDS)]
    yield Figure("Sionna's decoder", code.payload_bits / median(slow for slow, _ in pairs) / 1e6, "Mbit/s")
    yield Figure("against Sionna", median(slow / fast for slow, fast in pairs), "times", least=100)


def steps(folder):
    """Each step for one block of 1,024 symbols, at the SNR planned for a block error rate of 0.1."""
    for name, bits_per_symbol in ("QPSK", 2), ("64QAM", 6):
        code = TransportCode(1024, bits_per_symbol, 0.5, rnti=1)
        payload, received, gain = through_noise(code, 10 * np.log10(required_snr(code, 0.1)), code.batch)
        for step, work in {
            "payload and noise": partial(draw, np.random.default_rng(0), code.batch, code.payload_bits, code.symbols),
            "encoding": partial(code.encode, payload),
            "mapping": partial(modulate, code.encode(payload), bits_per_symbol),
            "demapping": partial(demap, received, bits_per_symbol, gain, 1.0),
            "decoding": partial(code.decode, demap(received, bits_per_symbol, gain, 1.0)),
        }.items():
            yield Figure(f"{name} at rate 1/2, {step}", 1e6 * seconds(work, 51) / code.batch, "µs")
        for target in 0.1, 0.01:
            yield Figure(
                f"{name}, planning for {target}", seconds(partial(required_snr.__wrapped__, code, target)), "s"
            )


def timeline(folder):
    """Two QPSK users under NOMA. Walking users lose blocks, and a lost block takes every iteration."""
    changes = {"duration_s": 5, "receiver.kind": "nr-ldpc", "users.*.rate_bps_hz": 1, "optimizer.kind": "global"}
    scenario = walk(changes)
    run = partial(starnet.simulate, scenario, folder / "run.h5", force=True)
    run()
    yield Figure(
        "1,024 symbols a millisecond, against real time", scenario.duration_s / seconds(run, 3), "times", least=1
    )


BENCHMARKS = {"ldpc": decoder, "coding": steps, "coded-timeline": timeline}
