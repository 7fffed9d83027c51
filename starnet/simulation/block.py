"""The arrays for a block of consecutive slots."""

import numpy as np

from starnet.base.types import Array, Reals
from starnet.receivers import Decoded, Outcome, Receiver, Reception, Service
from starnet.simulation.world import World


class Block:
    """The world from slot `start` up to `stop`, and room for the results."""

    def __init__(self, world: World, start: int, stop: int, headroom_before: Reals) -> None:
        self.start, self.stop = start, stop
        self.world = world.at(np.arange(start, stop))
        slots, users = shape = self.world.d.shape
        self.channel, self.power, self.ap_power = np.empty(shape, complex), np.empty(shape), np.empty(slots)
        self.order, self.sinr, self.sic_sinr = np.empty(shape, np.int8), np.empty(shape), np.empty((*shape, users))
        self.sending, self.event = np.empty(slots, bool), np.empty(slots, np.int64)
        # Row i belongs to slot i − 1, which is what the controller has seen when slot i starts.
        self.headroom = np.empty((slots + 1, users))
        self.headroom[0] = headroom_before
        results = (self.channel, self.power, self.ap_power, self.order, self.sinr, self.sic_sinr, self.headroom)
        self.kernel_arguments = (start, *self.world[2:], *results, self.sending, self.event)

    def decode(
        self, rows: slice, receiver: Receiver, service: Service, targets: Reals, rng: np.random.Generator
    ) -> dict[str, Array]:
        """The outcomes of some rows and, from a receiver that counts them, their bits and bit errors."""
        sending = self.sending[rows]
        shape = (len(sending), len(targets))
        decoded: dict[str, Array] = {"outcome": np.full(shape, Outcome.NO_DATA_SENT, np.int8)}
        if receiver.counts_bits:
            decoded |= {name: np.zeros(shape, np.int32) for name in Decoded._fields[1:]}
        if not sending.any():
            return decoded
        sent = slice(None) if sending.all() else sending
        arrays: list[Array] = [
            array[rows][sent].copy() for array in (self.channel, self.power, self.order, self.sinr, self.sic_sinr)
        ]
        with receiver.blamed():
            answer = receiver.decode(Reception(service, targets.copy(), *arrays), rng)
        if not isinstance(answer, Decoded):
            raise receiver.fault("must return Decoded(outcome)")
        for name, values in decoded.items():
            returned = receiver.checked(name, getattr(answer, name), arrays[0].shape, np.int64)
            most = Outcome.OWN_MESSAGE_FAILED if name == "outcome" else np.iinfo(np.int32).max
            if returned.min() < 0 or returned.max() > most:
                raise receiver.fault(f"returned {name} outside 0 to {most:d}")
            values[sent] = returned
        return decoded

    def logged(self, rows: slice, with_channels: bool) -> dict[str, Array]:
        """Some rows of each dataset of `slots`, apart from the receiver's."""
        world = self.world
        arrays: dict[str, Array] = {
            "time": world.time,
            "position": world.position,
            "side": (~world.behind).view(np.int8),
            "channel": self.channel,
            "power": self.power,
            "ap_power": self.ap_power,
            "order": self.order,
            "sinr": self.sinr,
            "sic_sinr": self.sic_sinr,
            "reconfiguration": self.event,
        }
        if with_channels:
            arrays |= {"d": world.d, "g": np.broadcast_to(world.g, world.v[:, 0].shape), "v": world.v}
        return {name: array[rows] for name, array in arrays.items()}
