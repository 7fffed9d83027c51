"""When packets arrive for a user."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator
from itertools import count
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from starnet.parts.adapter import Adapter
from starnet.parts.fields import NonNegative, Positive
from starnet.parts.part import Part

Packet = tuple[float, float]
"""Its arrival in seconds, and its bits."""

MOST_BITS = 1e12


class Traffic(Part):
    """A packet is lost if it cannot be delivered within `deadline_s`, or if it finds `queue_packets` waiting."""

    family: ClassVar[str] = "traffic"
    default_kind: ClassVar[str | None] = "full-buffer"
    fills_blocks: ClassVar[bool] = False  # Whether there is always more data behind any packets.
    _has_packets: ClassVar[bool] = True

    deadline_s: Positive | None = None
    queue_packets: Annotated[int, Field(ge=1, le=10**6)] = 10_000

    @abstractmethod
    def arrivals(self, rng: np.random.Generator) -> Iterable[Packet]:
        """The packets in their order. They may go on for ever. `rng` is the user's own stream."""

    @classmethod
    def from_name_or_keys(cls, value: Any) -> "Traffic":
        """A kind that needs no keys may be given by its name."""
        return cls.from_keys({"kind": value} if isinstance(value, str) else value)

    @property
    def _steady(self) -> tuple[float, float] | None:
        """The packets in a second and the bits of each, if it states them."""
        return None


class _CheckedTraffic(Adapter[Traffic], family=Traffic):
    _has_packets = True

    def arrivals(self, rng: np.random.Generator) -> Iterator[Packet]:
        last_s = 0.0
        with self.part.blamed():
            for packet in self.part.arrivals(rng):
                time_s, bits = self.part.checked("a packet's time and bits", packet, (2,), float).tolist()
                if time_s < last_s or not 0 < bits <= MOST_BITS:
                    raise self.part.fault(
                        f"gave a packet of {bits:g} bits at {time_s:g} s, after one at {last_s:g} s; "
                        "sizes must be positive, and times must not fall"
                    )
                last_s = time_s
                yield time_s, bits


class FullBuffer(Traffic):
    """The user always has data, which is not counted in packets."""

    kind = "full-buffer"
    fills_blocks: ClassVar[bool] = True
    _has_packets: ClassVar[bool] = False

    def arrivals(self, rng: np.random.Generator) -> Iterable[Packet]:
        return ()


class External(Traffic):
    """The user has only the packets that `Link.send` gives it."""

    kind = "external"

    def arrivals(self, rng: np.random.Generator) -> Iterable[Packet]:
        return ()


class _Steady(Traffic):
    packet_bits: Annotated[float, Field(gt=0, le=MOST_BITS)]
    rate_hz: Positive

    @property
    def _steady(self) -> tuple[float, float]:
        return self.rate_hz, self.packet_bits


class Poisson(_Steady):
    """Packets of `packet_bits` at exponential intervals, `rate_hz` a second on average."""

    kind = "poisson"

    def arrivals(self, rng: np.random.Generator) -> Iterator[Packet]:
        time_s = 0.0
        while time_s < math.inf:
            times = (time_s + rng.exponential(1 / self.rate_hz, 256).cumsum()).tolist()
            yield from ((time_s, self.packet_bits) for time_s in times)
            time_s = times[-1]


class PeriodicTraffic(_Steady):
    """Packets of `packet_bits`, `rate_hz` a second, from `start_s` on."""

    kind = "periodic"

    start_s: NonNegative = 0.0

    def arrivals(self, rng: np.random.Generator) -> Iterator[Packet]:
        return ((self.start_s + number / self.rate_hz, self.packet_bits) for number in count())
