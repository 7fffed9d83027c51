"""The paper's Rician and Rayleigh links, as fields that users move through."""

import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, PlainValidator

from starnet.base.errors import InputError
from starnet.base.fields import Loss, OpenDecibels, Positive
from starnet.base.limits import MAX_CORRELATED_ELEMENTS
from starnet.base.model import Model
from starnet.base.streams import Streams
from starnet.base.types import Complexes, Reals
from starnet.base.units import amplitude_ratio, power_ratio
from starnet.channel import field
from starnet.channel.correlation import mixed, sinc_root
from starnet.channel.interface import Channel, Channels, Sampler, Site
from starnet.channel.propagation import Aperture, Law, link_gains

# Standing waves in each field. The direct link fades deeply and is one field, so it can afford more.
_ELEMENT_WAVES = 32
_DIRECT_WAVES = 128

Exponent = Annotated[float, Field(ge=0, le=20)]


def free_space_gain_db(wavelength_m: float) -> float:
    """`(λ / 4π)²`: the path gain at 1 m between isotropic antennas."""
    return 20 * math.log10(wavelength_m / (4 * math.pi))


def _decibels_or_free_space(value: Any) -> float | str:
    if value == "free-space":
        return value
    if type(value) not in (int, float) or not abs(value) <= 300:
        raise ValueError(f'must be a number from -300 to 300, or "free-space", not {value!r}')
    return float(value)


class SurfaceLink(Model):
    """Path loss and fading to or from the surface."""

    exponent: Exponent = 2.2
    k_factor_db: OpenDecibels = 3.0
    loss_db: Loss = 0.0
    shadowing_db: Annotated[float, Field(ge=0, le=50)] = 0.0
    shadowing_distance_m: Positive = 10.0

    def law(self, reference_gain_db: float) -> Law:
        k = power_ratio(self.k_factor_db)
        direct = math.sqrt(k / (1 + k)) if math.isfinite(k) else 1.0
        return Law(amplitude_ratio(reference_gain_db - self.loss_db), self.exponent, direct, math.sqrt(1 / (1 + k)))


class DirectLink(SurfaceLink):
    """Path loss and fading from the AP to a user."""

    exponent: Exponent = 3.5
    k_factor_db: OpenDecibels = -math.inf


class Rician(Channel):
    """Each link is a line of sight plus scattering, with the mean gain `reference_gain · r^(−α)`."""

    kind = "rician"
    reference_gain_db: Annotated[float | Literal["free-space"], PlainValidator(_decibels_or_free_space)] = -30.0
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
        surface = self.aperture(site.centre, site.normal, site.offsets, site.wavelength_m)
        ap = Aperture(site.ap, site.normal, np.zeros((3, 1)), site.wavelength_m)
        root = self._correlation_root(site)
        reference_db = self.reference_db(site.wavelength_m)
        g = self._ap_to_surface(site.ap, surface, root, streams)
        links = [
            (
                _UserLink(self.ap_user, reference_db, ap, _DIRECT_WAVES, streams, ("ap-user", name), None),
                _UserLink(
                    self.surface_user,
                    reference_db,
                    surface,
                    _ELEMENT_WAVES,
                    streams,
                    ("surface-user", name),
                    root,
                ),
            )
            for name in site.users
        ]

        def sample(times: Reals, positions: Reals) -> Channels:
            d, v = np.empty(positions.shape[:2], complex), np.empty((*positions.shape[:2], len(g)), complex)
            for k, (direct, through_surface) in enumerate(links):
                points = positions[:, k].copy()
                if (points == points[0]).all():
                    points = points[:1]
                d[:, k] = direct(points)[:, 0]
                np.conjugate(through_surface(points), out=v[:, k])
            return Channels(d, g, v)

        return sample

    def mean_gains(self, site: Site, positions: Reals) -> tuple[Reals, Reals, Reals]:
        """The power gains before fading and shadowing: of `d` (T, K), `g` (N,) and `v` (T, K, N) at `positions`."""
        surface = self.aperture(site.centre, site.normal, site.offsets, site.wavelength_m)
        ap = Aperture(site.ap, site.normal, np.zeros((3, 1)), site.wavelength_m)

        def gains(link: SurfaceLink, aperture: Aperture, points: Reals) -> Reals:
            law = link.law(self.reference_db(site.wavelength_m))._replace(direct=1.0, scattered=0.0)
            flat, elements = points.reshape(-1, 3), aperture.offsets.shape[1]
            h = link_gains(aperture, law, flat, np.zeros(len(flat)), np.zeros((len(flat), elements), complex))
            return abs(h.reshape(*points.shape[:-1], elements)) ** 2

        d = gains(self.ap_user, ap, positions)[..., 0]
        return d, gains(self.ap_surface, surface, site.ap), gains(self.surface_user, surface, positions)

    def _correlation_root(self, site: Site) -> Reals | None:
        if self.element_correlation == "none":
            return None
        if len(site.offsets) > MAX_CORRELATED_ELEMENTS:
            raise InputError(
                f"channel.element_correlation: is limited to {MAX_CORRELATED_ELEMENTS:,} elements; use fewer"
            )
        return sinc_root(site.offsets, site.wavelength_m)

    def _ap_to_surface(self, ap: Reals, surface: Aperture, root: Reals | None, streams: Streams) -> Complexes:
        normal = streams("scattering", "ap-surface").standard_normal((1, 2 * surface.offsets.shape[1]))
        scatter = normal.view(complex) * math.sqrt(0.5)
        shadow_db = self.ap_surface.shadowing_db * streams("shadowing", "ap-surface").standard_normal(1)
        law = self.ap_surface.law(self.reference_db(surface.wavelength_m))
        return link_gains(surface, law, ap[None], shadow_db, scatter if root is None else mixed(scatter, root))[0]


class _UserLink:
    """The gains between a fixed aperture and one user, as a function of the user's position."""

    def __init__(
        self,
        link: SurfaceLink,
        reference_gain_db: float,
        aperture: Aperture,
        waves: int,
        streams: Streams,
        name: tuple[str, str],
        root: Reals | None,
    ) -> None:
        self._aperture, self._law, self._root = aperture, link.law(reference_gain_db), root
        elements = aperture.offsets.shape[1]
        self._scattering = field.scattering(streams("scattering", *name), elements, waves, aperture.wavelength_m)
        self._shadowing_db = link.shadowing_db
        if link.shadowing_db:
            self._shadowing = field.shadowing(streams("shadowing", *name), link.shadowing_distance_m)

    def __call__(self, points: Reals) -> Complexes:
        scatter = field.sample(self._scattering, points)
        if self._root is not None:
            scatter = mixed(scatter, self._root)
        shadow_db = np.zeros(len(points))
        if self._shadowing_db:
            shadow_db += self._shadowing_db * field.sample(self._shadowing, points)[:, 0].real
        return link_gains(self._aperture, self._law, points, shadow_db, scatter)
