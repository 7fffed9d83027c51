"""Longitudes and latitudes on the WGS 84 ellipsoid to metres east and north."""

import numpy as np

from starnet.base.types import Reals

_EQUATORIAL_RADIUS_M = 6_378_137.0
_FLATTENING = 1 / 298.257223563
_ECCENTRICITY_SQUARED = _FLATTENING * (2 - _FLATTENING)


def east_north_up(longitudes: Reals, latitudes: Reals, origin_deg: tuple[float, float]) -> Reals:
    """(P, 3) metres from the origin, a latitude and a longitude, along the axes of the plane that touches it."""
    latitude, longitude = np.radians(origin_deg)
    outward, east, polar = _from_centre(np.radians(longitudes) - longitude, np.radians(latitudes))
    origin = _from_centre(np.zeros(1), np.array([latitude]))
    outward, polar = outward - origin[0], polar - origin[2]
    sine, cosine = np.sin(latitude), np.cos(latitude)
    return np.column_stack([east, cosine * polar - sine * outward, sine * polar + cosine * outward])


def _from_centre(longitudes: Reals, latitudes: Reals) -> tuple[Reals, Reals, Reals]:
    radius = _EQUATORIAL_RADIUS_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitudes) ** 2)
    ring = radius * np.cos(latitudes)
    return (
        ring * np.cos(longitudes),
        ring * np.sin(longitudes),
        radius * (1 - _ECCENTRICITY_SQUARED) * np.sin(latitudes),
    )
