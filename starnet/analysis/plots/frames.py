"""The frames of an animation: the field and the users from above, beside each user's SINR."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from starnet.analysis.metrics.source import Source, StoredRun
from starnet.analysis.plots import style
from starnet.analysis.plots.places import draw_surface, frame, mark_ap, name_user, point_to_ap
from starnet.analysis.plots.radiation import GAIN, gains_on_grid, peak_db, show_gain
from starnet.analysis.plots.site_map import surface_in
from starnet.analysis.plots.timeline import sinr
from starnet.base.types import Array, Indices, Reals
from starnet.storage.guarded import signals_deferred

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_INCHES, _DPI = (7.2, 3.1), 110
_MOST_CELLS_ACROSS = 160
_FIELD_VALUES = 7 * 10**6  # In a frame: cells times elements.


def frames(
    source: Source, run: StoredRun, slots: Indices, start_s: float | None, end_s: float | None
) -> Iterator[Array]:
    """An RGB picture of each of the slots. The view moves with the surface, and one colour scale serves them all."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    from starnet.analysis.plots.paper import PaperFigure

    made = PaperFigure(_INCHES, _DPI, layout="constrained")
    canvas, (site, trace) = FigureCanvasAgg(made), made.subplots(1, 2)
    elements = np.array([surface_in(run, slot)[0] for slot in slots])
    centres, seen = elements.mean(axis=1), np.concatenate([run.slots["position"][slots], elements], axis=1)
    views = frame(site, np.vstack(seen - centres[:, None]), square=True) + centres[:, :2, None]
    gains = [_gain(run, slot, view) for slot, view in zip(slots, views, strict=True)]
    top_db = peak_db(np.array(gains))

    sinr(source, trace, start_s=start_s, end_s=end_s, partial=True)
    cursor = trace.axvline(slots[0] * run.slot_s, color="#ff3b30", linewidth=0.8, zorder=4)
    decimals = max(2 - int(np.floor(np.log10((np.ptp(slots) + 1) * run.slot_s))), 0)
    for number, (slot, view, gain) in enumerate(zip(slots, views, gains, strict=True)):
        with signals_deferred():  # Matplotlib's callbacks could swallow an interrupt until the last frame.
            for artist in (*site.images, *site.lines, *site.texts):
                artist.remove()
            image = show_gain(site, gain, view, top_db)
            _draw_nodes(site, run, slot, view)
            site.set(xlim=view[0], ylim=view[1], title=f"t = {slot * run.slot_s:.{decimals}f} s")
            cursor.set_xdata([slot * run.slot_s])
            if number == 0:
                style.colour_bar(site, image, GAIN)
                canvas.draw()
                made.set_layout_engine("none")  # So that the panels keep still.
            canvas.draw()
        yield np.array(canvas.buffer_rgba())[..., :3]


def _gain(run: StoredRun, slot: int, view: Array) -> Reals:
    """Of all beams by their shares of the power."""
    side = int(np.clip(np.sqrt(_FIELD_VALUES / len(run.file["site/element_position"])), 40, _MOST_CELLS_ACROSS))
    gains, shares = gains_on_grid(run, slot, view, side)
    return np.tensordot(shares, gains, 1)


def _draw_nodes(ax: "Axes", run: StoredRun, slot: int, view: Array) -> None:
    draw_surface(ax, surface_in(run, slot)[0], "white")
    for name, position in zip(style.short_names(run.users), run.slots["position"][slot], strict=True):
        name_user(ax, name, position, "white")
    ap = run.slots["ap_position"][slot] if "ap_position" in run.slots else run.file["site/ap_position"][()]
    mark_ap(ax, ap)
    point_to_ap(ax, ap, view, "white")
