"""The channel `tr38901`: a clustered delay line on each link, with the standard's path loss and shadowing."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import Annotated, ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import Field

from starnet.base.streams import Streams
from starnet.base.subbands import as_shown, subbands_last
from starnet.base.types import Array, Complexes, Reals
from starnet.base.units import LIGHT_MPS
from starnet.channel import field
from starnet.channel.ends import Ends
from starnet.channel.hops import Fields, mean_shadow
from starnet.channel.interface import LINKS, Channel, Channels, Moments, MomentsAt, Propagation, Sampler
from starnet.channel.segments import Segment, Segments, delayed, per_metre, segments_of
from starnet.channel.site import Places, Poses, Site
from starnet.channel.tr38901.path_loss import ENVIRONMENTS, Environment
from starnet.channel.tr38901.profiles import Profile, profile_of
from starnet.channel.tr38901.rays import Rays, draw_rays, fill_channels, grid_of
from starnet.channel.tr38901.travel import Travel
from starnet.parts.fields import Loss, Positive
from starnet.parts.hooks import later_hook
from starnet.parts.model import Added, Model

_DROPS_AT_ONCE = 1024
# With no line of sight the mean is 0, and any surface would suit it. This trace of one aims at the strongest cluster.
_TRACE = 1e-12


class CdlLink(Model):
    """One link. Its shadowing is by default that of the environment, with or without a line of sight."""

    profile: Literal["cdl-a", "cdl-b", "cdl-c", "cdl-d", "cdl-e"] = "cdl-d"
    delay_spread_s: Annotated[float, Field(ge=0, le=1e-3)] = 1e-7
    loss_db: Loss = 0.0
    shadowing_db: Annotated[float, Field(ge=0, le=50)] | None = None
    shadowing_distance_m: Positive | None = None


class _Room(NamedTuple):
    """Where one link's gains go. Users' links lie side by side as a run keeps them, which saves copying them."""

    shared: Array  # (T, S, links · P)
    columns: slice

    @property
    def own(self) -> Array:
        return self.shared[:, :, self.columns]


class _Link(NamedTuple):
    """One link of a site. Its gains are (T, S, pairs of points), as `Segment.lengths` counts those."""

    keys: CdlLink
    profile: Profile
    environment: Environment
    is_spherical: bool
    site: Site
    name: tuple[str, ...]  # of its random streams
    sign: int = 1  # of its phases, as v is a conjugate
    pattern_exponent: float = 0.0  # of the surface's elements, if one end is the surface

    @property
    def shadowing_db(self) -> float:
        usual = self.environment.shadowing_db[self.profile.sight_power > 0]
        return usual if self.keys.shadowing_db is None else self.keys.shadowing_db

    def shadow_field(self, streams: Streams) -> Fields:
        distance_m = (
            self.keys.shadowing_distance_m or self.environment.shadowing_distance_m[self.profile.sight_power > 0]
        )
        name = ("shadowing", *self.name)
        return Fields(field.shadowing(streams(*name), distance_m), streams, *name)

    def rays(self, streams: Streams) -> Callable[[int], Rays]:
        generators = streams("pairing", *self.name), streams("rays", *self.name)
        return lambda rows: draw_rays(*generators, rows, len(self.profile.powers))

    def power(self, segment: Segment) -> Reals:
        """(T,) before shadowing."""
        loss_db = self.environment.loss_db(segment, self.profile.sight_power > 0, self.site.carrier_hz)
        power = 10 ** (-(loss_db + self.keys.loss_db) / 10)
        return power * segment.obliquity(self.site.normal) ** self.pattern_exponent if self.pattern_exponent else power

    def fill(self, segment: Segment, rays: Rays, travelled: Complexes, shadow: Reals, out: _Room) -> None:
        """`shadow` (T,) has unit variance."""
        site, (sight_power, powers, delays, centres, angles) = self.site, self.profile
        amplitude = np.sqrt(self.power(segment) * 10 ** (self.shadowing_db * shadow / 10))
        if not amplitude.any():
            out.own[:] = 0
            return
        planar_power, excess_m = sight_power * (not self.is_spherical), delays * (self.keys.delay_spread_s * LIGHT_MPS)
        fill_channels(
            (planar_power, powers, excess_m, centres, angles),
            tuple(rays),
            tuple(grid_of(*segment.offsets)),
            (segment.bearings(), np.ascontiguousarray(travelled), segment.distances()[1], amplitude),
            (self.sign * site.wavelength_m, *per_metre(self.sign * site.subband_offsets_hz)),
            out.shared,
            out.columns.start,
        )
        if self.is_spherical:
            out.own[:] += self._delayed(amplitude * math.sqrt(sight_power), segment.lengths(True))

    def mean(self, segment: Segment, power: Reals) -> Complexes:
        """For its `power`, with shadowing at its mean power."""
        sight_power, powers, _, centres, _ = self.profile
        lengths = (
            segment.lengths(self.is_spherical)
            if sight_power
            else segment.planar_lengths(segment.bearings() * centres[powers.argmax()].reshape(2, 2))
        )
        return self._delayed(np.sqrt(power * (mean_shadow(self.shadowing_db) * (sight_power or _TRACE))), lengths)

    def variance(self, power: Reals) -> Reals:
        return power[:, None, None] * (mean_shadow(self.shadowing_db) * self.profile.powers.sum())

    def _delayed(self, amplitude: Reals, lengths: Reals) -> Complexes:
        out = np.empty((len(lengths), len(self.site.frequencies_hz), lengths[0].size), complex)
        delayed(amplitude, lengths, self.sign * self.site.frequencies_hz, out)
        return out


class Tr38901(Channel):
    """3GPP's CDL profiles. The clusters' angles follow the direction between each link's ends, and z is the height."""

    kind = "tr38901"
    serves_moving_nodes: ClassVar[bool] = True
    _format_version: ClassVar[int] = 3
    environment: Literal["umi", "uma", "inh"] = "umi"
    wavefront: Literal["planar", "spherical"] = "planar"
    element_pattern_exponent: Annotated[float, Field(ge=0, le=20), Added] = 0.0
    ap_user: CdlLink = CdlLink()
    ap_surface: CdlLink = CdlLink()
    surface_user: CdlLink = CdlLink()

    def sampler(self, site: Site, streams: Streams) -> Sampler:
        links, travel, users = self._links(site), Travel(site), len(site.users)
        drawn = [(link.rays(streams)(1), link.shadow_field(streams)) for link in links]
        still_g: list[Complexes] = []

        def sample(times: Reals, positions: Reals) -> Channels:
            segments, travelled = segments_of(site, Places(positions, site.poses(times))), travel(times)

            def fill(number: int, segment: Segment, out: _Room) -> None:
                if number == users and still_g:
                    out.own[:] = still_g[0]
                    return
                link, (rays, shadow_at), (start, end) = links[number], drawn[number], segment.ends.swapaxes(0, 1).copy()
                moved = start - (site.ap if number <= users else site.centre) if site.motion else None
                shadow = shadow_at(Ends(end, end, moved))[:, 0].real if link.shadowing_db else np.zeros(len(end))
                link.fill(segment, rays, travelled[number, : len(end)], shadow, out)
                if number == users and not site.motion:
                    still_g.append(out.own.copy())

            d, g, v = _gathered(site, segments, fill, complex)
            return Channels(d, g if site.motion else g[0], v)

        return sample

    @later_hook
    def drop_sampler(self, site: Site, streams: Streams) -> Sampler:
        links = [link._replace(name=("drops", *link.name)) for link in self._links(site)]
        draws = [(link.rays(streams), streams("shadowing", *link.name)) for link in links]

        def fill(number: int, segment: Segment, out: _Room) -> None:
            rays, shadows = draws[number]
            for first in range(0, len(out.shared), _DROPS_AT_ONCE):
                rows = slice(first, first + _DROPS_AT_ONCE)
                some, room = Segment(segment.ends[rows], segment.turns[rows], segment.offsets), out.shared[rows]
                unmoved, shadow = np.zeros((len(room), 2, 3), complex), shadows.standard_normal(len(room))
                links[number].fill(some, rays(len(room)), unmoved, shadow, _Room(room, out.columns))

        def sample(times: Reals, positions: Reals) -> Channels:
            return _gathered(site, segments_of(site, Places(positions, site.still(len(times)))), fill, complex)

        return sample

    @later_hook
    def statistics(self, site: Site) -> MomentsAt:
        links, users = self._links(site), len(site.users)
        still_g: list[tuple[Complexes, Reals]] = []

        def of_link(number: int, segment: Segment, is_still: bool) -> tuple[Complexes, Reals]:
            if is_still and still_g:
                return still_g[0]
            link, power = links[number], links[number].power(segment)
            found = link.mean(segment, power), link.variance(power)
            if is_still:
                still_g.append((found[0][:1], found[1][:1]))
            return found

        def moments(positions: Reals, poses: Poses | None) -> Moments:
            segments = segments_of(site, Places(positions, poses or site.still(len(positions))))
            found = [of_link(n, one, n == users and poses is None) for n, one in enumerate(chain(*segments))]
            mean = _gathered(site, segments, lambda n, _, out: np.copyto(out.own, found[n][0]), complex)
            variance = _gathered(site, segments, lambda n, _, out: np.copyto(out.own, found[n][1]), float)
            return Moments(mean, variance, None, poses is None)

        return moments

    @property
    def _propagation(self) -> Propagation:
        links = {name: getattr(self, name) for name in LINKS}
        return Propagation(
            has_planar_waves=self.wavefront == "planar",
            has_isotropic_elements=not self.element_pattern_exponent,
            has_physical_path_loss=True,
            delay_spreads_s={name: link.delay_spread_s for name, link in links.items() if link.loss_db < np.inf},
        )

    @property
    def _mean_gains(self) -> Callable[[Site, Reals, Poses | None], tuple[Reals, Reals, Reals]]:
        return self.mean_gains

    def mean_gains(self, site: Site, positions: Reals, poses: Poses | None = None) -> tuple[Reals, Reals, Reals]:
        """The power gains before fading and shadowing: of `d` (T, K, M), `g` (T or 1, N) and `v` (T, K, N)."""
        links = iter(self._links(site))
        d, g, v = (
            np.stack([next(links).power(segment) for segment in segments], axis=1)[..., None]
            for segments in segments_of(site, Places(positions, poses))
        )
        elements = len(site.offsets)
        return d.repeat(len(site.antennas), 2), g[:, 0].repeat(elements, 1), v.repeat(elements, 2)

    def _departures(self, site: Site, places: Places, has_surface: bool) -> Iterator[str]:
        """Each way in which a link that carries a signal leaves the standard's range at these places."""
        names = [*(f"the AP to {name!r}" for name in site.users), "the AP to the surface"]
        names += [f"the surface to {name!r}" for name in site.users]
        segments = [segment for of_kind in segments_of(site, places) for segment in of_kind]
        for name, link, segment in zip(names, self._links(site), segments, strict=True):
            if link.keys.loss_db < math.inf and (has_surface or link.name[0] == "ap-user"):
                for departure in link.environment.departures(segment, site.carrier_hz):
                    yield f"the link from {name} {departure}"

    def _links(self, site: Site) -> list[_Link]:
        """In the order of `Segments`."""
        shared = ENVIRONMENTS[self.environment], self.wavefront == "spherical", site

        def link(keys: CdlLink, *name: str, sign: int = 1) -> _Link:
            exponent = 0.0 if name[0] == "ap-user" else self.element_pattern_exponent
            return _Link(keys, profile_of(keys.profile), *shared, name, sign, exponent)

        return [
            *(link(self.ap_user, "ap-user", name) for name in site.users),
            link(self.ap_surface, "ap-surface"),
            *(link(self.surface_user, "surface-user", name, sign=-1) for name in site.users),
        ]


def _gathered(site: Site, segments: Segments, fill: Callable[[int, Segment, _Room], None], dtype: type) -> Channels:
    """The channels that `fill(number, segment, out)` writes for each link in turn."""
    subbands, numbers = len(site.subband_offsets_hz), iter(range(2 * len(site.users) + 1))

    def of_kind(some: Sequence[Segment]) -> Array:
        rows, pairs = len(some[0].ends), math.prod(map(len, some[0].offsets))
        gains: Array = np.empty((rows, subbands, len(some) * pairs), dtype)
        for k, segment in enumerate(some):
            fill(next(numbers), segment, _Room(gains, slice(k * pairs, (k + 1) * pairs)))
        return gains.reshape(rows, subbands, len(some), pairs)

    d, g, v = map(of_kind, segments)
    return Channels(as_shown(d), as_shown(g.reshape(len(g), subbands, len(site.offsets), -1)), subbands_last(v))
