"""Conversions between decibels, watts, seconds and slots."""

import math
from functools import lru_cache

from starnet.base.errors import InputError

LIGHT_MPS = 299_792_458.0
# Times such as 0.07 / 0.01 miss a whole number by rounding alone.
SLOT_TOLERANCE = 1e-6
_UNITS = {
    "_bps_hz": "bit/s/Hz",
    "_mps": "m/s",
    "_dbm": "dBm",
    "_dbi": "dBi",
    "_db": "dB",
    "_hz": "Hz",
    "_deg": "degrees",
    "_w": "W",
    "_s": "s",
    "_m": "m",
}


def unit_of_key(key: str) -> tuple[str, str]:
    """A scenario key without the unit that it ends in, and that unit's symbol."""
    suffix = next((suffix for suffix in _UNITS if key.endswith(suffix) and not key.endswith("nakagami_m")), "")
    return key.removesuffix(suffix), _UNITS.get(suffix, "")


def power_ratio(decibels: float) -> float:
    return 10.0 ** (decibels / 10)


def amplitude_ratio(decibels: float) -> float:
    return 10.0 ** (decibels / 20)


def watts(dbm: float) -> float:
    return power_ratio(dbm - 30)


def thermal_noise_dbm(bandwidth_hz: float) -> float:
    """At 290 K, with the customary density of −174 dBm/Hz."""
    return -174 + 10 * math.log10(bandwidth_hz)


def slots_covering(time_s: float, slot_s: float) -> int:
    """The number of slots that start before `time_s`, which is also the first slot to start at or after it."""
    return math.ceil(time_s / slot_s - SLOT_TOLERANCE)


@lru_cache(maxsize=64)  # A periodic policy asks at every event.
def whole_slots(key: str, time_s: float, slot_s: float) -> int:
    """The length in slots of a period, which must be one or more whole slots."""
    slots = max(slots_covering(time_s, slot_s), 1)
    if abs(time_s / slot_s - slots) > SLOT_TOLERANCE:
        raise InputError(
            f"{key}: {time_s:.10g} s is not a whole number of slots of {slot_s:.10g} s; "
            f"use {slots * slot_s:.10g}, or change slot_s"
        )
    return slots
