"""The symbol-level receiver. One symbol is both users' superposed, detected at both receivers."""

import numpy as np

import starnet
from benchmarks.measure import Figure, seconds, walk

SYMBOLS_PER_SLOT, SLOTS = 10_000, 1000


def plain_numpy(rng):
    """The same work, a slot at a time: bits, noise, hard SIC and error counts."""
    weak, strong, errors = 2.0, 1.0, 0
    for _ in range(SLOTS):
        sent = 2.0 * rng.integers(0, 2, (2, 2 * SYMBOLS_PER_SLOT)) - 1
        received = weak * sent[0] + strong * sent[1] + rng.standard_normal(sent.shape)
        first = np.sign(received)
        second = np.sign(received[1] - weak * first[1])
        errors += np.count_nonzero(first != sent[0]) + np.count_nonzero(second != sent[1])
    return errors


def against_numpy(folder):
    receiver = {"kind": "symbols", "symbols_per_slot": SYMBOLS_PER_SLOT}
    scenario = walk({"duration_s": SLOTS / 1000, "receiver": receiver, "optimizer.kind": "global"})
    starnet.simulate(scenario, folder / "run.h5")
    run_s = seconds(lambda: starnet.simulate(scenario, folder / "run.h5", force=True), 5)
    yield Figure("QPSK symbols, whole run", SYMBOLS_PER_SLOT * SLOTS / run_s / 1e6, "M/s", least=10)
    yield Figure("against plain NumPy", seconds(lambda: plain_numpy(np.random.default_rng(0)), 5) / run_s, "times")


BENCHMARKS = {"symbols": against_numpy}
