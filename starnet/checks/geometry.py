"""The warnings that the angles and distances of a site are beyond what its channel model describes."""

import math
from collections.abc import Iterator

import numpy as np

from starnet.base.types import Indices
from starnet.base.warnings import ModelWarning
from starnet.channel.segments import Segments, segments_of
from starnet.checks.keys import PAST
from starnet.scenario import Scenario
from starnet.scenario.world import World

_PROJECTION_DB, _DEFOCUS_DB = 3.0, 1.0


def geometry(scenario: Scenario, world: World, slots: Indices) -> Iterator[ModelWarning]:
    propagation, surface = scenario.channel._propagation, scenario.surface
    if not surface.is_present:
        return
    checks = [_grazing] * (surface.element_gain == "aperture" and propagation.has_isotropic_elements)
    has_wide_beams = scenario.estimation._trains_beams or surface.groups.size > 1
    checks += [_defocused] * (has_wide_beams and propagation.has_planar_waves)
    for check in checks:
        yield from check(scenario, world, segments_of(world.site, world.clone().places(slots)))


def _grazing(scenario: Scenario, world: World, links: Segments) -> Iterator[ModelWarning]:
    """An aperture that is seen from the side is smaller by the cosine of the angle, on each hop."""
    incoming = links.ap_surface[0].obliquity(world.site.normal)
    kept = np.array([np.mean(incoming * link.obliquity(world.site.normal)) for link in links.surface_user])
    if (excess_db := -10 * math.log10(max(kept.min(), 1e-30))) > _PROJECTION_DB * PAST:
        yield ModelWarning(
            "aperture",
            f"elements have the gain of their whole area in every direction, but the path to user "
            f"{scenario.names[kept.argmin()]!r} meets them at an angle, so it is {excess_db:.0f} dB too strong; "
            "set channel.element_pattern_exponent = 1",
        )


def _defocused(scenario: Scenario, world: World, links: Segments) -> Iterator[ModelWarning]:
    """A codebook's beam, or one group, cannot follow the curvature of a wavefront. This is Fresnel's approximation."""
    site, groups = world.site, scenario.surface.groups
    curvatures = [
        np.mean(1 / np.maximum(link.distances()[1], 1e-9)) for link in (*links.ap_surface, *links.surface_user)
    ]
    user = int(np.argmax(curvatures[1:]))
    paths = np.exp(
        1j * np.pi * (curvatures[0] + curvatures[1 + user]) * (site.offsets**2).sum(axis=1) / site.wavelength_m
    )
    is_codebook = scenario.estimation._trains_beams
    amplitude = abs(paths.mean()) if is_codebook else abs(paths[groups.members].mean(axis=1)).mean()
    if (loss_db := -20 * math.log10(max(amplitude, 1e-15))) > _DEFOCUS_DB * PAST:
        yield ModelWarning(
            "near-field",
            f"user {scenario.names[user]!r} is in the surface's near field, where "
            f"{'the codebook' if is_codebook else 'a group of elements'} cannot focus on it, so planar waves make its "
            f'gain about {loss_db:.1f} dB too high; set channel.wavefront = "spherical"',
        )
