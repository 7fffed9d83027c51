"""Confidence intervals: over seeds, whose runs are independent, and over drops, which are too.

Each array has the seed as its first axis, then any swept keys, then the metric's own. A missing run is NaN.
`same_channels` marks the points whose seeds all met the same channels. Their mean is over every seed, but its interval
is that of one.
"""

from collections.abc import Mapping

import numpy as np

from starnet.analysis.metrics.definitions import DROP_MEANS, FAILURE_RATES
from starnet.base.types import Array, Flags, Reals

CONFIDENCE = 0.95
_TAIL = (1 - CONFIDENCE) / 2
Estimate = tuple[Reals, Reals, Reals]  # The value, and the low and high ends of its interval.


def independent_seeds(values: Reals, same_channels: Flags) -> Reals:
    """How many independent samples the seeds' values are."""
    seeds = (~np.isnan(values)).sum(axis=0)
    return np.where(_along(same_channels, seeds), np.minimum(seeds, 1), seeds)


def over_seeds(name: str, values: Reals, same_channels: Flags, paired: bool) -> Estimate:
    """The mean of the runs' values, or of their `paired` differences, with Student's interval."""
    seeds = independent_seeds(values, same_channels)
    mean = np.nansum(values, axis=0) / (~np.isnan(values)).sum(axis=0)
    half = _half_width(np.nansum((values - mean) ** 2, axis=0), seeds)
    low, high = mean - half if paired else np.maximum(mean - half, 0), mean + half
    if name not in (*FAILURE_RATES, "outage_by_age"):
        return mean, low, high
    unseen, bound = (np.nansum(abs(values), axis=0) == 0) & (seeds > 0), unseen_bound(seeds)
    low = np.where(unseen, -bound if paired else 0, np.maximum(low, -1))
    return mean, low, np.where(unseen, bound, np.minimum(high, 1))


def unseen_bound(seeds: Reals) -> Reals:
    """With no failure, or no difference, in n runs, the chance that a run has one is below 1 − 0.05^(1/n)."""
    return 1 - (1 - CONFIDENCE) ** (1 / np.maximum(seeds, 1))


def over_drops(name: str, runs: Mapping[str, Reals], same_channels: Flags) -> Estimate | None:
    """A metric as if all the seeds' drops were one run, or None for one that cannot be pooled from `runs`."""
    values = runs[name]
    counts = np.where(np.isnan(values), 0, _along(runs["drop_count"], values))
    mean = np.nansum(counts * values, axis=0) / counts.sum(axis=0)
    repeats = (~np.isnan(values)).sum(axis=0) / independent_seeds(values, same_channels)
    drops = counts.sum(axis=0) / repeats
    unknown = np.full_like(mean, np.nan)
    if name in DROP_MEANS:
        within = np.where(counts > 1, (counts - 1) * runs[f"{name}_std"] ** 2, 0).sum(axis=0)  # NaN if not stored.
        half = _half_width((within + np.nansum(counts * (values - mean) ** 2, axis=0)) / repeats, drops)
        high = mean + half
        if name in FAILURE_RATES:  # The bits of one drop fail together, so only the drops count as trials.
            high = np.where(mean == 0, clopper_pearson(mean, drops)[1], np.minimum(high, 1))
        return mean, np.maximum(mean - half, 0), high
    if name in FAILURE_RATES:
        return mean, *clopper_pearson(np.rint(mean * drops), drops)
    if name == "peak_power":
        return np.fmax.reduce(values, axis=0), unknown, unknown
    if name == "energy_per_bit":
        energy = counts * runs["mean_power"]
        return np.nansum(energy, axis=0) / np.nansum(energy / values, axis=0), unknown, unknown
    if name == "energy_efficiency":
        energy = counts * runs["consumed_power"]
        return np.nansum(energy * values, axis=0) / np.nansum(energy, axis=0), unknown, unknown
    return None


def clopper_pearson(failures: Reals, trials: Reals) -> tuple[Reals, Reals]:
    """The exact binomial interval of a probability."""
    from scipy.special import betaincinv

    low = np.where(failures == 0, 0, betaincinv(failures, trials - failures + 1, _TAIL))
    return low, np.where(failures == trials, 1, betaincinv(failures + 1, trials - failures, 1 - _TAIL))


def _along(leading: Array, values: Array) -> Array:
    """An array over the first axes of `values`, shaped to broadcast over the metric's own."""
    return leading.reshape(leading.shape + (1,) * (values.ndim - leading.ndim))


def _half_width(squared_deviations: Reals, count: Reals) -> Reals:
    from scipy.special import stdtrit

    return stdtrit(count - 1, 1 - _TAIL) * np.sqrt(squared_deviations / (count - 1) / count)
