"""The paper's Rician and Rayleigh links, as fields that users move through."""

import math
from collections.abc import Callable, Sequence
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from starnet.base.errors import InputError
from starnet.base.limits import MAX_CORRELATED_ELEMENTS
from starnet.base.streams import Streams
from starnet.base.types import Complexes, Reals
from starnet.base.units import amplitude_ratio, power_ratio
from starnet.channel.correlation import sinc_root
from starnet.channel.ends import Ends, array_response, to_antennas, to_users
from starnet.channel.hops import Drawn, Hop, Scattered
from starnet.channel.interface import LINKS, Channel, Channels, Moments, MomentsAt, Propagation, Sampler
from starnet.channel.propagation import Aperture, Law
from starnet.channel.segments import Segment, delayed, segments_of
from starnet.channel.site import Places, Poses, Site
from starnet.parts.fields import Loss, OpenDecibels, Positive, decibels_or
from starnet.parts.hooks import later_hook
from starnet.parts.model import Model, key_fault

# Standing waves in each field. The direct link fades deeply and is one field, so it can afford more.
_ELEMENT_WAVES = 32
_DIRECT_WAVES = 128

_Link = Callable[[Ends], Complexes]
Exponent = Annotated[float, Field(ge=0, le=20)]


def free_space_gain_db(wavelength_m: float) -> float:
    """`(λ / 4π)²`: the path gain at 1 m between isotropic antennas."""
    return 20 * math.log10(wavelength_m / (4 * math.pi))


class SurfaceLink(Model):
    """Path loss and fading to or from the surface."""

    exponent: Exponent = 2.2
    k_factor_db: OpenDecibels = 3.0
    loss_db: Loss = 0.0
    shadowing_db: Annotated[float, Field(ge=0, le=50)] = 0.0
    shadowing_distance_m: Positive = 10.0
    nakagami_m: Annotated[float, Field(ge=0.5, le=1e6)] | None = None
    coherence_s: Annotated[float, Field(ge=1e-9, le=1e12)] | None = None

    @model_validator(mode="after")
    def _check_one_fading(self) -> Self:
        if self.nakagami_m is not None and self.k_factor_db != type(self).model_fields["k_factor_db"].default:
            raise key_fault("nakagami_m", "takes the place of k_factor_db; give one of the two")
        return self

    def law(self, reference_gain_db: float) -> Law:
        k = 0.0 if self.nakagami_m else power_ratio(self.k_factor_db)
        direct = math.sqrt(k / (1 + k)) if math.isfinite(k) else 1.0
        return Law(amplitude_ratio(reference_gain_db - self.loss_db), self.exponent, direct, math.sqrt(1 / (1 + k)))


class DirectLink(SurfaceLink):
    """Path loss and fading from the AP to a user."""

    exponent: Exponent = 3.5
    k_factor_db: OpenDecibels = -math.inf


class Rician(Channel):
    """Each link is a line of sight plus scattering, with the mean gain `reference_gain · r^(−α)`."""

    kind = "rician"
    serves_moving_nodes: ClassVar[bool] = True
    _takes_k_factors: ClassVar[bool] = True
    _is_lmmse_prior: ClassVar[bool] = True
    reference_gain_db: Annotated[float | Literal["free-space"], decibels_or("free-space")] = -30.0
    wavefront: Literal["planar", "spherical"] = "planar"
    element_correlation: Literal["none", "sinc"] = "none"
    element_pattern_exponent: Exponent = 0.0
    ap_user: DirectLink = DirectLink()
    ap_surface: SurfaceLink = SurfaceLink()
    surface_user: SurfaceLink = SurfaceLink()

    def reference_db(self, wavelength_m: float) -> float:
        """The path gain at 1 m."""
        given = self.reference_gain_db
        return free_space_gain_db(wavelength_m) if isinstance(given, str) else given

    def aperture(self, centre: Reals, normal: Reals, offsets: Reals, wavelength_m: float) -> Aperture:
        """The surface as this model sees it."""
        spherical = self.wavefront == "spherical"
        return Aperture(centre, normal, offsets.T.copy(), wavelength_m, spherical, self.element_pattern_exponent)

    def sampler(self, site: Site, streams: Streams) -> Sampler:
        direct, incoming, _ = self._hops(site)
        links = [
            (
                Scattered(direct, _DIRECT_WAVES, streams, "ap-user", name),
                Scattered(outgoing, _ELEMENT_WAVES, streams, "surface-user", name),
            )
            for name, outgoing in zip(site.users, self._to_each_user(site), strict=True)
        ]
        if site.motion is None and not incoming.coherence_s:
            g = self._to_surface(site, Drawn(incoming, streams, "ap-surface"), 1)[0]
            return lambda times, positions: self._to_users(site, links, times, positions, None, g)
        antennas = range(len(site.antennas))
        to_surface = [Scattered(incoming, _ELEMENT_WAVES, streams, "ap-surface", antenna=m) for m in antennas]

        def sample(times: Reals, positions: Reals) -> Channels:
            poses = site.poses(times)
            g = self._to_moving_surface(site, to_surface, poses or site.still(len(times)), times)
            return self._to_users(site, links, times, positions, poses, g)

        return sample

    @later_hook
    def drop_sampler(self, site: Site, streams: Streams) -> Sampler:
        direct, incoming, _ = self._hops(site)
        g = Drawn(incoming, streams, "drops", "ap-surface")
        links = [
            (Drawn(direct, streams, "drops", "ap-user", name), Drawn(outgoing, streams, "drops", "surface-user", name))
            for name, outgoing in zip(site.users, self._to_each_user(site), strict=True)
        ]
        return lambda times, positions: self._to_users(
            site, links, times, positions, None, self._to_surface(site, g, len(times))
        )

    @later_hook
    def statistics(self, site: Site) -> MomentsAt:
        direct, incoming, outgoing = self._hops(site)
        laws = [hop.law for hop in self._to_each_user(site)]
        direct_parts, scattered_parts = (
            np.array([[getattr(law, part)] for law in laws]) for part in ("direct", "scattered")
        )
        unit = outgoing._replace(law=outgoing.law._replace(direct=1.0, scattered=1.0))
        still_g = incoming.moments(self._sight_of_surface(site, incoming, None))

        def moments(positions: Reals, poses: Poses | None) -> Moments:
            d = direct.line_of_sight(site.from_ap(positions, poses)).reshape(*positions.shape[:2], *site.antenna_axis)
            g = incoming.moments(self._sight_of_surface(site, incoming, poses)) if poses else still_g
            v = outgoing.line_of_sight(site.from_surface(positions, poses)).conj()
            v_mean, v_variance = unit.moments(v)
            v_moments = v_mean * direct_parts, v_variance * scattered_parts**2
            mean, variance = map(Channels._make, zip(direct.moments(d), g, v_moments, strict=True))
            if site.subband_axis:
                mean = self._across_the_band(site, mean, Places(positions, poses))
                variance = Channels._make(each[..., None].repeat(site.subband_axis[0], -1) for each in variance)
            return Moments(mean, variance, outgoing.root, poses is None and not incoming.coherence_s)

        return moments

    @property
    def _propagation(self) -> Propagation:
        links, usual_db = (
            {name: getattr(self, name) for name in LINKS},
            Rician.model_fields["reference_gain_db"].default,
        )
        return Propagation(
            has_planar_waves=self.wavefront == "planar",
            has_isotropic_elements=not self.element_pattern_exponent,
            has_physical_path_loss=self.reference_gain_db == "free-space",
            unset_reference_gain_db=usual_db if self.reference_gain_db == usual_db else None,
            coherence_times_s={name: link.coherence_s for name, link in links.items() if link.coherence_s},
        )

    @property
    def _mean_gains(self) -> Callable[[Site, Reals, Poses | None], tuple[Reals, Reals, Reals]]:
        return self.mean_gains

    def mean_gains(self, site: Site, positions: Reals, poses: Poses | None = None) -> tuple[Reals, Reals, Reals]:
        """The power gains before fading and shadowing: of `d` (T, K, M), `g` (N,) and `v` (T, K, N) at `positions`.

        With the `poses` of an AP and a surface that move, `g` is (T, N).
        """
        direct, incoming, outgoing = self._hops(site)
        d = direct.line_of_sight(site.from_ap(positions, poses))
        v = outgoing.line_of_sight(site.from_surface(positions, poses))
        g = incoming.line_of_sight(site.from_surface(poses.ap[:, None], poses)[:, 0] if poses else site.ap)
        return abs(d) ** 2, abs(g) ** 2, abs(v) ** 2

    def _to_users(
        self,
        site: Site,
        links: Sequence[tuple[_Link, _Link]],
        times: Reals,
        positions: Reals,
        poses: Poses | None,
        g: Complexes,
    ) -> Channels:
        slots, users, _ = positions.shape
        d, v = (np.empty((slots, users, len(points)), complex) for points in (site.antennas, site.offsets))
        for k, (from_ap, from_surface) in enumerate(to_users(site, times, positions, poses)):
            d[:, k] = links[k][0](from_ap)
            np.conjugate(links[k][1](from_surface), out=v[:, k])
        channels = Channels(d.reshape(slots, users, *site.antenna_axis), g, v)
        return self._across_the_band(site, channels, Places(positions, poses)) if site.subband_axis else channels

    def _across_the_band(self, site: Site, at_carrier: Channels, places: Places) -> Channels:
        """A link has no delay spread of its own: at each element, all of it has the delay of the line of sight."""

        def spread(gains: Complexes, segments: list[Segment], offsets_hz: Reals) -> Complexes:
            lengths = np.stack([segment.lengths(self.wavefront == "spherical") for segment in segments], axis=1)
            rows = gains.size // lengths[0].size
            out = np.empty((rows, len(offsets_hz), lengths[0].size), complex)
            delayed(gains.reshape(rows, -1), lengths, offsets_hz, out)
            return np.moveaxis(out, 1, -1).reshape(*gains.shape, -1)

        offsets_hz = site.subband_offsets_hz  # v is a conjugate, so its phases turn the other way.
        return Channels._make(map(spread, at_carrier, segments_of(site, places), (offsets_hz, offsets_hz, -offsets_hz)))

    def _sight_of_surface(self, site: Site, incoming: Hop, poses: Poses | None) -> Complexes:
        links = [lambda ends: incoming.line_of_sight(ends.seen)] * len(site.antennas)
        return self._to_moving_surface(site, links, poses or site.still(1), None)

    def _hops(self, site: Site) -> tuple[Hop, Hop, Hop]:
        """From the AP to a user, from the AP to the surface, and from the surface to a user."""
        surface = self.aperture(site.centre, site.normal, site.offsets, site.wavelength_m)
        is_spherical = surface.spherical and len(site.antennas) > 1
        array = Aperture(site.ap, site.normal, site.antennas.T.copy(), site.wavelength_m, is_spherical)
        root, reference_db = self._correlation_root(site), self.reference_db(site.wavelength_m)

        def hop(link: SurfaceLink, aperture: Aperture, root: Reals | None) -> Hop:
            return Hop(
                aperture,
                link.law(reference_db),
                root,
                link.shadowing_db,
                link.shadowing_distance_m,
                link.nakagami_m,
                link.coherence_s,
            )

        return (
            hop(self.ap_user, array, None),
            hop(self.ap_surface, surface, root),
            hop(self.surface_user, surface, root),
        )

    def _to_each_user(self, site: Site) -> list[Hop]:
        """From the surface. A user's own K-factor takes the place of the link's, or of its Nakagami fading."""
        usual, reference_db, hops = self._hops(site)[2], self.reference_db(site.wavelength_m), []
        for k_factor_db in site.k_factors_db or [None] * len(site.users):
            if k_factor_db is None:
                hops.append(usual)
            else:
                link = self.surface_user.model_copy(update={"k_factor_db": k_factor_db, "nakagami_m": None})
                hops.append(usual._replace(law=link.law(reference_db), nakagami_m=None))
        return hops

    def _correlation_root(self, site: Site) -> Reals | None:
        if self.element_correlation == "none":
            return None
        if len(site.offsets) > MAX_CORRELATED_ELEMENTS:
            raise InputError(
                f"channel.element_correlation: is limited to {MAX_CORRELATED_ELEMENTS:,} elements; use fewer"
            )
        return sinc_root(site.offsets, site.wavelength_m)

    def _to_surface(self, site: Site, link: Drawn, count: int) -> Complexes:
        """`count` draws of `g`. The array faces the surface, so a planar wave has one phase at all its antennas."""
        antennas = site.ap + site.antennas * (self.wavefront == "spherical")
        points = np.tile(antennas, (count, 1))
        gains = link(Ends(points, points), len(antennas)).reshape(count, len(antennas), -1)
        return np.ascontiguousarray(gains.transpose(0, 2, 1)).reshape(count, -1, *site.antenna_axis)

    def _to_moving_surface(self, site: Site, links: Sequence[_Link], poses: Poses, times: Reals | None) -> Complexes:
        """`g` in each pose, from a link for each antenna."""
        g = np.empty((len(poses.turn), len(site.offsets), len(links)), complex)
        is_spherical = self.wavefront == "spherical"
        for m, ends in enumerate(to_antennas(site, times, poses, is_spherical)):
            g[..., m] = links[m](ends)
        if not site.antenna_axis:
            return g[..., 0]
        return g if is_spherical else g * array_response(site, poses)[:, None]
