"""What a scenario means physically, found without simulating it."""

import math
from collections.abc import Iterator

import numpy as np

from starnet.base.types import Array
from starnet.base.units import watts
from starnet.checks.extremes import Extremes
from starnet.checks.model_warnings import sampled_extremes, sampled_slots
from starnet.checks.queues import offered_loads
from starnet.checks.reach import MeanGains, best_paths, mean_gains, needed_snrs
from starnet.recording.datasets import layout_of
from starnet.scenario import Scenario
from starnet.scenario.overhead import lost_share, overhead_of
from starnet.scenario.world import World

Lines = Iterator[tuple[str, str]]
# Clarke's coherence time, in periods of the largest Doppler shift: the geometric mean of 9/16π and 1.
_COHERENCE = 0.423


def link_budget(scenario: Scenario, world: World) -> dict[str, str]:
    """Each quantity that decides whether a scenario is the one that was meant, with its value in words."""
    extremes = sampled_extremes(scenario, world)
    parts = (_motion(scenario, extremes), _surface(scenario, extremes), _gains(scenario, world), _costs(scenario))
    return {name: value for lines in parts for name, value in lines}


def _motion(scenario: Scenario, extremes: Extremes) -> Lines:
    wavelength_m, slot_s, policy = scenario.radio.wavelength_m, scenario.slot_s, scenario.reconfiguration
    yield "Wavelength", f"{_length(wavelength_m)} at {scenario.radio.carrier_hz / 1e9:g} GHz"
    if (subbands := scenario.radio.subbands) > 1:
        yield "Subbands", f"{subbands:,} of {scenario.radio.bandwidth_hz / subbands / 1e6:.3g} MHz, under one surface"
    if scenario.drops:
        yield "Drops", f"{scenario.drops:,}, each with new positions and fading"
        return
    yield "Slots", f"{scenario.slots:,} of {_time(slot_s)}"
    speed_mps = extremes.step_m.max() / slot_s
    fastest = "link, whose ends move at a sum of" if scenario.moving_nodes else "user, at"
    yield "Doppler shift", f"{speed_mps / wavelength_m:.3g} Hz for the fastest {fastest} {speed_mps:.3g} m/s"
    moving_s = _COHERENCE * wavelength_m / speed_mps if speed_mps else math.inf
    if (coherence_s := min([moving_s, *scenario.channel._propagation.coherence_times_s.values()])) == math.inf:
        yield "Coherence time", "unlimited, as nobody moves"
        return
    spans = {"slots": slot_s} | ({"periods": policy._period_s} if policy._period_s else {})
    spans |= {"delays": policy.delay_s} if policy.delay_s else {}
    counts = ", ".join(f"{coherence_s / span_s:.3g} {name}" for name, span_s in spans.items())
    yield "Coherence time", f"{_time(coherence_s)}: {counts}"


def _surface(scenario: Scenario, extremes: Extremes) -> Lines:
    if scenario.ap.count > 1:
        yield (
            "AP",
            f"{scenario.ap.count} antennas, {_length(scenario.radio.wavelength_m / 2)} apart, facing the surface",
        )
    if not scenario.sounded_elements:
        yield "Surface", "none"
        return
    surface, wavelength_m = scenario.surface, scenario.radio.wavelength_m
    (rows, columns), (height_m, width_m) = surface.shape, surface.sides_m(wavelength_m)
    groups = f" in {surface.groups.count:,} groups" * (surface.groups.size > 1)
    yield "Surface", f"{surface.model}, {rows} x {columns} elements{groups}, {_length(height_m)} x {_length(width_m)}"
    nearest_m, ap_m = extremes.distance_m[:-1].min(), extremes.distance_m[-1]
    ap = f"comes within {_length(ap_m)}" if scenario.moving_nodes else f"is at {_length(ap_m)}"
    fraunhofer_m = 2 * (height_m**2 + width_m**2) / wavelength_m
    yield (
        "Fraunhofer distance",
        f"{_length(fraunhofer_m)}; the AP {ap}, and a user comes within {_length(nearest_m)}",
    )


def _gains(scenario: Scenario, world: World) -> Lines:
    channel, gains = scenario.channel, mean_gains(scenario, world, sampled_slots(scenario))
    d, g, v, behind = gains
    if file := channel._file(world.site):
        yield "Assumed", file.equation
    is_cascaded = file and file.is_cascaded
    if scenario.sounded_elements and not is_cascaded:
        yield "Mean gain, AP to an element", _decibels(g)
    for k, name in enumerate(scenario.names):
        side = "transmission" if behind[:, k].all() else "both sides" if behind[:, k].any() else "reflection"
        if scenario.sounded_elements and is_cascaded:
            yield f"Mean gain, AP to {name} through an element", f"{_decibels(v[:, k] * g)} ({side})"
        elif scenario.sounded_elements:
            yield f"Mean gain, an element to {name}", f"{_decibels(v[:, k])} ({side})"
        yield f"Mean gain, AP to {name}", _decibels(d[:, k])
    yield from _budgets(scenario, gains)


def _budgets(scenario: Scenario, gains: MeanGains) -> Lines:
    """For each user, as if all the power and the whole surface were its own. Without a limit, 30 dBm stands in."""
    power_dbm, noise_dbm = scenario.ap.most_dbm(otherwise=30.0), scenario.radio.band_noise_dbm
    direct, through = best_paths(scenario, gains, watts(power_dbm))
    for k, (user, needed) in enumerate(zip(scenario.users, needed_snrs(scenario), strict=True)):
        gain = (direct[:, k] + through[:, k]) ** 2
        paths = f" (through the surface {_decibels(through[:, k] ** 2)})" * bool(scenario.sounded_elements)
        target = f"; its rate needs {_decibels(needed)}" * bool(needed)
        if gain.any() and user.role.is_served:
            yield (
                f"Budget to {user.name}",
                f"{power_dbm:g} dBm, a gain of {_decibels(gain)} at best{paths}, and noise of {noise_dbm:.4g} dBm give "
                f"an SNR of {_decibels(gain * watts(power_dbm) / scenario.noise_power)}{target}",
            )


def _costs(scenario: Scenario) -> Lines:
    overhead, share = overhead_of(scenario), lost_share(scenario)
    lost = overhead.pilot_slots + overhead.switching_slots
    cost = (
        f"pilots {_time(overhead.pilots_s)} and switching {_time(overhead.switching_s)}, which take {lost:,} "
        f"slot{'s' * (lost > 1)} at each reconfiguration" + ("" if share is None else f": {share:.3g} of all slots")
    )
    if not scenario.drops:
        yield "Overhead", cost if lost else "none: pilots and switching take no time"
    if (sweep := overhead_of(scenario, sweeps=True)) != overhead:
        period_s = scenario.estimation.key_values()["sweep_period_s"]
        yield "Beam sweep", f"{_time(sweep.pilots_s)} of pilots in place of those, every {_time(period_s)}"
    if scenario.pilot_share:
        yield "Power control's pilots", f"{scenario.pilot_share:.3g} of each slot with data"
    for name, load in offered_loads(scenario).items():
        yield (
            f"Traffic to {name}",
            f"{load:.3g} bit/s/Hz, where 1 bit/s/Hz is {scenario.slot_bits():,.4g} bits in a slot",
        )
    yield "Solver", scenario.solver()
    yield "Result file", f"about {layout_of(scenario).expected_bytes() / 1e6:,.1f} MB"


def _decibels(gains: Array) -> str:
    mean = np.mean(gains)
    return f"{10 * math.log10(mean):.1f} dB" if mean else "no link"


def _length(metres: float) -> str:
    return f"{1e3 * metres:.3g} mm" if metres < 0.9995 else f"{metres:.3g} m" if metres < 999.5 else f"{metres:,.0f} m"


def _time(seconds: float) -> str:
    factor, unit = (
        (1, "s") if seconds >= 0.9995 or not seconds else (1e3, "ms") if seconds >= 0.9995e-3 else (1e6, "us")
    )
    return f"{factor * seconds:.3g} {unit}"
