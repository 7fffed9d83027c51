"""Measures the LDPC decoder's error rates on AWGN, and writes the table that `nr-abstract` interpolates.

python scripts/measure_waterfalls.py          # about ten minutes of one core, shared among all cores
python scripts/measure_waterfalls.py --check  # the table against the decoder, for every MCS
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_ndtr

from starnet.base.types import Reals
from starnet.coding import TransportCode, demap, modulate
from starnet.coding.information import capacity_snr_db
from starnet.coding.mcs import mcs_table
from starnet.coding.noise import draw
from starnet.coding.sizes import Segmentation, lifting_for
from starnet.coding.transport import VERSIONS
from starnet.coding.waterfalls import MEASURED_ITERATIONS, MEASURED_Z, waterfall_of

TABLE = Path(__file__).parent.parent / "starnet" / "coding" / "tables" / "waterfalls.csv"
LOW, MIDDLE, HIGH = (0.03, 0.1, 0.2), (0.27, 0.34, 0.42, 0.52), (0.62, 0.74)
TOP = (0.82, 0.88, 0.92, 0.95)
# For each base graph and length, the rates at which the standard uses it or a length next to it.
GRID = {
    **{(2, bits): LOW + MIDDLE + HIGH + TOP for bits in (40, 56, 88, 136, 192, 200, 256, 320)},
    **{(2, bits): LOW + MIDDLE + HIGH for bits in (560, 1040, 1920, 3840)},
    **{(1, bits): (0.67, 0.74, *TOP) for bits in (320, 480, 720, 1160, 2040)},
    **{(1, bits): (0.25, *MIDDLE[1:], *HIGH, *TOP) for bits in (3840, 8448)},
}


@dataclass(frozen=True)
class CodeBlock(TransportCode):
    """One code block of any length, on either base graph."""

    base_graph: int = 1
    bits: int = 40

    @cached_property
    def payload_bits(self) -> int:
        return self.bits - (16 if self.bits <= 3840 else 24)

    @cached_property
    def segments(self) -> Segmentation:
        return Segmentation(self.base_graph, 1, self.bits, lifting_for(self.base_graph, self.bits))


def lost(code: TransportCode, attempts: int, snr_db: float, blocks: int, rng: np.random.Generator) -> int:
    """How many of these blocks are lost after all their attempts."""
    gain, count = 10 ** (snr_db / 20), 0
    for start in range(0, blocks, code.batch):
        payload, noise = draw(rng, min(code.batch, blocks - start), code.payload_bits, attempts * code.symbols)
        heard = {
            version: demap(
                gain * modulate(code.encode(payload, version), code.bits_per_symbol) + own,
                code.bits_per_symbol,
                gain,
                1.0,
            )
            for version, own in zip(VERSIONS, np.split(noise, attempts, axis=1), strict=False)
        }
        decoded, accepted = code.decode(heard, MEASURED_ITERATIONS)
        count += int((~accepted | (decoded != payload).any(axis=1)).sum())
    return count


def measured(code: TransportCode, attempts: int, information_bits: float, seed: int) -> tuple[float, float]:
    """The SNR in dB at a BLER of 0.1, and the spread, from a Gaussian curve fitted between about 0.5 and 0.02.

    A long block has a steep curve, and so needs few trials: they are as many as hold `information_bits`.
    """
    rng, bits = np.random.default_rng(seed), code.segments.bits * code.segments.blocks
    trials, spread = (
        int(np.clip(information_bits / bits, 400 if attempts == 1 else 120, 8000)),
        5.5 / code.segments.bits**0.5,
    )
    low = float(capacity_snr_db(code.bits_per_symbol, code.effective_rate / attempts)) - 1
    high = low + 12
    while high - low > spread / 2:
        few, middle = max(trials // 40, 8), (low + high) / 2
        low, high = (middle, high) if lost(code, attempts, middle, few, rng) > 0.3 * few else (low, middle)
    curve, seen = np.array([low - spread / 4, np.log(spread)]), []
    for share in (0.1, 0.2, 0.3, 0.4):
        for z in (0.1, 1.2, 1.9):
            level, count = curve[0] + z * np.exp(curve[1]), max(round(trials * share / 3), 3)
            seen.append((level, lost(code, attempts, level, count, rng), count))
        curve = minimize(misfit, curve, (np.array(seen).T, np.log(spread)), method="Nelder-Mead").x
    return curve[0] + MEASURED_Z * np.exp(curve[1]), np.exp(curve[1])


def misfit(curve: Reals, seen: Reals, usual_log_spread: float) -> float:
    """Minus the log-likelihood, with a weak prior on the spread for when there are few trials."""
    levels, failures, counts = seen
    z = (levels - curve[0]) / np.exp(curve[1])
    return 2 * (curve[1] - usual_log_spread) ** 2 - failures @ log_ndtr(-z) - (counts - failures) @ log_ndtr(z)


def row(point: tuple[int, int, int, float]) -> str:
    bits_per_symbol, base_graph, bits, rate = point
    symbols = int(np.ceil(bits / rate / bits_per_symbol))
    code = CodeBlock(symbols, bits_per_symbol, rate, 1, base_graph, bits)
    first, spread = measured(code, 1, 1.2e6 * min(1, 5 * rate), seed=1)
    later = [measured(code, attempts, 1.5e5 * min(1, 5 * rate), seed=attempts)[0] for attempts in (2, 3, 4)]
    levels = ",".join(f"{level:.2f}" for level in (first, *later))
    return f"{bits_per_symbol},{base_graph},{bits},{code.effective_rate:.4f},{levels},{spread:.3f}"


def errors_db(code: TransportCode) -> list[float]:
    """The table's SNR at a BLER of 0.1 less the decoder's, after one attempt and after two."""
    return [
        waterfall_of(code).snr_db(0.1, attempts) - measured(code, attempts, bits, seed=7)[0]
        for attempts, bits in ((1, 6e5), (2, 1.5e5))
    ]


def check(pool: ProcessPoolExecutor) -> None:
    schemes = sorted({mcs for number in (1, 2, 3) for mcs in mcs_table(number)})
    for symbols in (64, 128, 256, 512, 1024, 4096):
        codes = [code for mcs in schemes if (code := TransportCode(symbols, *mcs, 1)).effective_rate <= 0.95]
        errors = np.array(list(pool.map(errors_db, codes)))
        worst, rms = abs(errors).max(axis=0), np.sqrt((errors**2).mean(axis=0))
        print(
            f"{symbols:5} symbols, {len(codes)} codes: first attempt {rms[0]:.2f} dB rms and {worst[0]:.2f} at worst; "
            f"second {rms[1]:.2f} and {worst[1]:.2f}",
            flush=True,
        )


if __name__ == "__main__":
    with ProcessPoolExecutor() as workers:
        if "--check" in sys.argv:
            check(workers)
        else:
            points = [(size, *block, rate) for size in (2, 4, 6, 8) for block, rates in GRID.items() for rate in rates]
            header = "bits_per_symbol,base_graph,bits,code_rate,snr1_db,snr2_db,snr3_db,snr4_db,spread_db"
            TABLE.write_text("\n".join([header, *dict.fromkeys(workers.map(row, points))]) + "\n")
