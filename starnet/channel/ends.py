"""The ends of each link, for users who move and for an AP and a surface that may."""

from typing import NamedTuple

import numpy as np

from starnet.base.types import Complexes, Reals
from starnet.channel.site import Poses, Site


class Ends(NamedTuple):
    """Where a link's ends are at T times."""

    seen: Reals  # (T, 3) the point, as the aperture would see it from its pose at time 0
    among_scatterers: Reals  # (T, 3) the same point, in the frame in which the scatterers are still
    aperture_moved: Reals | None = None  # (T, 3) since time 0, in that frame
    times: Reals | None = None  # (T,) where the scattering also changes with time


def to_users(site: Site, times: Reals, positions: Reals, poses: Poses | None) -> list[tuple[Ends, Ends]]:
    """For each user at `positions` (T, K, 3), its links from the AP and from the surface."""
    ap_moved, surface_moved = (None, None) if poses is None else (poses.ap - site.ap, poses.centre - site.centre)
    frames, links = (positions, site.from_ap(positions, poses), site.from_surface(positions, poses)), []
    for k, name in enumerate(site.users):
        place, from_ap, from_surface = (points[:, k].copy() for points in frames)
        outgoing = Ends(from_surface, from_surface) if name in site.aboard else Ends(from_surface, place, surface_moved)
        links.append((Ends(from_ap, place, ap_moved, times), outgoing._replace(times=times)))
    return links


def to_antennas(site: Site, times: Reals | None, poses: Poses, is_spherical: bool) -> list[Ends]:
    """For each of the AP's antennas, its link to the surface. Under planar waves all stand at the array's centre."""
    seen = site.from_surface(poses.ap[:, None] + site.antennas * is_spherical, poses)
    return [
        Ends(seen[:, m].copy(), poses.ap.copy(), poses.centre - site.centre, times) for m in range(len(site.antennas))
    ]


def array_response(site: Site, poses: Poses) -> Complexes:
    """(T, M) the phase at each antenna of a planar wave to the surface. At time 0 the array faces it."""
    direction = poses.centre - poses.ap
    direction /= np.maximum(np.linalg.norm(direction, axis=1, keepdims=True), 1e-30)
    return np.exp(2j * np.pi / site.wavelength_m * (direction[:, None] * site.antennas).sum(axis=2))
