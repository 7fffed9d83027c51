"""Sums that are gathered block by block."""

from typing import Any

import numpy as np

from starnet.analysis.metrics.slots import Slots
from starnet.base.types import Array, Flags

# Each age up to 32 slots has its own bin; later bins grow by a fifth. They are the same in every run.
AGE_BINS = np.append(np.arange(32), np.round(32 * 1.2 ** np.arange(96))).astype(np.int64)


class Mean:
    """The mean of each column and, if `spread`, its standard deviation. NaN is no value."""

    def __init__(self, spread: bool) -> None:
        self.total: Any = np.float64(0)
        self.count: Any = np.float64(0)
        self._squares: Any = np.float64(0 if spread else np.nan)
        self._spread = spread

    def add(self, values: Array) -> None:
        """Take in rows (T, ...)."""
        columns = np.ascontiguousarray(values.T, dtype=float)  # NumPy sums along a short last axis slowly.
        total, count = columns.sum(axis=-1), np.float64(len(values))
        if np.isnan(total).any():
            total, count = np.nansum(columns, axis=-1), (~np.isnan(columns)).sum(axis=-1)
        if self._spread:
            # Deviations from each block's own mean lose no digits where the values hardly vary.
            between = (total / count - self.mean) ** 2 * count * self.count / (count + self.count)
            within = np.nansum((columns - (total / count)[..., None]) ** 2, axis=-1)
            self._squares = self._squares + within + np.nan_to_num(between)
        self.total, self.count = self.total + total, self.count + count

    @property
    def mean(self) -> Any:
        """NaN if there were no values."""
        return self.total / self.count

    @property
    def std(self) -> Any:
        """With n − 1 in the denominator."""
        return np.sqrt(self._squares / np.maximum(self.count - 1, 0))


class Outages:
    """Counts unbroken runs of failures."""

    def __init__(self) -> None:
        self.count = self.longest = self._open = 0

    def add(self, failed: Flags) -> None:
        """Take in one user's next slots with data."""
        if not len(failed):
            return
        edges = np.flatnonzero(np.diff(failed, prepend=False, append=False))
        lengths = edges[1::2] - edges[::2]
        self.count += len(lengths)
        if self._open and failed[0]:
            lengths[0] += self._open
            self.count -= 1
        self.longest = max(self.longest, int(lengths.max(initial=0)))
        self._open = lengths[-1] if failed[-1] else 0


class Ageing:
    """SINR and outage against the age of the CSI."""

    def __init__(self, users: int) -> None:
        self._slots, self._age = np.zeros((2, len(AGE_BINS)))
        self._sinr, self._failed, self._active = np.zeros((3, users, len(AGE_BINS)))
        self.youngest_bin: int | None = None
        """The first bin that any configuration but the first reached. The first alone is applied without delay."""

    def add(self, slots: Slots) -> None:
        """Take in the next block."""
        age, bins = slots.with_data(slots.age), len(AGE_BINS)
        age_bin = np.searchsorted(AGE_BINS, age, side="right") - 1
        self._slots += np.bincount(age_bin, minlength=bins)
        self._age += np.bincount(age_bin, age, bins)
        sinr, failed, active = map(slots.with_data, (slots["sinr"], slots.failed, slots.active))
        for k in range(len(self._sinr)):
            self._sinr[k] += np.bincount(age_bin, sinr[:, k], bins)
            self._failed[k] += np.bincount(age_bin, failed[:, k], bins)
            self._active[k] += np.bincount(age_bin, active[:, k], bins)
        if len(later := age_bin[slots.with_data(slots["reconfiguration"]) > 0]):
            self.youngest_bin = int(later.min(initial=bins if self.youngest_bin is None else self.youngest_bin))

    def metrics(self, slot_s: float) -> dict[str, Array]:
        """The scale `age` and the metrics along it, up to the last bin that was reached."""
        ages = slice(np.flatnonzero(self._slots).max(initial=0) + 1)
        with np.errstate(invalid="ignore"):
            return {
                "age": AGE_BINS[ages],
                "mean_age": (self._age / self._slots * slot_s)[ages],
                "sinr_by_age": (self._sinr / self._active)[:, ages],
                "outage_by_age": (self._failed / self._active)[:, ages],
            }
