"""The field that a configuration radiates, on both sides of the surface."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np

from starnet.analysis.labels.display import decibels
from starnet.analysis.metrics.source import Source, StoredRun, Unavailable, needing_numba, open_run
from starnet.analysis.plots import style
from starnet.analysis.plots.appearance import Appearance, finish
from starnet.analysis.plots.places import draw_surface, frame, name_user
from starnet.analysis.plots.plot_data import note_points
from starnet.analysis.plots.site_map import surface_in
from starnet.base.errors import InputError
from starnet.base.types import Array, Complexes, Reals
from starnet.base.units import LIGHT_MPS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.image import AxesImage

    from starnet.channel import Rician

_FIELD_VALUES = 3 * 10**7
_MOST_PANELS = 8
_RANGE_DB = 40
GAIN = "Gain through the surface (dB)"


class _Field(NamedTuple):
    """One slot's field on a square grid, for B beams: one with a single antenna, and else one for each message."""

    limits: Array  # (2, 2) of x and y
    gains: Reals  # (B, rows, columns) for a beam of unit norm
    powers: Reals  # (B,) the beams' shares of the transmit power
    users: Reals  # (K, 3)
    elements: Reals  # (N, 3)


def field(
    source: Source,
    ax: "Axes",
    *,
    time_s: float = 0.0,
    drop: int | None = None,
    message: str | None = None,
    partial: bool = False,
    **appearance: Unpack[Appearance],
) -> "Axes":
    """The gain from the AP through the surface to each place at the users' mean height, on both sides.

    The last hop is the scenario's line of sight at its full mean power. The direct link is left out. With several
    antennas it is the gain of the beam of one user's `message` or, by default, of all beams by their shares of power.
    """
    with open_run(source, partial) as run:
        found = _field_of(run, run.slot_at(time_s, drop), ax)
    k = None if message is None else run.place_of(message, "message")
    gain = np.tensordot(found.powers, found.gains, 1) if k is None else found.gains[k % len(found.gains)]
    image = _draw(ax, run, found, gain, peak_db(gain), k)
    style.colour_bar(ax, image, GAIN)
    return finish(ax, appearance, style.name_keys(run.users))


def beams(
    source: Source,
    made: "Figure",
    *,
    time_s: float = 0.0,
    drop: int | None = None,
    message: str | None = None,
    partial: bool = False,
    **appearance: Unpack[Appearance],
) -> None:
    """The field, with a panel for each message if the AP has several antennas, up to 8 users and no common stream."""
    with open_run(source, partial) as run:
        has_beams = "antenna_position" in run.file["site"] and "beams" in run.events
        count = len(run.users) if has_beams and message is None else 1
        if count == 1 or count > _MOST_PANELS or "common_beam" in run.events:
            field(source, made.subplots(), time_s=time_s, drop=drop, message=message, partial=partial, **appearance)
            return
        rows = math.ceil(count / 2)
        made.set_figheight(1.6 * rows + 1.1)
        axes = made.subplots(rows, 2, sharex=True, sharey=True, squeeze=False).ravel()
        found = _field_of(run, run.slot_at(time_s, drop), axes[0])
    peak = max(map(peak_db, found.gains))
    for k, (ax, name) in enumerate(zip(axes, style.short_names(run.users), strict=False)):
        image = _draw(ax, run, found, found.gains[k], peak, k)
        finish(ax, appearance).set_title(f"Beam for {name}" + ("" if found.powers[k] else " (off)"))
        ax.label_outer()
    for ax in axes[count:]:
        ax.remove()
        axes[count - 2].tick_params(labelbottom=True)
        axes[count - 2].set_xlabel(appearance.get("xlabel", "x (m)"))
    made.colorbar(image, ax=list(axes[:count]), label=GAIN, location="bottom", aspect=35, pad=0.02)
    if "title" in appearance:
        made.suptitle(appearance["title"])
    if keys := style.name_keys(run.users):
        made.legend(handles=keys, loc="outside lower center", frameon=False, handlelength=0, labelspacing=0.25)


def _field_of(run: StoredRun, slot: int, ax: "Axes") -> _Field:
    users, elements = run.slots["position"][slot], surface_in(run, slot)[0]
    limits = frame(ax, np.vstack([users, elements]), square=True)
    gains, powers = gains_on_grid(run, slot, limits, int(np.clip(np.sqrt(_FIELD_VALUES / len(elements)), 40, 320)))
    if not powers.any():
        raise InputError("the AP sent nothing in that slot; choose another time or drop")
    return _Field(limits, gains, powers, users, elements)


def gains_on_grid(run: StoredRun, slot: int, limits: Array, side: int) -> tuple[Reals, Reals]:
    """Each beam's gain (B, side, side) at the users' mean height, and the beams' shares of the power (B,)."""
    transmission, reflection = run.coefficients_in(slot)
    (x, y), height = _centres(limits, side), run.slots["position"][slot][:, 2].mean()
    rows = [np.column_stack([x, np.full(side, level), np.full(side, height)]) for level in y]
    incident, powers = _incident(run, slot)
    waves = incident * transmission[:, None], incident * reflection[:, None]
    return _gains(run, *surface_in(run, slot), rows, *waves), powers


def _centres(limits: Array, side: int) -> Array:
    return limits[:, :1] + (np.arange(side) + 0.5) * np.diff(limits) / side


def _incident(run: StoredRun, slot: int) -> tuple[Complexes, Reals]:
    """What each beam of unit norm brings to each element (N, B), and the beams' shares of the power (B,)."""
    if run.file.attrs.get("cascaded"):
        raise Unavailable("the field needs g, and the run replayed only cascaded channels; choose another figure")
    if run.is_drops and slot and "g" not in run.slots:
        raise Unavailable("drop: the run kept g for drop 0 alone; choose that, or run it with log.channels = true")
    if "turn" in run.slots and slot and "g" not in run.slots:
        raise Unavailable(
            "the AP or the surface moves, so this needs every slot's channels; run it again with log.channels = true"
        )
    g = _at_centre(run, run.slots["g"][slot] if "g" in run.slots else run.file["site/g"][()])
    if g.ndim == 1:
        return g[:, None], np.ones(1)
    weights = _at_centre(run, _beams_in(run.slots, slot)) if "beams" in run.slots else np.zeros(0)
    weights = weights if weights.any() else _at_centre(run, _beams_in(run.events, run.slots["reconfiguration"][slot]))
    norms = np.linalg.norm(weights, axis=1)
    return g @ (weights / np.where(norms > 0, norms, 1)[:, None]).T, norms**2 / ((norms**2).sum() or 1)


def _beams_in(group: Any, row: int) -> Complexes:
    """Each user's, and then any common one."""
    return np.concatenate([group["beams"][row], *([group["common_beam"][row][None]] if "common_beam" in group else [])])


def _at_centre(run: StoredRun, values: Complexes) -> Complexes:
    """In the centre subband, where there are several."""
    return values[..., values.shape[-1] // 2] if "subband" in run.slots else values


def _gains(
    run: StoredRun, elements: Reals, normal: Reals, rows: list[Reals], transmitted: Complexes, reflected: Complexes
) -> Array:
    with needing_numba("the field"):
        from starnet.channel.propagation import link_gains
    model = _last_hop(run.scenario)
    centre, wavelength_m = elements.mean(axis=0), LIGHT_MPS / run.scenario["radio"]["carrier_hz"]
    aperture = model.aperture(centre, normal, elements - centre, wavelength_m)
    law = model.surface_user.law(model.reference_db(wavelength_m))._replace(direct=1.0, scattered=0.0)
    if (surface := run.scenario["surface"]).get("element_gain") == "aperture":
        law = law._replace(amplitude=law.amplitude * math.sqrt(4 * math.pi) * surface["spacing_wavelengths"])
    gains = []
    for points in rows:
        h = link_gains(aperture, law, points, np.zeros(len(points)), np.zeros((len(points), len(elements)), complex))
        is_behind = ((points - centre) @ normal < 0)[:, None]
        gains.append(abs(np.where(is_behind, h @ transmitted, h @ reflected)) ** 2)
    return np.moveaxis(np.array(gains), -1, 0)


def _last_hop(scenario: dict[str, Any]) -> "Rician":
    """A model with the scenario's line of sight. A replay or a plug-in says nothing of other places."""
    from starnet.channel.rician import Rician, SurfaceLink
    from starnet.channel.tr38901.path_loss import ENVIRONMENTS

    keys = {key: value for key, value in scenario["channel"].items() if key not in ("kind", "blockages")}
    if scenario["channel"]["kind"] == "rician":
        return Rician(**keys)
    if scenario["channel"]["kind"] != "tr38901" or keys.get("environment") not in ENVIRONMENTS:
        return Rician(wavefront="spherical")
    at_1_m, slope = ENVIRONMENTS[keys["environment"]].sight
    link = SurfaceLink(exponent=slope / 10, loss_db=keys["surface_user"]["loss_db"])
    reference_db = -at_1_m - 20 * math.log10(scenario["radio"]["carrier_hz"] / 1e9)
    return Rician(wavefront=keys["wavefront"], reference_gain_db=reference_db, surface_user=link)


def peak_db(gain: Reals) -> float:
    """The top of a colour scale. A few cells at the surface itself may lie above it."""
    return np.ceil(np.quantile(np.maximum(decibels(gain), -300), 0.999))


def show_gain(ax: "Axes", gain: Reals, limits: Array, top_db: float) -> "AxesImage":
    """A grid of gains in colour, down to 40 dB below the top."""
    floor, extent = top_db - _RANGE_DB, tuple(limits.ravel())
    return ax.imshow(
        np.maximum(decibels(gain), floor), "viridis", origin="lower", extent=extent, vmin=floor, vmax=top_db
    )  # type: ignore[arg-type]


def _draw(ax: "Axes", run: StoredRun, found: _Field, gain: Reals, top_db: float, message: int | None) -> "AxesImage":
    frame(ax, np.vstack([found.users, found.elements]), square=True)
    image = show_gain(ax, gain, found.limits, top_db)
    draw_surface(ax, found.elements, "white")
    for k, name in enumerate(style.short_names(run.users)):
        name_user(ax, name, found.users[k], "#ff3b30" if k == message else "white")
    x, y = _centres(found.limits, len(gain))
    series = "All beams" if message is None else f"Beam for {run.users[message]}"
    note_points(ax, {"x (m)": x, "y (m)": y[:, None], GAIN: decibels(gain)}, series)
    return image
