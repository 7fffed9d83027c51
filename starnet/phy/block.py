"""The arrays for a block of consecutive slots."""

from typing import NamedTuple

import numpy as np

from starnet.access.allocation import even_allocation
from starnet.access.interface import WHOLE, Multiplex
from starnet.base.subbands import subbands_last
from starnet.base.types import Array, Flags, Reals
from starnet.channel.snapshots import Snapshots


class AmplifierRows(NamedTuple):
    """An active surface in each slot."""

    noise_rise: Reals  # (T, K) the mean factor on each user's noise. The block's channels are divided by its root.
    gain_scale: Reals  # (T,) the factor on the commanded amplitude gains
    outputs: Reals  # (T, L + 1) watts, for each stream and for the noise


class Block:
    """The world from slot `start` up to `stop`, and room for each step's results. Row i is slot `start + i`."""

    def __init__(self, start: int, world: Snapshots, data_share: float, multiplex: Multiplex) -> None:
        (slots, subbands, users, antennas), streams = world.d.shape, len(multiplex.shares)
        self.start, self.stop, self.world, self.multiplex = start, start + slots, world, multiplex
        self.sending = np.ones(slots, bool)
        self.active = np.zeros(slots, np.int64)  # The row of `Configurations` that governs each slot.
        self.channels, self.beams = np.empty_like(world.d), np.empty((slots, subbands, streams, antennas), complex)
        self.power, self.ap_power = np.empty((slots, streams)), np.empty(slots)
        self.order = np.empty((slots, users, streams), np.int8)
        self.heard = np.empty((slots, subbands, users, streams), complex)
        self.rates, self.targets = np.empty((slots, users)), np.empty((slots, streams))  # A target is an SINR.
        self.planned_rates = np.empty((slots, users))  # What the beams were planned to carry.
        self.data_share = data_share  # What power control's pilots leave of a slot with data.
        self.sinr, self.sic_sinr = np.empty((slots, users)), np.empty((slots, users, streams))
        # With several subbands: the SINR in each, of every stream that a user decodes, and NaN for the others.
        self.stages = np.empty(self.heard.shape) if subbands > 1 else None
        self.leaked = np.zeros((slots, users))
        self.amplifiers: AmplifierRows | None = None
        # A plain multiplex needs neither: each stream then has its user's rate.
        self.allocation = None if multiplex.is_plain else even_allocation(multiplex, slots)
        self.planned_allocation = None if multiplex.is_plain else even_allocation(multiplex, slots)

    def rows(self, start: int, stop: int) -> slice:
        return slice(start - self.start, stop - self.start)

    def without(self, rows: slice, muted: Flags) -> "Block":
        """A copy of some rows, up to their SINR, in which the `muted` streams (T, L) have no power."""
        block = Block(self.start + rows.start, self.world.rows(rows), self.data_share, self.multiplex)
        for name in ("sending", "channels", "beams", "power", "order", "rates", "targets", "allocation"):
            if getattr(block, name) is not None:
                getattr(block, name)[:] = getattr(self, name)[rows]
        block.amplifiers = self.amplifiers and AmplifierRows(*(values[rows] for values in self.amplifiers))
        block.beams *= ~muted[:, None, :, None]
        block.power[muted] = 0
        block.ap_power[:] = sum(block.power.T)
        return block

    def messages(self, rows: slice) -> dict[str, Array]:
        """What concerns each user's own message (T, K). Under multicast that is the common stream.

        The `channel` is the effective one: with several antennas, along that beam, and 0 without a beam. With several
        subbands it is the real gain that gives the power which is heard over the whole band.
        """
        users, (_, subbands, _, antennas) = self.sinr.shape[1], self.channels.shape
        power, sinr = self.power[rows, :users], self.sinr[rows]
        heard = np.diagonal(self.heard[rows], axis1=2, axis2=3)
        if self.multiplex.common == WHOLE:
            stage, listening = self.sic_sinr[rows, :, users], self._listening(rows)
            heard = self.heard[rows, :, :, users] * listening[:, None]
            power, sinr = self.power[rows, users:] * listening, np.where(np.isnan(stage), 0.0, stage)
        if subbands == antennas == 1:
            return {"power": power, "sinr": sinr, "channel": self.channels[rows, 0, :, 0]}
        heard = heard[:, 0] if subbands == 1 else np.sqrt(_band_mean(heard.real**2 + heard.imag**2)) + 0j
        return {"power": power, "sinr": sinr, "channel": heard / np.sqrt(np.where(power > 0, power, 1.0))}

    def logged(self, rows: slice) -> dict[str, Array]:
        """Some rows of all that is known of each slot, in a file's shapes. Its layout chooses among them."""
        world, channels, users = self.world, self.channels[rows], self.sinr.shape[1]
        arrays: dict[str, Array] = {
            "time": world.time,
            "position": world.position,
            "ap_power": self.ap_power,
            "order": self.order.diagonal(axis1=1, axis2=2),
            "sic_sinr": self.sic_sinr[..., :users],
            "sent_rate": self.rates,
            "eavesdropper_rate": self.leaked,
            "sending": self.sending,
            "beams": subbands_last(self.beams[:, :, :users]),
            **world.channels()._asdict(),
        }
        arrays |= zip(("ap_position", "surface_position", "turn"), world.poses or (), strict=False)
        if self.allocation is not None:
            arrays |= {
                "band_share": self.allocation["share"][:, :users],
                "common_part": self.allocation["part"][:, :users],
            }
        if self.multiplex.common:
            arrays |= {"common_power": self.power[:, users], "common_sinr": self.sic_sinr[..., users]}
            arrays["common_beam"] = subbands_last(self.beams[:, :, users])
        derived: dict[str, Array] = {"side": (~world.behind[rows]).view(np.int8), **self.messages(rows)}
        derived["data_share"] = self.sending[rows] * self.data_share
        derived["gain"] = np.einsum("tskm,tskm->tk", channels, channels.conj()).real / channels.shape[1]
        if self.stages is not None:
            stages = self.stages[rows]
            own = stages[..., users] if self.multiplex.common == WHOLE else stages.diagonal(0, 2, 3)
            derived["subband_sinr"] = subbands_last(np.nan_to_num(own))
        if self.amplifiers:
            rise = derived["noise_rise"] = self.amplifiers.noise_rise[rows]
            derived |= {"gain_scale": self.amplifiers.gain_scale[rows], "amplifier_power": self.amplifier_power(rows)}
            derived["channel"] = derived["channel"] * np.sqrt(rise)
        return {name: array[rows] for name, array in arrays.items()} | derived

    def amplifier_power(self, rows: slice) -> Reals:
        """(T,) the watts that an active surface puts out, for the streams that are sent."""
        if self.amplifiers is None:
            return np.zeros(len(self.sending[rows]))
        outputs = self.amplifiers.outputs[rows]
        return (outputs[:, :-1] * (self.power[rows] > 0)).sum(axis=1) + outputs[:, -1]

    def _listening(self, rows: slice) -> Flags:
        return self.order[rows].diagonal(axis1=1, axis2=2) > 0


def _band_mean(values: Reals) -> Reals:
    """Of (T, S, K), summed in an order that does not depend on T."""
    return sum(values.swapaxes(0, 1), np.zeros(values.shape[::2])) / values.shape[1]
