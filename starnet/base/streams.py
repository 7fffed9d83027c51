"""Named random streams, and the two-state process that blockages and pauses draw from them."""

import hashlib
from dataclasses import dataclass

import numpy as np

from starnet.base.types import Reals


@dataclass(frozen=True)
class Streams:
    """Independent generators from one seed: `streams("fading", "alice")` always starts the same sequence."""

    seed: int

    def __call__(self, *names: str) -> np.random.Generator:
        digest = hashlib.sha256("\0".join(names).encode()).digest()
        key = np.frombuffer(digest, dtype="<u4").tolist()
        return np.random.Generator(np.random.PCG64(np.random.SeedSequence(self.seed, spawn_key=key)))


def alternating_spells(mean_first_s: float, mean_second_s: float, duration_s: float, rng: np.random.Generator) -> Reals:
    """Exponential times (cycles, 2) in each state in turn, that last past `duration_s`.

    The process is in its steady state from time 0: where it starts in the second state, the first time is 0.
    """
    starts_in_second = rng.random() < mean_second_s / (mean_first_s + mean_second_s)
    batches, elapsed = [], 0.0
    while elapsed <= duration_s:
        batches.append(rng.exponential([mean_first_s, mean_second_s], (256, 2)))
        if starts_in_second:
            batches[0][0, 0] = 0
        elapsed += batches[-1].sum()
    return np.concatenate(batches)
