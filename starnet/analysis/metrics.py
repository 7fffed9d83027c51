"""The metrics of one run, in one streaming pass. All values are linear SI."""

from typing import Any

import numpy as np

from starnet.analysis.quantiles import sinr_quantiles
from starnet.analysis.source import Run
from starnet.base.types import Array, Flags, Indices
from starnet.receivers import Outcome
from starnet.storage.schema import SCALES, Variable

PERCENTILES = np.array([1.0, 5, 10, 50, 90, 95, 99])
# Each age up to 32 slots has its own bin; later bins grow by a fifth. They are the same in every run.
AGE_BINS = np.append(np.arange(32), np.round(32 * 1.2 ** np.arange(96))).astype(np.int64)

METRIC_SCALES = {
    "user": SCALES["user"],
    "percentile": Variable(("percentile",), "f8", "%", "percentile"),
    "age": Variable(("age",), "i8", "slot", "least age of the configuration in this bin"),
}
METRICS = {
    "duration": Variable((), "f8", "s", "duration"),
    "mean_power": Variable((), "f8", "W", "mean AP power"),
    "peak_power": Variable((), "f8", "W", "peak AP power"),
    "energy_per_bit": Variable((), "f8", "J/bit", "energy per delivered bit"),
    "reconfiguration_rate": Variable((), "f8", "Hz", "reconfiguration rate"),
    "overhead": Variable((), "f8", "1", "overhead"),
    "data_slots": Variable((), "f8", "slot", "slots with data"),
    "outage": Variable(("user",), "f8", "1", "outage"),
    "sic_failure_rate": Variable(("user",), "f8", "1", "SIC failure rate"),
    "own_failure_rate": Variable(("user",), "f8", "1", "own-message failure rate"),
    "outage_count": Variable(("user",), "f8", "1", "number of outages"),
    "mean_outage_length": Variable(("user",), "f8", "s", "mean outage length"),
    "longest_outage": Variable(("user",), "f8", "s", "longest outage"),
    "goodput": Variable(("user",), "f8", "bit/s/Hz", "goodput"),
    "bit_error_rate": Variable(("user",), "f8", "1", "bit error rate"),
    "bits": Variable(("user",), "f8", "bit", "bits sent"),
    "mean_sinr": Variable(("user",), "f8", "1", "mean SINR"),
    "sinr_percentile": Variable(("user", "percentile"), "f8", "1", "SINR percentile"),
    "mean_age": Variable(("age",), "f8", "s", "age of the configuration"),
    "sinr_by_age": Variable(("user", "age"), "f8", "1", "mean SINR by age"),
    "outage_by_age": Variable(("user", "age"), "f8", "1", "outage by age"),
}
# Shares of trials that failed. Where none did, the true value is only known to be below a bound.
FAILURE_RATES = ("outage", "sic_failure_rate", "own_failure_rate", "bit_error_rate")


class _Outages:
    """Counts unbroken runs of failures, across blocks."""

    def __init__(self) -> None:
        self.count = self.longest = self._open = 0

    def add(self, failed: Flags) -> None:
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


def run_metrics(run: Run) -> dict[str, Any]:
    """The values of `METRIC_SCALES` and `METRICS`. One that is undefined, such as a mean of nothing, is NaN."""
    users, bins = len(run.users), len(AGE_BINS)
    outcomes, outages = np.zeros((len(Outcome), users)), [_Outages() for _ in run.users]
    by_age, sinr_by_age, failed_by_age = np.zeros((2, bins)), np.zeros((users, bins)), np.zeros((users, bins))
    power_sum = peak = 0.0
    for start, power, outcome, sinr, event in run.blocks("ap_power", "outcome", "sinr", "reconfiguration"):
        power_sum, peak = power_sum + power.sum(), max(peak, power.max())
        sent = outcome[:, 0] != Outcome.NO_DATA_SENT
        age = _ages(run, start, event)[sent]
        age_bin = np.searchsorted(AGE_BINS, age, side="right") - 1
        by_age += np.bincount(age_bin, minlength=bins), np.bincount(age_bin, age, bins)
        for k in range(users):
            failed = outcome[sent, k] != Outcome.DECODED
            outcomes[:, k] += np.bincount(outcome[:, k], minlength=len(Outcome))
            outages[k].add(failed)
            sinr_by_age[k] += np.bincount(age_bin, sinr[sent, k], bins)
            failed_by_age[k] += np.bincount(age_bin, failed, bins)

    decoded, sic_failed, own_failed, _ = outcomes
    (in_bin, age_sum), data_slots, duration = by_age, by_age[0].sum(), run.length * run.slot_s
    counts, ages = np.array([o.count for o in outages], float), slice(np.flatnonzero(in_bin).max(initial=0) + 1)
    goodput, bits = run.slots["rate"][()] * decoded / run.length, _total(run, "bits")
    with np.errstate(divide="ignore", invalid="ignore"):
        return {
            "user": run.users,
            "percentile": PERCENTILES,
            "age": AGE_BINS[ages],
            "duration": duration,
            "mean_power": power_sum / run.length,
            "peak_power": peak,
            "energy_per_bit": power_sum / run.length / (goodput.sum() * run.scenario["radio"]["bandwidth_hz"]),
            "reconfiguration_rate": len(run.events["requested_at"]) / duration,
            "overhead": (run.length - data_slots) / run.length,
            "data_slots": data_slots,
            "outage": (sic_failed + own_failed) / data_slots,
            "sic_failure_rate": sic_failed / data_slots,
            "own_failure_rate": own_failed / data_slots,
            "outage_count": counts,
            "mean_outage_length": (sic_failed + own_failed) / counts * run.slot_s,
            "longest_outage": np.array([o.longest for o in outages]) * run.slot_s,
            "goodput": goodput,
            "bit_error_rate": _total(run, "bit_errors") / bits,
            "bits": bits,
            "mean_sinr": sinr_by_age.sum(axis=1) / data_slots,
            "sinr_percentile": np.array([sinr_quantiles(run, k, PERCENTILES / 100) for k in range(users)]),
            "mean_age": (age_sum / in_bin * run.slot_s)[ages],
            "sinr_by_age": (sinr_by_age / in_bin)[:, ages],
            "outage_by_age": (failed_by_age / in_bin)[:, ages],
        }


def _ages(run: Run, start: int, event: Indices) -> Indices:
    """The slots since each slot's configuration measured the channel."""
    requested = np.rint(run.events["requested_at"][event[0] : event[-1] + 1] / run.slot_s).astype(np.int64)
    return start + np.arange(len(event)) - requested[event - event[0]]


def _total(run: Run, name: str) -> Array:
    if name not in run.slots:
        return np.full(len(run.users), np.nan)
    return np.sum([values.sum(axis=0, dtype=float) for _, values in run.blocks(name)], axis=0)
