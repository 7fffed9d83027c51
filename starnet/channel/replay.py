"""A time series of channels from a file."""

from typing import Annotated, ClassVar

import numpy as np

from starnet.base.errors import InputError
from starnet.base.streams import Streams
from starnet.base.types import Indices, Reals
from starnet.base.units import SLOT_TOLERANCE
from starnet.channel.interface import Channel, ChannelFile, Channels, Sampler
from starnet.channel.recorded import Choice, Recording, Wording
from starnet.channel.site import Site
from starnet.formats.account import Account
from starnet.parts.fields import InputFile, Positive
from starnet.parts.hooks import later_hook
from starnet.parts.model import Added

_WORDING = Wording(
    "channel.{}",
    "channel.{}_axes",
    "channel.direct = false",
    {"K": "list that many users", "N": "set surface.elements", "M": "set ap.antennas", "S": "set radio.subbands"},
)


class Replay(Channel):
    """Sample `i` of the file holds from `i · sample_s` until the next, or is drop `i`.

    Users' positions still decide their sides.
    """

    kind = "replay"
    serves_moving_nodes: ClassVar[bool] = True
    _follows_motion: ClassVar[bool] = False
    path: InputFile
    sample_s: Positive | None = None
    d: str | None = None
    g: str | None = None
    v: str | None = None
    d_axes: str | None = None
    g_axes: str | None = None
    v_axes: str | None = None
    conjugate_v: bool = False
    conjugate_d: Annotated[bool, Added] = False
    conjugate_g: Annotated[bool, Added] = False
    direct: Annotated[bool, Added] = True
    cascade: Annotated[str | None, Added] = None
    cascade_axes: Annotated[str | None, Added] = None
    conjugate_cascade: Annotated[bool, Added] = False

    def equation(self, site: Site) -> str:
        """The channel that is assumed, in the file's own names. Raises `InputError` if the file does not fit `site`."""
        return self._fitted(site)[0].equation()

    def account(self, site: Site) -> Account:
        """What was read from the file."""
        recording, _, needed = self._fitted(site)
        account = recording.account()
        return account._replace(used=f"{account.used}; the run spans {needed:,} of {recording.length:,} samples")

    def is_cascaded(self, site: Site) -> bool:
        """Whether the file gives only cascaded channels, so that `g` and `v` mean nothing but in their product."""
        return self._fitted(site)[0].is_cascaded

    def _file(self, site: Site) -> ChannelFile:
        return ChannelFile(self.equation(site), self.is_cascaded(site), self.account(site))

    @later_hook
    def drop_sampler(self, site: Site, streams: Streams) -> Sampler:
        return self.sampler(site, streams)

    def sampler(self, site: Site, streams: Streams) -> Sampler:
        recording, sample_s, needed = self._fitted(site)

        def samples_at(times: Reals) -> Indices:
            return np.floor(times / sample_s + SLOT_TOLERANCE).astype(np.int64)

        recording.check_values(needed)

        def sample(times: Reals, positions: Reals) -> Channels:
            samples = samples_at(times)
            if recording.is_result:
                _check_sides(recording, samples, times, sample_s, site, positions)
            pieces = []
            for piece in np.split(samples, np.flatnonzero(np.diff(samples // recording.piece)) + 1):
                pieces.append([values[piece - piece[0]] for values in recording.stack(piece[0], piece[-1] + 1)])
            return Channels(*map(np.concatenate, zip(*pieces, strict=True)))

        return sample

    def _fitted(self, site: Site) -> tuple[Recording, float, int]:
        """The file, the seconds that each of its samples holds, and how many of them the run needs."""
        if site.is_drops and self.sample_s is not None:
            raise InputError("channel.sample_s: needs time, and with drops each sample is one drop; remove it")
        choices = {
            "d": Choice(self.d, self.d_axes, self.conjugate_d),
            "g": Choice(self.g, self.g_axes, self.conjugate_g),
            "v": Choice(self.v, self.v_axes, self.conjugate_v),
            "cascade": Choice(self.cascade, self.cascade_axes, self.conjugate_cascade),
        }
        known = {"K": len(site.users), "N": len(site.offsets), "M": len(site.antennas)}
        known |= dict.fromkeys("S" * len(site.subband_axis), len(site.subband_offsets_hz))
        recording = Recording(self.path, choices, known, self.direct, _WORDING)
        if recording.subbands != len(site.subband_offsets_hz):
            raise InputError(f"{self.path}: has {recording.subbands} subbands; set radio.subbands to that")
        count = recording.length
        if site.is_drops:
            if site.slots > count:
                raise InputError(
                    f"{self.path}: has {count:,} samples for {site.slots:,} drops; set drops to at most {count}"
                )
            return recording, site.slot_s, site.slots
        sample_s = self.sample_s or _logged_slot_s(recording) or site.slot_s
        needed = int((site.slots - 1) * site.slot_s / sample_s + SLOT_TOLERANCE) + 1
        if needed > count:
            raise InputError(
                f"{self.path}: its {count} samples of {sample_s:g} s end before the run does; "
                f"set duration_s to at most {count * sample_s:.10g}, or set channel.sample_s"
            )
        return recording, sample_s, needed


def _logged_slot_s(recording: Recording) -> float | None:
    if recording.is_result and recording.length > 1:
        return float(recording.stored["slots/time"].read((slice(1, 2),))[0])
    return None


def _check_sides(
    recording: Recording, samples: Indices, times: Reals, sample_s: float, site: Site, positions: Reals
) -> None:
    """A logged v belongs to the side that its user was on, so a replay must put the user there too."""
    logged = recording.stored["slots/side"].read((slice(samples[0], samples[-1] + 1),))[samples - samples[0]]
    on_sample = abs(times / sample_s - samples) <= SLOT_TOLERANCE
    differing = np.argwhere(((logged == 0) != site.behind(positions, site.poses(times))) & on_sample[:, None])
    if len(differing):
        slot, user = differing[0]
        raise InputError(
            f"{recording.path}: has user {site.users[user]!r} on the other side of the surface at {times[slot]:g} s; "
            "keep the users, in their order and with their mobility, as in the run that logged it"
        )
