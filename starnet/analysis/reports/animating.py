"""A run as a GIF, or as a self-contained page with a slider."""

import base64
import io
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from starnet.analysis.metrics.source import Source, Unavailable, open_run
from starnet.analysis.plots import style
from starnet.analysis.plots.appearance import any_letters
from starnet.analysis.plots.frames import frames as frames_of
from starnet.base.errors import InputError
from starnet.parts.model import Model
from starnet.storage.output import check_output, writing

if TYPE_CHECKING:
    from PIL.Image import Image


class _AnimationOptions(Model):
    frames: Annotated[int, Field(ge=2, le=600)]
    fps: Annotated[float, Field(ge=0.1, le=50)]  # Browsers slow a faster GIF down.


def animate(
    source: Source,
    output: Source,
    *,
    start_s: float | None = None,
    end_s: float | None = None,
    frames: int = 60,
    fps: float = 12,
    partial: bool = False,
    force: bool = False,
) -> Path:
    """Write an animation of a run over time: the site, the users, the surface's field and each user's SINR.

    Args:
        source: a result file.
        output: a `.gif` or an `.html` file.
        start_s: from this time. By default the run's start.
        end_s: up to this time. By default the run's end.
        frames: how many slots to show, evenly spread.
        fps: frames per second.
        partial: read a run that did not finish.
        force: replace `output` if it exists.
    """
    from matplotlib import rc_context
    from PIL import Image

    check_request(output := Path(output), frames, fps, force)
    with open_run(source, partial) as run, writing(output, force) as temporary, rc_context(style.PAPER), any_letters():
        check_run(run.is_drops, run.traits.has_surface)
        window = run.window(start_s, end_s)
        slots = np.unique(np.linspace(window[0], window[-1], frames).round().astype(int))
        drawn = map(Image.fromarray, frames_of(source, run, slots, start_s, end_s))
        # With one palette, a GIF stores only what changes. The first frame's colour bar holds every colour.
        first = next(drawn)
        palette = first.quantize(method=Image.Quantize.MAXCOVERAGE)
        pictures = [each.quantize(palette=palette, dither=Image.Dither.NONE) for each in chain([first], drawn)]
        _WRITERS[output.suffix.lower()](temporary, pictures, fps, Path(source).stem)
    return output


def check_request(output: Path, frames: int, fps: float, force: bool) -> None:
    """Refuse a bad option before any work is done."""
    _AnimationOptions(frames=frames, fps=fps)
    if output.suffix.lower() not in _WRITERS:
        raise InputError(f"{output}: must end in .gif or .html")
    check_output(output, force)


def check_run(is_drops: bool, has_surface: bool) -> None:
    """Refuse a run that has nothing to animate."""
    if is_drops or not has_surface:
        lack = "is of independent drops" if is_drops else "has no surface"
        raise Unavailable(f"an animation shows a surface over time, and this run {lack}; use starnet plot")


def _write_gif(path: Path, pictures: "list[Image]", fps: float, name: str) -> None:
    """A GIF counts in hundredths of a second, so each frame starts at the nearest one."""
    lengths_ms = (10 * np.diff(np.round(np.arange(len(pictures) + 1) * 100 / fps))).tolist()
    first, *rest = pictures
    first.save(path, "gif", save_all=True, append_images=rest, duration=lengths_ms, loop=0, comment=name)


def _write_page(path: Path, pictures: "list[Image]", fps: float, name: str) -> None:
    from jinja2 import Environment, FileSystemLoader

    images = []
    for picture in pictures:
        picture.save(image := io.BytesIO(), "png")
        images.append(base64.b64encode(image.getvalue()).decode())
    template = Environment(loader=FileSystemLoader(Path(__file__).parent), autoescape=True).get_template(
        "animation.html"
    )
    path.write_text(template.render(name=name, images=images, fps=fps), encoding="utf-8")


_WRITERS = {".gif": _write_gif, ".html": _write_page}
