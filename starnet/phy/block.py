"""The arrays for a block of consecutive slots."""

import numpy as np

from starnet.base.types import Array, Complexes, Flags
from starnet.channel.snapshots import Snapshots


class Block:
    """The world from slot `start` up to `stop`, and room for each step's results. Row i is slot `start + i`."""

    def __init__(self, start: int, world: Snapshots, data_share: float) -> None:
        slots, subbands, users, _ = world.d.shape
        self.start, self.stop, self.world = start, start + slots, world
        self.sending = np.ones(slots, bool)
        self.active = np.zeros(slots, np.int64)  # The row of `Configurations` that governs each slot.
        self.channels, self.beams = np.empty_like(world.d), np.empty_like(world.d)
        self.power, self.ap_power = np.empty((slots, users)), np.empty(slots)
        self.order, self.heard = (
            np.empty((slots, users, users), np.int8),
            np.empty((slots, subbands, users, users), complex),
        )
        self.rates, self.targets = np.empty((2, slots, users))  # Each message's, and the SINR that it needs.
        self.planned_rates = np.empty((slots, users))  # What the beams were planned to carry.
        self.data_share = data_share  # What power control's pilots leave of a slot with data.
        self.sinr, self.sic_sinr = np.empty((slots, users)), np.empty((slots, users, users))

    def rows(self, start: int, stop: int) -> slice:
        return slice(start - self.start, stop - self.start)

    def without(self, rows: slice, muted: Flags) -> "Block":
        """A copy of some rows, up to their SINR, in which the `muted` streams (T, L) have no power."""
        block = Block(self.start + rows.start, self.world.rows(rows), self.data_share)
        for name in ("sending", "channels", "beams", "power", "order", "rates", "targets"):
            getattr(block, name)[:] = getattr(self, name)[rows]
        block.beams *= ~muted[:, None, :, None]
        block.power[muted] = 0
        block.ap_power[:] = sum(block.power.T)
        return block

    def own_channel(self, rows: slice) -> Complexes:
        """(T, K) each user's effective channel: with several antennas, along its own beam, and 0 without a beam."""
        if self.channels.shape[3] == 1:
            return self.channels[rows, 0, :, 0]
        power = self.power[rows]
        return np.diagonal(self.heard[rows, 0], axis1=1, axis2=2) / np.sqrt(np.where(power > 0, power, 1.0))

    def logged(self, rows: slice) -> dict[str, Array]:
        """Some rows of all that is known of each slot, in a file's shapes. Its layout chooses among them."""
        world, channels = self.world, self.channels[rows, 0]
        arrays: dict[str, Array] = {
            "time": world.time,
            "position": world.position,
            "power": self.power,
            "ap_power": self.ap_power,
            "order": self.order.diagonal(axis1=1, axis2=2),
            "sinr": self.sinr,
            "sic_sinr": self.sic_sinr,
            "sent_rate": self.rates,
            "sending": self.sending,
            "beams": self.beams[:, 0],
            **world.channels()._asdict(),
        }
        arrays |= zip(("ap_position", "surface_position", "turn"), world.poses or (), strict=False)
        derived: dict[str, Array] = {"side": (~world.behind[rows]).view(np.int8), "channel": self.own_channel(rows)}
        derived["data_share"] = self.sending[rows] * self.data_share
        derived["gain"] = np.einsum("tkm,tkm->tk", channels, channels.conj()).real
        return {name: array[rows] for name, array in arrays.items()} | derived
