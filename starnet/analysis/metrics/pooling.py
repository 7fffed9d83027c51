"""The NMSE, which is a ratio of totals: over the estimates of one run, and over the seeds of a batch."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from starnet.analysis.metrics.source import StoredRun
from starnet.analysis.metrics.tallies import Mean
from starnet.base.types import Reals

if TYPE_CHECKING:
    import xarray


def nmse_of(run: StoredRun) -> dict[str, Any]:
    """`nmse` and `channel_energy` and, for drops, their deviations. Nothing if the run did not log the energies."""
    if "channel_energy" not in run.events:
        return {}

    def blocks() -> Iterator[tuple[Reals, Reals]]:
        """Squared errors and energies (E, K). An estimate that was never compared with the truth counts for nothing."""
        for ratio, energy in zip(run.event_blocks("estimation_error"), run.event_blocks("channel_energy"), strict=True):
            yield np.nan_to_num(ratio * energy), np.where(np.isnan(ratio), 0, energy)

    error, energy = np.zeros((2, len(run.users)))
    for errors, energies in blocks():
        error, energy = error + errors.sum(axis=0), energy + energies.sum(axis=0)
    found = {"nmse": error / energy, "channel_energy": energy}
    if run.is_drops:
        # The delta method: to first order, a ratio of totals errs as the mean residual over the mean energy does.
        terms = Mean(spread=True)
        for errors, energies in blocks():
            terms.add(np.hstack([errors, energies, errors - found["nmse"] * energies]))
        found["squared_error_std"], found["channel_energy_std"], residual_std = np.split(terms.std, 3)
        found["nmse_std"] = residual_std / (energy / run.length)
    return found


def with_nmse_pooled(runs: "xarray.Dataset") -> "xarray.Dataset":
    """A batch's runs, changed so that the mean of `nmse` over seeds is their total error over their total energy.

    Each run's value becomes its first-order part in that ratio, so intervals and paired differences follow as for any
    other mean.
    """
    energy = runs["channel_energy"].where(runs["nmse"].notnull())
    weight = energy / (energy.sum("seed") / energy.count("seed"))
    pooled = (weight * runs["nmse"]).sum("seed") / weight.sum("seed")
    parts = {"nmse": (runs["nmse"] - pooled) * weight + pooled}
    if "nmse_std" in runs:
        # The variance of `error − r · energy` is quadratic in r. It is known at 0 and at the run's own NMSE.
        own, mean_energy = runs["nmse"], energy / runs["drop_count"]
        t = (pooled / own).where(own > 0, 0)
        variance = (runs["nmse_std"] * mean_energy) ** 2 * t + runs["squared_error_std"] ** 2 * (1 - t)
        variance += runs["channel_energy_std"] ** 2 * pooled * (pooled - own)
        parts["nmse_std"] = variance.clip(min=0) ** 0.5 * weight / mean_energy
    return runs.assign({name: runs[name].copy(data=values.data) for name, values in parts.items()})
