"""The metrics of one run, streamed from its slots. All values are linear SI."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from starnet.analysis.metrics.energy import pilot_power
from starnet.analysis.metrics.packets import packet_metrics
from starnet.analysis.metrics.pooling import nmse_of
from starnet.analysis.metrics.quantiles import quantiles
from starnet.analysis.metrics.slots import Slots, blocks_of
from starnet.analysis.metrics.source import StoredRun
from starnet.analysis.metrics.tallies import Ageing, Mean, Outages
from starnet.base.outcome import Outcome
from starnet.base.types import Array, Reals
from starnet.base.units import watts
from starnet.storage.schema import SCALES, Variable

PERCENTILES = np.array([1.0, 5, 10, 50, 90, 95, 99])
METRIC_SCALES = {
    "user": SCALES["user"],
    "percentile": Variable(("percentile",), "f8", "%", "percentile"),
    "age": Variable(("age",), "i8", "slot", "least age of the CSI in this bin"),
}
_ROUNDING = 1e-7
_USER, _RATE = ("user",), "bit/s/Hz"
METRICS = {
    "duration": Variable((), "f8", "s", "duration"),
    "drop_count": Variable((), "f8", "1", "drops"),
    "mean_power": Variable((), "f8", "W", "mean transmit power"),
    "peak_power": Variable((), "f8", "W", "peak transmit power"),
    "sum_rate": Variable((), "f8", _RATE, "ergodic sum rate"),
    "floor_miss_rate": Variable((), "f8", "1", "minimum rates not met"),
    "energy_per_bit": Variable((), "f8", "J/bit", "AP energy per delivered bit"),
    "reconfiguration_rate": Variable((), "f8", "Hz", "reconfiguration rate"),
    "overhead": Variable((), "f8", "1", "overhead"),
    "data_slots": Variable((), "f8", "slot", "slots open to data"),
    "outage": Variable(_USER, "f8", "1", "outage"),
    "sic_failure_rate": Variable(_USER, "f8", "1", "SIC failure rate"),
    "own_failure_rate": Variable(_USER, "f8", "1", "decoding failure rate"),
    "sic_slots": Variable(_USER, "f8", "slot", "slots with SIC"),
    "outage_count": Variable(_USER, "f8", "1", "number of outages"),
    "mean_outage_length": Variable(_USER, "f8", "s", "mean outage duration"),
    "longest_outage": Variable(_USER, "f8", "s", "longest outage"),
    "goodput": Variable(_USER, "f8", _RATE, "goodput"),
    "ergodic_rate": Variable(_USER, "f8", _RATE, "ergodic rate"),
    "bit_error_rate": Variable(_USER, "f8", "1", "bit error rate"),
    "bits": Variable(_USER, "f8", "bit", "bits sent"),
    "mean_sinr": Variable(_USER, "f8", "1", "mean SINR"),
    "mean_snr": Variable(_USER, "f8", "1", "mean SNR"),
    "estimation_error": Variable(_USER, "f8", "1", "mean of each estimate's NMSE"),
    "power_percentile": Variable(("percentile",), "f8", "W", "transmit power percentile"),
    "sum_rate_percentile": Variable(("percentile",), "f8", _RATE, "achievable sum rate percentile"),
    "sinr_percentile": Variable(("user", "percentile"), "f8", "1", "SINR percentile"),
    "rate_percentile": Variable(("user", "percentile"), "f8", _RATE, "achievable rate percentile"),
    "mean_age": Variable(("age",), "f8", "s", "CSI age"),
    "sinr_by_age": Variable(("user", "age"), "f8", "1", "mean SINR by CSI age"),
    "outage_by_age": Variable(("user", "age"), "f8", "1", "outage by CSI age"),
    "data_power": Variable((), "f8", "W", "mean transmit power in slots with data"),
    "sum_goodput": Variable((), "f8", _RATE, "sum goodput"),
    "sic_gated_rate": Variable(_USER, "f8", _RATE, "SIC-gated rate"),
    "nmse": Variable(_USER, "f8", "1", "channel estimation NMSE"),
    "channel_energy": Variable(_USER, "f8", "1", "total energy of the true channels"),
    "jointly_scaled": Variable((), "f8", "1", "users' powers scaled by one factor"),
    "attempts": Variable(_USER, "f8", "slot", "slots with data for the user"),
    "first_attempts": Variable(_USER, "f8", "slot", "first attempts"),
    "first_bler": Variable(_USER, "f8", "1", "BLER of first attempts"),
    "packet_count": Variable(_USER, "f8", "1", "packets delivered or lost"),
    "packet_loss": Variable(_USER, "f8", "1", "packet loss"),
    "mean_latency": Variable(_USER, "f8", "s", "mean latency"),
    "latency_percentile": Variable(("user", "percentile"), "f8", "s", "latency percentile"),
    "secrecy_rate": Variable(_USER, "f8", _RATE, "secrecy rate"),
    "sum_secrecy_rate": Variable((), "f8", _RATE, "sum secrecy rate"),
    "consumed_power": Variable((), "f8", "W", "consumed power"),
    "energy_efficiency": Variable((), "f8", "bit/J", "energy efficiency"),
    "waiting_packets": Variable(_USER, "f8", "1", "packets left waiting"),
}
# Shares of trials that failed. Where none did, the true value is only known to be small.
FAILURE_RATES = (
    "outage",
    "sic_failure_rate",
    "own_failure_rate",
    "bit_error_rate",
    "floor_miss_rate",
    "first_bler",
    "packet_loss",
)
# Means of one number for each drop, as `nmse` is to first order. With its deviation, each has an interval.
DROP_MEANS = (
    *("mean_power", "sum_rate", "goodput", "ergodic_rate"),
    *("bit_error_rate", "mean_sinr", "mean_snr", "estimation_error"),
    *("data_power", "sum_goodput", "sic_gated_rate", "nmse"),
    *("secrecy_rate", "sum_secrecy_rate", "consumed_power"),
)
SPREADS = {
    f"{name}_std": METRICS[name]._replace(long_name=f"{METRICS[name].long_name}, standard deviation over drops")
    for name in DROP_MEANS
}
SPREADS |= {  # With these the interval of `nmse` pools over seeds.
    f"{name}_std": Variable(_USER, "f8", "1", f"{name.replace('_', ' ')} of an estimate, standard deviation over drops")
    for name in ("squared_error", "channel_energy")
}
METRICS |= SPREADS
_ONLY_WITH_DROPS = ("drop_count", *SPREADS)
_ONLY_IN_TIME = (
    *("duration", "reconfiguration_rate", "overhead", "outage_count", "mean_outage_length", "longest_outage"),
    *("mean_age", "sinr_by_age", "outage_by_age"),
    *("attempts", "first_attempts", "packet_count", "packet_loss", "mean_latency", "latency_percentile"),
    "waiting_packets",
)


def metrics_of(drops: Array) -> list[str]:
    """The metrics that mean something for some of the runs whose `drop_count` is given. A timeline's is NaN."""
    has_drops = ~np.isnan(drops)
    left_out = _ONLY_WITH_DROPS if not has_drops.any() else _ONLY_IN_TIME if has_drops.all() else ()
    return [name for name in METRICS if name not in left_out]


def run_metrics(run: StoredRun) -> dict[str, Any]:
    """The values of `METRIC_SCALES` and `METRICS`.

    One that is undefined, such as a mean of nothing, is NaN. One that this kind of run does not have is None.
    """
    users = len(run.users)
    means: dict[str, Mean] = defaultdict(lambda: Mean(spread=run.is_drops))
    ageing, outages, peak = Ageing(users), [Outages() for _ in run.users], 0.0
    with np.errstate(divide="ignore", invalid="ignore"):
        for slots in blocks_of(run):
            peak = max(peak, slots["ap_power"].max())
            for name, values in _averaged(slots):
                means[name].add(values)
            if not run.is_drops:
                ageing.add(slots)
                for tally, failed, active in zip(outages, slots.failed.T, slots.active.T, strict=True):
                    tally.add(failed[active])
        for scale in () if _has_rates_in_each_slot(run) else run.event_blocks("floor_scale"):
            means["floor_miss_rate"].add(scale < 1)
        for error in run.event_blocks("estimation_error"):
            means["estimation_error"].add(error)

        found = {name: mean.mean for name, mean in means.items()}
        data_slots, bits = means["data_slots"].total, means["bits"].total if "bits" in means else np.full(users, np.nan)
        pilots_w = 0.0 if run.is_drops else pilot_power(run, found["data_slots"], 1 - found["overhead"])
        consumed = run.traits.power_model.consumed(found["radiated"] + pilots_w)
        found |= {
            "consumed_power": consumed,
            "energy_efficiency": found["sum_goodput"] * run.scenario["radio"]["bandwidth_hz"] / consumed,
            "user": run.users,
            "peak_power": peak,
            "jointly_scaled": is_jointly_scaled(run.scenario, peak),
            **nmse_of(run),
            "energy_per_bit": found["mean_power"] / (found["goodput"].sum() * run.scenario["radio"]["bandwidth_hz"]),
            "data_slots": data_slots,
            "attempts": means["outage"].count + np.zeros(users),
            "first_attempts": means["first_bler"].count + np.zeros(users),
            **packet_metrics(run, PERCENTILES / 100),
            "sic_slots": means["sic_slots"].total,
            "bits": bits,
            "bit_error_rate": means["bit_errors"].total / bits,
            **_percentiles(run, slots),
        }
        if run.is_drops:
            found |= {f"{name}_std": mean.std for name, mean in means.items()}
            found |= {"drop_count": run.length, "bit_error_rate_std": means["bit_errors"].std / (bits / run.length)}
        else:
            duration, counts = run.length * run.slot_s, np.array([tally.count for tally in outages], float)
            found |= {
                "duration": duration,
                "reconfiguration_rate": len(run.events["requested_at"]) / duration,
                "outage_count": counts,
                "mean_outage_length": means["outage"].total / counts * run.slot_s,
                "longest_outage": np.array([tally.longest for tally in outages]) * run.slot_s,
                **ageing.metrics(run.slot_s),
            }
    return {name: found.get(name) for name in METRIC_SCALES | METRICS}


def _has_rates_in_each_slot(run: StoredRun) -> bool:
    """Those of link adaptation are an MCS's, and say nothing of whether the plan met the floors."""
    return "sent_rate" in run.slots and not run.traits.has_link_adaptation


def is_jointly_scaled(scenario: dict[str, Any], peak_power: float) -> float:
    """1 if one factor scaled the least powers of several users to the AP's fixed power or to its cap, or else 0."""
    ap, users = scenario["ap"], scenario["users"]
    if sum(user["rate_bps_hz"] > 0 and not user.get("eavesdropper") for user in users) < 2:
        return 0.0
    if scenario["traits"].sets_rates or scenario["traits"].is_multicast:
        return 0.0
    if "power_dbm" in ap:
        return float("power_share" not in users[0])
    return float("max_power_dbm" in ap and peak_power >= watts(ap["max_power_dbm"]) * (1 - 1e-9))


def _averaged(slots: Slots) -> Iterator[tuple[str, Array]]:
    """For each mean, its value in each slot that counts towards it."""
    yield "mean_power", slots["ap_power"] * slots.airtime
    if not slots.run.is_drops:
        yield "overhead", 1 - slots.airtime
    yield "data_power", slots.with_data(slots["ap_power"])
    yield "radiated", slots.radiated
    yield "data_slots", slots.sent
    yield "goodput", slots.delivered
    yield "sum_goodput", slots.sum_delivered
    yield "ergodic_rate", slots.rate
    yield "sic_gated_rate", slots.sic_gated_rate
    yield "sum_rate", slots.sum_rate
    yield "secrecy_rate", slots.secrecy_rate
    yield "sum_secrecy_rate", np.einsum("tk->t", slots.secrecy_rate)
    if slots.run.is_drops:  # For its spread.
        yield "consumed_power", slots.run.traits.power_model.consumed(slots.radiated)
    removes = np.any(~np.isnan(slots["sic_sinr"]), axis=2)
    if "common_sinr" in slots.run.slots:
        removes = removes | (~np.isnan(slots["common_sinr"]) & slots.run.traits.has_sic)
    yield "sic_slots", removes & slots.active
    if _has_rates_in_each_slot(slots.run) and "floor_scale" in slots.run.events:
        floors = slots.run.slots["rate"][()] * (1 - _ROUNDING)
        yield "floor_miss_rate", (slots.while_active(slots.sent_rate) < floors).any(axis=1)
    if "bits" in slots.run.slots:
        yield "bits", slots["bits"]
        yield "bit_errors", slots["bit_errors"]
    outcome, outage = slots["outcome"], slots.while_active(slots.failed)
    yield "outage", outage
    yield "first_bler", np.where(slots["attempt"] == 1, slots.failed, np.nan) if slots.run.has_mac else outage
    yield "sic_failure_rate", slots.while_active(outcome == Outcome.SIC_FAILED)
    yield "own_failure_rate", slots.while_active(outcome == Outcome.OWN_MESSAGE_FAILED)
    yield "mean_sinr", slots.while_active(slots["sinr"])
    yield "mean_snr", slots.while_active(slots.snr)


def _percentiles(run: StoredRun, last: Slots) -> dict[str, Reals]:
    def read() -> Iterator[Reals]:
        for slots in [last] if last.rows.start == 0 else blocks_of(run):  # A short run is already in memory.
            of_link = map(slots.with_data, (slots["ap_power"], slots.sum_rate))
            yield np.column_stack([*of_link, slots.while_active(slots["sinr"]), slots.while_active(slots.rate)])

    power, sum_rate, *per_user = quantiles(read, PERCENTILES / 100)
    sinr, rate = np.split(np.array(per_user), 2)
    return {
        "percentile": PERCENTILES,
        "power_percentile": power,
        "sum_rate_percentile": sum_rate,
        "sinr_percentile": sinr,
        "rate_percentile": rate,
    }
