"""The arrays for a block of consecutive slots."""

import copy
from typing import NamedTuple

import numpy as np

from starnet.access.interface import WHOLE, Multiplex
from starnet.base.rates import delivered_rate
from starnet.base.types import Codes, Complexes, Flags, Indices, Reals
from starnet.beamforming.beams import Precoding
from starnet.channel.snapshots import Snapshots
from starnet.phy.configurations import Configurations


class AmplifierRows(NamedTuple):
    """An active surface in each slot."""

    noise_rise: Reals  # (T, K) the mean factor on each user's noise. The block's channels are divided by its root.
    gain_scale: Reals  # (T,) the factor on the commanded amplitude gains
    outputs: Reals  # (T, L + 1) watts, for each stream and for the noise


class MacRows(NamedTuple):
    """What the MAC sent in each slot."""

    mcs: Codes  # (T, L) −1 for none
    attempt: Codes  # (T, L) from 1, and 0 for no block
    delivered: Reals  # (T, K) bit/s/Hz


class Messages(NamedTuple):
    """What concerns each user's own message (T, K). Under multicast that is the common stream.

    The `channel` is the effective one: with several antennas, along that beam, and 0 without a beam. With several
    subbands it is the real gain that gives the power which is heard over the whole band.
    """

    power: Reals
    sinr: Reals
    channel: Complexes


class Block:
    """The world from slot `start` up to `stop`, and room for the results of each step, in the order of the steps.

    Row i is slot `start + i`. The axes are T slots, S subbands, K users, L streams and M antennas.
    """

    def __init__(
        self, start: int, world: Snapshots, configurations: Configurations, multiplex: Multiplex, data_share: float
    ) -> None:
        slots, subbands, users, antennas = world.d.shape
        streams = len(multiplex.shares)
        self.start = start
        self.stop = start + slots
        self.world = world
        self.multiplex = multiplex
        self.data_share = data_share  # What power control's pilots leave of a slot with data.

        # What the events decide.
        self.configurations = configurations
        self.active = np.zeros(slots, np.int64)  # The row of the configurations that governs each slot.
        self.sending = np.ones(slots, bool)  # False during pilots and switching.

        # What the AP sends. The beams are scaled in place. The rates may differ from those that were planned.
        self.channels = np.empty_like(world.d)  # through the surface
        self.sent = Precoding.empty(slots, multiplex, subbands, antennas)
        self.planned = self.sent._replace(allocation=copy.copy(self.sent.allocation), rates=np.empty((slots, users)))
        self.power = np.empty((slots, streams))
        self.ap_power = np.empty(slots)
        self.amplifiers: AmplifierRows | None = None
        self.targets = np.empty((slots, streams))  # The SINR that each stream's rate needs.

        # What the users hear.
        self.heard = np.empty((slots, subbands, users, streams), complex)
        self.sinr = np.empty((slots, users))
        self.sic_sinr = np.empty((slots, users, streams))
        self.subband_sinr = np.empty(self.heard.shape) if subbands > 1 else None  # NaN where a user does not decode
        self.leaked = np.zeros((slots, users))  # The highest rate of each message at any eavesdropper.

        # What they decode.
        self.outcome = np.empty((slots, users), np.int8)
        self.bit_counts: Indices | None = (
            None  # (2, T, K) the bits and the bit errors, from a receiver that counts them
        )
        self.mac: MacRows | None = None

    def rows(self, start: int, stop: int) -> slice:
        """Those of some slots."""
        return slice(start - self.start, stop - self.start)

    def twin(self) -> "Block":
        """A block for the same slots in which streams can be muted. It shares the arrays that this leaves alone."""
        twin = copy.copy(self)
        twin.sent = self.sent._replace(vectors=np.empty_like(self.sent.vectors), rates=np.empty_like(self.sent.rates))
        for name in _CHANGED_BY_MUTING:
            setattr(twin, name, copy.copy(getattr(self, name)))
        return twin

    def copy_rows(self, rows: slice, source: "Block") -> None:
        """From the block whose twin this is."""
        self.sent.vectors[rows] = source.sent.vectors[rows]
        for name in _CHANGED_BY_MUTING:
            if (values := getattr(source, name)) is not None:
                getattr(self, name)[rows] = values[rows]

    def mute(self, rows: slice, muted: Flags) -> None:
        """Take the power of some streams (T, L). The rows must then be heard again."""
        self.sent.vectors[rows] *= ~muted[:, None, :, None]
        self.power[rows][muted] = 0
        self.ap_power[rows] = sum(self.power[rows].T)

    def messages(self, rows: slice) -> Messages:
        users, (_, subbands, _, antennas) = self.sinr.shape[1], self.channels.shape
        power, sinr = self.power[rows, :users], self.sinr[rows]
        heard = np.diagonal(self.heard[rows], 0, 2, 3)
        if self.multiplex.common == WHOLE:
            is_listening = self.sent.order[rows].diagonal(axis1=1, axis2=2) > 0
            heard = self.heard[rows, :, :, users] * is_listening[:, None]
            power = self.power[rows, users:] * is_listening
            sinr = np.where(np.isnan(self.sic_sinr[rows, :, users]), 0.0, self.sic_sinr[rows, :, users])
        if subbands == antennas == 1:
            return Messages(power, sinr, self.channels[rows, 0, :, 0])
        heard = heard[:, 0] if subbands == 1 else np.sqrt(_band_mean(heard.real**2 + heard.imag**2)) + 0j
        return Messages(power, sinr, heard / np.sqrt(np.where(power > 0, power, 1.0)))

    def amplifier_power(self, rows: slice) -> Reals:
        """(T,) the watts that an active surface puts out, for the streams that are sent."""
        if self.amplifiers is None:
            return np.zeros(len(self.sending[rows]))
        outputs = self.amplifiers.outputs[rows]
        return (outputs[:, :-1] * (self.power[rows] > 0)).sum(axis=1) + outputs[:, -1]

    def delivered(self, rows: slice) -> Reals:
        """(T, K) bit/s/Hz."""
        if self.mac:
            return self.mac.delivered[rows]
        return delivered_rate(self.outcome[rows], self.sent.rates[rows], self.data_share)


_CHANGED_BY_MUTING = ("power", "ap_power", "heard", "sinr", "sic_sinr", "subband_sinr", "leaked")


def _band_mean(values: Reals) -> Reals:
    """Of (T, S, K), summed in an order that does not depend on T."""
    return sum(values.swapaxes(0, 1), np.zeros(values.shape[::2])) / values.shape[1]
