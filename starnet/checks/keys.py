"""What is likely to mislead in a legal scenario, as far as its keys alone show."""

import math
from collections.abc import Iterator

import numpy as np

from starnet.base.warnings import ModelWarning
from starnet.channel import Site
from starnet.channel.interface import LINKS
from starnet.channel.rician import free_space_gain_db
from starnet.mobility import traces
from starnet.scenario.model import Scenario
from starnet.scenario.overhead import lost_share, overhead_of
from starnet.scenario.tables import Radio

# A value that sits on a threshold must not pass it by rounding.
PAST = 1 + 1e-9
_CARRIER_RATIO = 2.0
_TILT_DEG = 10.0
_BAND_USED = (0.5, 1.05)  # Guard bands and control may leave half of the symbols. 1,024 may stand for 1,000.
_COHERENCE = 0.2  # The coherence bandwidth times the delay spread, by the usual rule.


def model_warnings(scenario: Scenario, site: Site) -> list[ModelWarning]:
    found = [
        *_path_gain(scenario),
        *_aperture(scenario),
        *_rate(scenario),
        *_overhead(scenario),
        *_tilt(scenario, site),
        *_adapts_rates(scenario),
        *_subbands(scenario),
        *_symbols(scenario),
        *_harq_processes(scenario),
    ]
    nodes = traces.among(scenario.moving_nodes)
    return found + traces.model_warnings(scenario.traces(), scenario.slots * scenario.slot_s, **nodes)


def _path_gain(scenario: Scenario) -> Iterator[ModelWarning]:
    gain_db, radio, usual = scenario.channel._propagation.unset_reference_gain_db, scenario.radio, Radio()
    is_far = abs(math.log(radio.carrier_hz / usual.carrier_hz)) > math.log(_CARRIER_RATIO * PAST)
    if is_far and gain_db is not None:
        yield ModelWarning(
            "path-gain",
            f"the carrier is {radio.carrier_hz / 1e9:g} GHz, but the gain at 1 m is still the default "
            f"{gain_db:g} dB, where free space gives {free_space_gain_db(radio.wavelength_m):.1f}; "
            'set channel.reference_gain_db to "free-space", with surface.element_gain = "aperture", or to your own '
            "number",
        )


def _aperture(scenario: Scenario) -> Iterator[ModelWarning]:
    is_physical, surface = scenario.channel._propagation.has_physical_path_loss, scenario.surface
    error_db = 20 * math.log10(surface.aperture_gain or 1e-300)
    if is_physical and surface.is_present and surface.element_gain == "isotropic" and abs(error_db) > 3:
        yield ModelWarning(
            "aperture",
            "the path loss is physical, but elements count as isotropic whatever their area, so the path "
            f"through the surface is {abs(error_db):.0f} dB too {'weak' if error_db > 0 else 'strong'}; "
            'set surface.element_gain = "aperture"',
        )


def _rate(scenario: Scenario) -> Iterator[ModelWarning]:
    if scenario.objective.sets_rates or scenario.link_adaptation:
        return
    rates, shares, targets = scenario.service().rates, scenario.multiplex().shares, scenario.targets()
    for user, rate, most, share, target in zip(
        scenario.users, rates, scenario.carried(), shares, targets, strict=False
    ):
        capacity, parts = share * np.log1p(target) / np.log(2), 1 / share
        band = (
            ""
            if share == 1
            else f" on {f'1/{parts:.0f}' if abs(parts - round(parts)) < 1e-9 else f'{share:.3g}'} of the band"
        )
        asks = f"user {user.name!r} asks for {rate:g} bit/s/Hz"
        if scenario.receiver._is_uncoded and rate > most * PAST:
            yield ModelWarning(
                "rate",
                f"{asks}, but {user.modulation.upper()}{band} carries {most:g}, which is all that goodput counts; "
                "lower rate_bps_hz, or choose a denser modulation",
            )
        elif min(rate, most) > capacity * PAST:
            level_db = 10 * math.log10(target) if target else -math.inf
            yield ModelWarning(
                "rate",
                f"{asks}, but its planned SINR of {level_db:.1f} dB{band} has a capacity of {capacity:.3g}; "
                f"lower rate_bps_hz, or use a curve for {rate / share:g} bits a symbol",
            )


def _overhead(scenario: Scenario) -> Iterator[ModelWarning]:
    overhead = overhead_of(scenario)
    true_s, slots = overhead.pilots_s + overhead.switching_s, overhead.pilot_slots + overhead.switching_slots
    if slots >= scenario.slots or lost_share(scenario) == 1:
        yield no_data(scenario)
    elif slots * scenario.slot_s > 2 * true_s * PAST:
        yield ModelWarning(
            "overhead",
            f"pilots and switching take {1e3 * true_s:.3g} ms, but round up to whole slots and so cost "
            f"{1e3 * slots * scenario.slot_s:.3g} ms at each reconfiguration; lower slot_s to {true_s / 2:.1g} or less",
        )


def no_data(scenario: Scenario) -> ModelWarning:
    overhead = overhead_of(scenario)
    return ModelWarning(
        "overhead",
        f"no slot is left for data, as each reconfiguration takes {overhead.pilot_slots:,} for pilots and "
        f"{overhead.switching_slots:,} for switching; reconfigure less often, or shorten pilot_s or switching_s",
    )


def _tilt(scenario: Scenario, site: Site) -> Iterator[ModelWarning]:
    x, y, z = site.normal
    tilt_deg, across = math.degrees(math.atan2(abs(z), math.hypot(x, y))), math.hypot(x, y)
    if scenario.surface.normal is None and scenario.sounded_elements and tilt_deg > _TILT_DEG * PAST:
        upright = f"[{x / across + 0:.3g}, {y / across + 0:.3g}, 0]" if across else "[0, -1, 0]"
        yield ModelWarning(
            "tilt",
            f"by default the surface faces the AP, which tilts it by {tilt_deg:.0f}° and decides who is behind it; "
            f"set surface.normal, to {upright} for a wall",
        )


def _adapts_rates(scenario: Scenario) -> Iterator[ModelWarning]:
    """The default depends on other keys, so it could decide a comparison unseen."""
    control = scenario.power_control
    if control and control.adapts_rates is None and scenario.objective.sets_rates and not scenario.adapts_rates:
        yield ModelWarning(
            "adapts-rates",
            "by default power control here keeps the rates of the last reconfiguration, but chooses new ones in runs "
            "with paid pilots, statistical CSI or surface errors, so worse CSI can seem better; set "
            "power_control.adapts_rates = true, or false to keep the rates in every run",
        )


def _subbands(scenario: Scenario) -> Iterator[ModelWarning]:
    radio, receiver, rule = scenario.radio, scenario.receiver, scenario.link_adaptation
    spreads_s = scenario.channel._propagation.delay_spreads_s
    spread_s = max(spreads_s.get(link, 0.0) for link in (LINKS if scenario.surface.is_present else LINKS[:1]))
    if (needed := radio.bandwidth_hz * spread_s / _COHERENCE) > radio.subbands * PAST:
        yield ModelWarning(
            "subbands",
            f"a subband of {radio.bandwidth_hz / radio.subbands / 1e6:.3g} MHz is taken as flat, but a delay "
            f"spread of {1e9 * spread_s:.3g} ns leaves a coherence bandwidth of {_COHERENCE / spread_s / 1e6:.3g} "
            f"MHz, so the surface's gain is too high; raise radio.subbands to {math.ceil(needed / PAST):,}",
        )
    has_one_format = receiver._symbols_in_a_slot and (rule is None or rule._fixed_mcs is not None)
    if (
        radio.subbands > 1
        and radio.subband_powers == "optimal"
        and has_one_format
        and not scenario.users[0].power_share
    ):
        yield ModelWarning(
            "subbands",
            f"the receiver {receiver.kind!r} sends one modulation on all subbands, but their powers are planned for "
            'Shannon\'s rate, which may switch weak ones off; set radio.subband_powers = "equal"',
        )


def _symbols(scenario: Scenario) -> Iterator[ModelWarning]:
    """Without packets, a slot's symbols only set the length of a codeword."""
    receiver, room = scenario.receiver, scenario.radio.bandwidth_hz * scenario.slot_s
    if receiver._is_coded and scenario.has_packets:
        used = receiver._symbols_in_a_slot / room
        if not _BAND_USED[0] / PAST <= used <= _BAND_USED[1] * PAST:
            yield ModelWarning(
                "symbols",
                f"a slot holds {room:,.0f} symbols, but the receiver sends {receiver._symbols_in_a_slot:,} in it, so "
                f"queues are served {used:.2g} times as fast as the band allows, and latency is wrong; set "
                "receiver.symbols_per_slot to radio.bandwidth_hz × slot_s",
            )


def _harq_processes(scenario: Scenario) -> Iterator[ModelWarning]:
    harq = scenario.harq
    if harq and harq.processes and harq.processes < (round_trip := harq.round_trip(scenario.slot_s)):
        yield ModelWarning(
            "harq",
            f"{harq.processes} processes wait {round_trip} slots for each acknowledgement, so a stream is sent in at "
            f"most {harq.processes / round_trip:.0%} of the slots; raise harq.processes, or shorten round_trip_s",
        )
