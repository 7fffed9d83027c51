"""SDMA's sum rate on a coupled surface, through `starnet.optimize` with default settings."""

import time
from functools import partial
from pathlib import Path
from statistics import mean

import numpy as np

import starnet
from benchmarks.measure import Figure, one_core, seconds
from benchmarks.wang import Wang

STUDY = Path(__file__).parent.parent / "scenarios" / "sum_rate_and_elements.toml"
POWER, NOISE, SIDES = 0.1, 1e-14, "ttrr"


def drops(antennas, elements, count):
    """The channels of Wang et al.'s set-up."""
    rows = {20: 2, 100: 10, 1_000: 25}[elements]
    changes = {"drops": count, "ap.antennas": antennas, "surface.elements": [rows, elements // rows]}
    scenario = starnet.Scenario(**starnet.load_sweep(STUDY).base).updated(changes)
    return list(zip(*starnet.sample_channels(scenario), strict=True))


def sum_rate(drop, **options):
    solution = starnet.optimize(
        *drop, (0, 0, 0, 0), NOISE, "sdma", sides=SIDES, objective="sum-rate", power=POWER, **options
    )
    return solution.rates.sum()


def side_by_side(antennas, elements, count, least=None):
    """The two take turns on each drop, so that a machine whose speed drifts affects both alike."""
    cases, rng = drops(antennas, elements, count), np.random.default_rng(0)
    wang = Wang(antennas, elements, [side == "t" for side in SIDES])
    # Compilation and CVXPY's first canonicalisation are not timed.
    wang.solve(*cases[0][1:], POWER, NOISE, rng)
    sum_rate(cases[0])
    rounds = []
    for drop in cases:
        with one_core():
            start = time.perf_counter()
            their_rate, _ = wang.solve(*drop[1:], POWER, NOISE, rng)
            their_s = time.perf_counter() - start
        rounds.append((their_s, seconds(partial(sum_rate, drop), 21), their_rate, sum_rate(drop)))
    their_s, own_s, their_rate, own_rate = map(mean, zip(*rounds, strict=True))
    size = f"M = {antennas}, N = {elements:,}"
    yield Figure(f"{size}: Wang et al., {their_rate:.1f} bit/s/Hz", their_s, "s")
    yield Figure(f"{size}: ao, {own_rate:.1f} bit/s/Hz", 1e6 * own_s, "µs")
    yield Figure(f"{size}: ao against Wang et al.", their_s / own_s, "times", least=least)


def against_wang(folder):
    yield from side_by_side(8, 20, 20, least=1_000)
    cases = drops(8, 20, 20)
    share = mean(map(sum_rate, cases)) / mean(sum_rate(drop, starts=64, tolerance=1e-6) for drop in cases)
    yield Figure("M = 8, N = 20: ao's sum rate, against that of 64 starts", 100 * share, "%", least=99)


def sizes(folder):
    for antennas, elements, count in ((4, 20, 5), (16, 20, 5), (64, 20, 5), (8, 100, 5), (8, 1_000, 2)):
        yield from side_by_side(antennas, elements, count)


BENCHMARKS = {"antennas": against_wang, "antenna-sizes": sizes}
