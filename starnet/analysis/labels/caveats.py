"""Where the plain name of a metric would mislead: the words that its label gains, and a sentence that says why.

Each depends on the result, so that a label stays short where its obvious reading is true.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    import xarray


class Caveat(NamedTuple):
    """What a reader of one metric must know."""

    qualifier: str = ""  # follows the name
    note: str = ""
    is_joint: bool = False  # the name starts with "joint" instead


_EACH_USERS = "For each user's own outage, set ap.power_dbm and give every user a power_share."
_JOINT = (
    "The outage is joint: one factor scales all users' least powers to the AP's fixed power or cap, so they fail "
    f"together. {_EACH_USERS}"
)
_SCALED = (
    "Where one factor scales all users' least powers to the AP's fixed power or cap, outage is partly joint: one "
    f"user's weak channel lowers every user's SINR. {_EACH_USERS}"
)
_IDEAL = "The ergodic rate assumes the right rate in every slot. The goodput is what was delivered."
_LOAD = "With traffic the ergodic rate follows the load. For what the channel could carry, use full buffers."
_NOT_ESTIMATED = "Statistical CSI and a codebook do not estimate the fading, so their NMSE says little of how they do."
_SIC = "The ergodic rate and the SINR count a slot whose SIC failed. The SIC-gated rate is 0 in it."
_IDLE = "Slots of pilots, switching or empty queues count as 0 W in mean_power, and are left out of data_power."
_PILOTS = "The energy per bit leaves out the pilots."
_ATTEMPTS = "Outage counts each failed attempt, also of a block that HARQ then delivered."
_DELIVERED = "Latency leaves out the packets that were lost, so read it beside the packet loss."
_WAITING = "A packet left waiting at the end counts with its wait so far, so the true latency is longer."
_SECRECY = (
    "The secrecy rate assumes the right rate in every slot. An optimiser that maximises it is given the "
    "eavesdroppers' CSI."
)
_NO_CIRCUITS = "Without [consumption], only radiated power counts as consumed."
_AMPLIFIERS = "The transmit power leaves out what an active surface puts out. consumed_power includes it."
_RSMA = (
    "RSMA divides the power as if its CSI were exact, which leaves the common stream too little. For its gain under "
    "imperfect CSI, sweep radio.common_power_share."
)
_MULTICAST = "Under multicast, the one message counts once for each user."
_RATIOS = "The mean of each estimate's NMSE is ruled by the weakest channels. nmse is total error over total energy."


def caveats(summary: "xarray.Dataset") -> dict[str, Caveat]:
    """For each metric that needs one, in the summary of a run or a batch, or a part of one."""
    found = {"estimation_error": Caveat("mean of ratios", _RATIOS)}
    if differ(summary, "data_power", "mean_power"):
        found["data_power"] = Caveat("in slots with data")
        found["mean_power"] = Caveat("with idle slots as 0 W", _IDLE)
        found["energy_per_bit"] = Caveat(note=_PILOTS)
    if differ(summary, "sum_rate", "sum_goodput"):
        found |= dict.fromkeys(("sum_rate", "ergodic_rate"), Caveat("with ideal rate adaptation", _IDEAL))
        found["sic_gated_rate"] = Caveat("with ideal rate adaptation")
    if has_packets(summary):
        found |= dict.fromkeys(("sum_rate", "ergodic_rate"), Caveat("with empty queues as 0", _LOAD))
        found["sic_gated_rate"] = Caveat("with empty queues as 0")
    if differ(summary, "ergodic_rate", "sic_gated_rate"):
        found["sic_gated_rate"] = found.get("sic_gated_rate", Caveat())._replace(note=_SIC)
        found["mean_sinr"] = found["sinr_by_age"] = Caveat("assuming SIC succeeds")
    if differ(summary, "secrecy_rate", "ergodic_rate"):
        found |= dict.fromkeys(("secrecy_rate", "sum_secrecy_rate"), Caveat(note=_SECRECY))
    else:
        found |= dict.fromkeys(("secrecy_rate", "sum_secrecy_rate"), Caveat("with nothing overheard"))
    if not has_consumption(summary):
        found |= dict.fromkeys(("consumed_power", "energy_efficiency"), Caveat("with no circuits", _NO_CIRCUITS))
    if summary.attrs.get("has_amplifier"):
        for name in ("data_power", "mean_power", "energy_per_bit"):
            found[name] = found.get(name, Caveat("of the AP alone"))._replace(note=_AMPLIFIERS)
    if summary.attrs.get("has_long_term_csi"):
        found["nmse"] = Caveat(note=_NOT_ESTIMATED)
    if summary.attrs.get("has_rsma") and not summary.attrs.get("has_common_power_share") and _has_csi_errors(summary):
        found["sum_goodput"] = Caveat(note=_RSMA)
    if summary.attrs.get("has_multicast"):
        found["sum_goodput"] = Caveat(note=_MULTICAST)
    if differ(summary, "outage", "first_bler"):
        found["outage"] = Caveat("of all attempts", _ATTEMPTS)
    if "packet_loss" in summary and (_means(summary["packet_loss"]) > 0).any():
        found |= dict.fromkeys(("mean_latency", "latency_percentile"), Caveat("of delivered packets", _DELIVERED))
    if "waiting_packets" in summary and (_means(summary["waiting_packets"]) > 0).any():
        for name in ("mean_latency", "latency_percentile"):
            caveat = found.get(name, Caveat())
            found[name] = caveat._replace(note=f"{caveat.note} {_WAITING}".strip())
    if "outage" in summary and (scaled := jointly_scaled(summary)).any():
        is_everywhere = bool((scaled | _means(summary["jointly_scaled"]).isnull()).all())
        is_joint = is_everywhere and _fail_together(summary)
        scaling = Caveat(
            "powers scaled jointly" + " in some runs" * (not is_everywhere), _JOINT if is_joint else _SCALED
        )
        found |= dict.fromkeys(("own_failure_rate", "outage_by_age"), scaling)
        found["outage"] = scaling._replace(is_joint=is_joint)
    return {metric: caveat for metric, caveat in found.items() if metric in summary}


def has_consumption(summary: "xarray.Dataset") -> bool:
    """Whether the scenario, or a sweep, says what the circuits consume."""
    return bool(summary.attrs.get("has_consumption"))


def has_packets(summary: "xarray.Dataset") -> bool:
    """Whether any packet was delivered or lost."""
    return "packet_count" in summary and bool((_means(summary["packet_count"]) > 0).any())


def differ(summary: "xarray.Dataset", first: str, second: str) -> bool:
    """Whether two metrics differ by more than rounding anywhere that both are known."""
    if first not in summary or second not in summary:
        return False
    one, other = (_means(summary[name]).values for name in (first, second))
    return bool((abs(one - other) > 1e-6 * np.fmax(abs(one), abs(other))).any())


def jointly_scaled(summary: "xarray.Dataset") -> "xarray.DataArray":
    """Where one factor scaled several users' powers to the AP's fixed power or cap."""
    return _means(summary["jointly_scaled"] if "jointly_scaled" in summary else 0 * summary["mean_power"]) > 0


def with_missing_noted(summary: "xarray.Dataset") -> "xarray.Dataset":
    """With `notes` on why some runs lack a metric: the release that stored them did not have it."""

    def lacks(metric: str, sibling: str) -> bool:
        has, could = (_runs_with(summary[name]) for name in (metric, sibling))
        return bool(((has < could) & (_means(summary[sibling]) != 0)).any())

    lines = [
        "nmse is missing for release 0.2.0's runs, which did not store the channels' energy. To get it, run them "
        "again; a batch needs a new folder." * lacks("nmse", "estimation_error"),
        "sic_gated_rate is missing for release 0.2.0's runs whose slots are not here. To get it, run the batch again "
        "in a new folder." * lacks("sic_gated_rate", "ergodic_rate"),
    ]
    return summary.assign_attrs(notes="\n".join(filter(None, [summary.attrs["notes"], *lines])))


def _has_csi_errors(summary: "xarray.Dataset") -> bool:
    return "nmse" in summary and bool((_means(summary["nmse"]) > 0).any())


def _fail_together(summary: "xarray.Dataset") -> bool:
    """Users who never fail, as with a rate of 0, are left aside. One user cannot fail together."""
    if "user" not in summary["outage"].dims:
        return False
    outage = _means(summary["outage"]).transpose(..., "user").values
    failing = np.nan_to_num(outage) != 0
    is_common = np.isclose(outage, np.fmax.reduce(np.where(failing, outage, np.nan), -1, keepdims=True), 1e-9, 0)
    return bool(failing.any() and (is_common | ~failing).all() and (failing.sum(axis=-1) != 1).all())


def _means(values: "xarray.DataArray") -> "xarray.DataArray":
    return values.sel(statistic="mean", drop=True) if "statistic" in values.dims else values


def _runs_with(values: "xarray.DataArray") -> "xarray.DataArray":
    return values.sel(statistic="seeds", drop=True) if "statistic" in values.dims else values.notnull()
