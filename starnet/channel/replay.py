"""A time series of channels from a file."""

import numpy as np

from starnet.base.errors import InputError
from starnet.base.fields import InputFile, Positive
from starnet.base.streams import Streams
from starnet.base.types import Indices, Reals
from starnet.base.units import SLOT_TOLERANCE
from starnet.channel.interface import Channel, Channels, Sampler, Site
from starnet.channel.recorded import Choice, Recording


class Replay(Channel):
    """Sample `i` of the file holds from `i · sample_s` until the next. Users' positions still decide their sides."""

    kind = "replay"
    path: InputFile
    sample_s: Positive | None = None
    d: str | None = None
    g: str | None = None
    v: str | None = None
    d_axes: str | None = None
    g_axes: str | None = None
    v_axes: str | None = None
    conjugate_v: bool = False

    def sampler(self, site: Site, streams: Streams) -> Sampler:
        choices = {
            key: Choice(getattr(self, key), getattr(self, f"{key}_axes"), f"channel.{key}", f"channel.{key}_axes")
            for key in "dgv"
        }
        recording = Recording(self.path, choices, len(site.users), len(site.offsets), self.conjugate_v)
        sample_s = self.sample_s or _logged_slot_s(recording) or site.slot_s

        def samples_at(times: Reals) -> Indices:
            return np.floor(times / sample_s + SLOT_TOLERANCE).astype(np.int64)

        needed = int((site.slots - 1) * site.slot_s / sample_s + SLOT_TOLERANCE) + 1
        if needed > recording.length:
            raise InputError(
                f"{self.path}: its {recording.length} samples of {sample_s:g} s end before the run does; "
                f"set duration_s to at most {recording.length * sample_s:.10g}, or set channel.sample_s"
            )
        recording.check_values(needed)

        def sample(times: Reals, positions: Reals) -> Channels:
            samples = samples_at(times)
            if recording.is_result:
                _check_sides(recording, samples, times, sample_s, site, positions)
            pieces = []
            for piece in np.split(samples, np.flatnonzero(np.diff(samples // recording.piece)) + 1):
                d, g, v = recording.read(piece[0], piece[-1] + 1)
                rows = piece - piece[0]
                pieces.append((d[rows], np.broadcast_to(g, (len(d), recording.elements))[rows], v[rows]))
            return Channels(*map(np.concatenate, zip(*pieces, strict=True)))

        return sample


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
    differing = np.argwhere(((logged == 0) != site.behind(positions)) & on_sample[:, None])
    if len(differing):
        slot, user = differing[0]
        raise InputError(
            f"{recording.path}: has user {site.users[user]!r} on the other side of the surface at {times[slot]:g} s; "
            "keep the users, in their order and with their mobility, as in the run that logged it"
        )
