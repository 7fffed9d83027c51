"""Whole figures, one column wide."""

from collections.abc import Callable
from inspect import signature
from pathlib import Path
from typing import TYPE_CHECKING, Any

from starnet.analysis.metrics.source import Source, content_of, open_run
from starnet.analysis.plots import style
from starnet.analysis.plots.appearance import Appearance, any_letters, is_pair
from starnet.analysis.plots.distributions import cdf, sinr_by_age, sinr_distribution
from starnet.analysis.plots.latency import latency
from starnet.analysis.plots.places import outage_map, sketch
from starnet.analysis.plots.plot_data import points
from starnet.analysis.plots.radiation import beams
from starnet.analysis.plots.surface import surface
from starnet.analysis.plots.sweeps import sweep
from starnet.analysis.plots.timeline import mcs, timeline
from starnet.analysis.reports.exporting import write_csv
from starnet.base.errors import InputError
from starnet.base.names import suggestion
from starnet.storage.output import writing

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

# A function draws on the axis `ax`, or puts its panels together on the figure `made`.
KINDS: dict[str, Callable[..., Any]] = {
    "timeline": timeline,
    "map": outage_map,
    "site": sketch,
    "distribution": sinr_distribution,
    "cdf": cdf,
    "age": sinr_by_age,
    "mcs": mcs,
    "latency": latency,
    "surface": surface,
    "field": beams,
    "sweep": sweep,
}
_FORMATS = ("png", "pdf", "svg", "csv")
_INCHES = (1, 30)


def figure(
    source: "Source | xarray.Dataset",
    kind: str | None = None,
    *,
    partial: bool = False,
    size: tuple[float, float] | None = None,
    **options: Any,
) -> "Figure":
    """A figure for a journal's column. A notebook shows it, and its `savefig` embeds the fonts.

    Args:
        source: a result file or a batch folder. A sweep also takes what `summarize` or `compare` returned.
        kind: "timeline", "map", "site", "distribution", "cdf", "age", "mcs", "latency", "surface", "field" or "sweep".
            By default a run's timeline, the CDF of a run of drops, or a batch's sweep.
        partial: read a run that did not finish.
        size: the width and height in inches. By default 3.5 wide, and as tall as it needs.
        **options: those of the function that draws it, and the labels, scales and limits that every figure takes.
    """
    from matplotlib import rc_context

    from starnet.analysis.plots.paper import PaperFigure

    kind = kind.lower() if kind else _usual_kind(source, partial)
    if kind not in KINDS:
        raise InputError(f"kind: unknown figure {kind!r}; {suggestion(kind, KINDS)}")
    if size is not None and not (is_pair(size) and _INCHES[0] <= min(size) <= max(size) <= _INCHES[1]):
        raise InputError(f"size: must be a width and a height from {_INCHES[0]} to {_INCHES[1]} inches, not {size!r}")
    accepted = signature(KINDS[kind]).parameters
    for option in options.keys() - accepted - Appearance.__annotations__.keys():
        raise InputError(f"{option}: does not apply to the figure {kind!r}; leave it out")
    with rc_context(style.PAPER), any_letters():
        made = PaperFigure((style.COLUMN_INCHES, 2.6) if size is None else size, layout="constrained")
        options |= {"partial": partial} if "partial" in accepted else {}
        KINDS[kind](source, made.subplots() if "ax" in accepted else made, **options)
        made.set_figheight(made.get_figheight() + _legends_inches(made) if size is None else size[1])
    return made


def save(made: "Figure", output: Source, *, force: bool = False) -> Path:
    """Write a figure as `.png`, `.pdf` or `.svg`, or its points as `.csv`. An existing file needs `force`."""
    from matplotlib import rc_context

    file_format = format_of(output := Path(output))
    with writing(output, force) as temporary, rc_context(style.PAPER), any_letters():
        if file_format == "csv":
            write_csv(temporary, iter([points(made)]))
        else:
            made.savefig(temporary, format=file_format)
    return output


def format_of(output: Path) -> str:
    """The format that a figure's file name asks for."""
    file_format = output.suffix.lower().removeprefix(".")
    if file_format not in _FORMATS:
        raise InputError(f"{output}: must end in .png, .pdf or .svg, or in .csv for the figure's points")
    return file_format


def _usual_kind(source: Any, partial: bool) -> str:
    if hasattr(source, "data_vars") or content_of(source, partial) == "summary":
        return "sweep"
    with open_run(source, partial) as run:
        return "cdf" if run.is_drops else "timeline"


def _legends_inches(made: "Figure") -> float:
    """A legend outside the axes adds to a figure's height, and takes none from them."""
    outside = [legend for ax in made.axes if (legend := ax.get_legend()) and not legend.get_frame_on()]
    return sum(legend.get_window_extent().height for legend in outside + made.legends) / made.dpi
