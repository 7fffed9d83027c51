"""Every dataset of a result file."""

import math
from collections.abc import Mapping
from enum import IntEnum
from typing import Any, NamedTuple

import h5py
import numpy as np

from starnet.base.outcome import Fate, Outcome

FORMAT_VERSION = 3  # The newest. Each file states the oldest that holds it.
TEXT = h5py.string_dtype()
REASONS = ("initial", "periodic", "distance", "outage", "external")
LINKS = ("ap-user", "ap-surface", "surface-user")
# The dimension along which each group's datasets grow during a run.
GROWING = {"slots": "time", "reconfigurations": "event", "blockages": "spell", "packets": "packet"}


class RunStatus(IntEnum):
    """The dataset `status` of a batch's summary."""

    DONE = 0
    MISSING = 1
    FAILED = 2


class Variable(NamedTuple):
    """A dataset. One that is named for its only dimension is that dimension's scale."""

    dims: tuple[str, ...]
    dtype: Any
    units: str
    long_name: str
    flags: tuple[str, ...] = ()

    @property
    def grows(self) -> bool:
        """Whether a run adds to its first dimension."""
        return self.dims[0] in GROWING.values()

    def row_bytes(self, sizes: Mapping[str, int]) -> int:
        """The size of one step along the first dimension."""
        return np.dtype(self.dtype).itemsize * math.prod(sizes[dim] for dim in self.dims[1:])


_PER_USER, _PER_ELEMENT, _BEAM = ("time", "user"), ("event", "element"), ("message", "antenna")
SCALES = {
    "time": Variable(("time",), "f8", "s", "start of the slot"),
    "event": Variable(("event",), "i8", "1", "number of the reconfiguration"),
    "spell": Variable(("spell",), "i8", "1", "number of the blockage interval"),
    "packet": Variable(("packet",), "i8", "1", "number of the packet"),
    "user": Variable(("user",), TEXT, "1", "name of the user"),
    "message": Variable(("message",), TEXT, "1", "name of the user whose message it is"),
    "axis": Variable(("axis",), TEXT, "1", "Cartesian axis"),
    "element": Variable(("element",), "i4", "1", "number of the element"),
    "antenna": Variable(("antenna",), "i4", "1", "number of the AP's antenna"),
    "subband": Variable(("subband",), "f8", "Hz", "offset of the subband's centre from the carrier"),
}
ALWAYS = {
    "slots/rate": Variable(("user",), "f8", "bit/s/Hz", "rate of the user's message"),
    "slots/carried_rate": Variable(("user",), "f8", "bit/s/Hz", "rate that a decoded slot delivers"),
    "slots/target_sinr": Variable(("user",), "f8", "1", "SINR for which the message's power is planned"),
    "slots/position": Variable((*_PER_USER, "axis"), "f8", "m", "position of the user"),
    "slots/side": Variable(_PER_USER, "i1", "1", "side of the surface", ("transmission", "reflection")),
    "slots/channel": Variable(_PER_USER, "c16", "1", "effective channel under the active coefficients"),
    "slots/power": Variable(_PER_USER, "f8", "W", "power of the user's message"),
    "slots/ap_power": Variable(("time",), "f8", "W", "total power of the AP"),
    "slots/order": Variable(_PER_USER, "i1", "1", "place of the message in the decoding order, 0 first"),
    "slots/sinr": Variable(_PER_USER, "f8", "1", "SINR of the user's own message, given that SIC succeeded"),
    "slots/sic_sinr": Variable((*_PER_USER, "message"), "f8", "1", "SINR of a message that the user must remove first"),
    "slots/outcome": Variable(_PER_USER, "i1", "1", "outcome", tuple(outcome.name.lower() for outcome in Outcome)),
    "slots/reconfiguration": Variable(("time",), "i8", "1", "number of the active reconfiguration"),
    "reconfigurations/requested_at": Variable(("event",), "f8", "s", "time of the request and of its measurement"),
    "reconfigurations/applied_at": Variable(("event",), "f8", "s", "start of the first slot that it governs"),
    "reconfigurations/reason": Variable(("event",), "i1", "1", "reason for the request", REASONS),
    "reconfigurations/iterations": Variable(("event",), "i4", "1", "iterations of the optimiser"),
    "reconfigurations/rate": Variable(("event", "user"), "f8", "bit/s/Hz", "planned rate of the user's message"),
    "reconfigurations/estimation_error": Variable(("event", "user"), "f8", "1", "NMSE of the channels planned for"),
    "reconfigurations/channel_energy": Variable(("event", "user"), "f8", "1", "energy of the true channels"),
    "reconfigurations/planned_power": Variable(("event",), "f8", "W", "total power before margin and cap"),
    "reconfigurations/lower_bound": Variable(("event",), "f8", "W", "proven lower bound on the planned power"),
    "site/ap_position": Variable(("axis",), "f8", "m", "position of the AP"),
    "site/normal": Variable(("axis",), "f8", "1", "unit normal of the surface, towards the AP's side"),
    "site/element_position": Variable(("element", "axis"), "f8", "m", "position of the element"),
    "site/g": Variable(("element",), "c16", "1", "channel from the AP to the element at time 0"),
}
COEFFICIENTS = {
    "reconfigurations/transmission": Variable(_PER_ELEMENT, "c16", "1", "transmission coefficient, with loss"),
    "reconfigurations/reflection": Variable(_PER_ELEMENT, "c16", "1", "reflection coefficient, with loss"),
}
NODES = {
    "slots/ap_position": Variable(("time", "axis"), "f8", "m", "position of the AP"),
    "slots/surface_position": Variable(("time", "axis"), "f8", "m", "position of the surface's centre"),
    "slots/turn": Variable(("time",), "f8", "rad", "angle by which the surface has turned about the vertical"),
}
ARRAY = {"site/antenna_position": Variable(("antenna", "axis"), "f8", "m", "position of the antenna")}
BEAMS = {"reconfigurations/beams": Variable(("event", *_BEAM), "c16", "W^0.5", "beam before margin and cap")}
CONTROLLED_BEAMS = {"slots/beams": Variable(("time", *_BEAM), "c16", "W^0.5", "beam as it is sent")}
SENT_RATES = {"slots/sent_rate": Variable(_PER_USER, "f8", "bit/s/Hz", "rate at which the user's message is sent")}
DATA_SHARE = {"slots/data_share": Variable(("time",), "f8", "1", "part of the slot that is left for data")}
MAC = {
    "slots/mcs": Variable(_PER_USER, "i1", "1", "MCS index of the user's block; -1 for none"),
    "slots/attempt": Variable(_PER_USER, "i1", "1", "number of the block's attempt, from 1; 0 for no block"),
    "slots/delivered_rate": Variable(
        _PER_USER, "f8", "bit/s/Hz", "rate of the data that is delivered at the slot's end"
    ),
}
PACKETS = {
    "packets/user_index": Variable(("packet",), "i1", "1", "place of the packet's user in slots/user"),
    "packets/bits": Variable(("packet",), "f8", "bit", "size of the packet"),
    "packets/arrived_at": Variable(("packet",), "f8", "s", "time of the packet's arrival"),
    "packets/finished_at": Variable(("packet",), "f8", "s", "time of its delivery or loss; NaN if it is still queued"),
    "packets/fate": Variable(("packet",), "i1", "1", "fate", tuple(fate.name.lower() for fate in Fate)),
}
COMMON = {
    "slots/common_power": Variable(("time",), "f8", "W", "power of the common stream"),
    "slots/common_sinr": Variable(_PER_USER, "f8", "1", "SINR of the common stream, where the user decodes it"),
    "slots/common_part": Variable(_PER_USER, "f8", "1", "fraction of the common stream that counts for the user"),
    "slots/common_mcs": Variable(("time",), "i1", "1", "MCS index of the common block; -1 for none"),
}
COMMON_BEAM = {
    "reconfigurations/common_beam": Variable(("event", "antenna"), "c16", "W^0.5", "common beam before margin and cap")
}
CONTROLLED_COMMON_BEAM = {"slots/common_beam": Variable(("time", "antenna"), "c16", "W^0.5", "common beam as sent")}
BAND_SHARES = {"slots/band_share": Variable(_PER_USER, "f8", "1", "the user's share of the band")}
EAVESDROPPERS = {
    "slots/eavesdropper_rate": Variable(_PER_USER, "f8", "bit/s/Hz", "highest rate of the message at any eavesdropper")
}
APPLIED = {
    "reconfigurations/applied_transmission": Variable(
        _PER_ELEMENT, "c16", "1", "transmission coefficient, with errors"
    ),
    "reconfigurations/applied_reflection": Variable(_PER_ELEMENT, "c16", "1", "reflection coefficient, with errors"),
}
AMPLIFIERS = {
    "slots/amplifier_power": Variable(("time",), "f8", "W", "power that the surface's amplifiers put out"),
    "slots/gain_scale": Variable(("time",), "f8", "1", "factor by which the commanded amplitude gains have fallen"),
    "slots/noise_rise": Variable(_PER_USER, "f8", "1", "factor by which the amplifiers raise the user's noise"),
}
GAINS = {"reconfigurations/gain": Variable(_PER_ELEMENT, "f8", "1", "amplitude gain, which the coefficients include")}
PILOT_ENERGY = {"reconfigurations/pilot_energy": Variable(("event",), "f8", "J", "energy that the pilots radiate")}
FLOORS = {"reconfigurations/floor_scale": Variable(("event",), "f8", "1", "factor by which the rate floors fell")}
SUBBANDS = {
    "slots/subband_sinr": Variable((*_PER_USER, "subband"), "f8", "1", "SINR of the user's own message in the subband")
}
# These gain an axis where the AP has several antennas, and then a last one where there are several subbands.
PER_ANTENNA = {"slots/d", "slots/g", "site/g"}
PER_SUBBAND = {*PER_ANTENNA, "slots/v", *BEAMS, *CONTROLLED_BEAMS, *COMMON_BEAM, *CONTROLLED_COMMON_BEAM}
CHANNELS = {
    "slots/d": Variable(_PER_USER, "c16", "1", "channel from the AP to the user"),
    "slots/g": Variable(("time", "element"), "c16", "1", "channel from the AP to the element"),
    "slots/v": Variable((*_PER_USER, "element"), "c16", "1", "conjugate of the channel from the element to the user"),
}
BITS = {
    "slots/bits": Variable(_PER_USER, "i4", "bit", "bits sent to the user"),
    "slots/bit_errors": Variable(_PER_USER, "i4", "bit", "bits that the user decided wrongly"),
}
BLOCKAGES = {
    "blockages/link": Variable(("spell",), "i1", "1", "blocked link", LINKS),
    "blockages/user_index": Variable(("spell",), "i1", "1", "place of the blocked user in slots/user; -1 for all"),
    "blockages/started_at": Variable(("spell",), "f8", "s", "start of the first blocked slot"),
    "blockages/ended_at": Variable(("spell",), "f8", "s", "end of the last blocked slot"),
    "blockages/gain": Variable(("spell",), "f8", "1", "factor on the power gain of the link"),
}


def as_factors(variables: Mapping[str, Variable]) -> dict[str, Variable]:
    """The variables of a run on cascaded channels, where g and v are no channels on their own."""
    name = "arbitrary factor of the cascaded channel conj(v) g"
    factors = variables.keys() & {"site/g", "slots/g", "slots/v"}
    return dict(variables) | {path: variables[path]._replace(long_name=name) for path in factors}


def with_last_dimension(variables: Mapping[str, Variable], paths: set[str], dim: str) -> dict[str, Variable]:
    """The variables, of which those at some paths have one more dimension."""
    return {path: one._replace(dims=(*one.dims, dim)) if path in paths else one for path, one in variables.items()}


def with_scales(variables: Mapping[str, Variable]) -> dict[str, Variable]:
    """The variables, after the scale of each dimension that their groups use."""
    scales = {
        f"{path.split('/')[0]}/{dim}": SCALES[dim] for path, variable in variables.items() for dim in variable.dims
    }
    return scales | dict(variables)
