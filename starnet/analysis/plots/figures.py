"""Whole figures, one column wide."""

import warnings
from collections.abc import Callable
from inspect import signature
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from starnet.analysis.plots import style
from starnet.analysis.plots.distributions import sinr_by_age, sinr_distribution
from starnet.analysis.plots.places import field, paths
from starnet.analysis.plots.surface import amplitudes, phases
from starnet.analysis.plots.sweeps import sweep
from starnet.analysis.plots.timeline import ap_power, outcomes, sinr
from starnet.analysis.source import Source, content_of, open_run
from starnet.base.errors import InputError, suggestion

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RUN_FIGURES = {
    "timeline": "SINR, lost slots, reconfigurations and AP power over time",
    "map": "The paths, which start at the circles. A mark grows with the share of lost slots",
    "distribution": "The distribution of SINR",
    "age": "SINR against the age of the configuration",
    "surface": "The coefficients at time 0",
    "field": "The field of the configuration at time 0, on both sides of the surface",
}


def figure(source: Source, kind: str | None = None, *, partial: bool = False, **options: Any) -> "Figure":
    """A figure of one `kind`: "timeline", "map", "distribution", "age", "surface", "field" or, for a batch, "sweep".

    `options` are those of the functions that draw it.
    """
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    kind = kind or ("sweep" if content_of(source, partial) == "summary" else "timeline")
    if kind not in _KINDS:
        raise InputError(f"kind: unknown figure {kind!r}; {suggestion(kind, _KINDS)}")
    compose, draw = _KINDS[kind]
    accepted = signature(draw).parameters
    for option in options.keys() - accepted:
        raise InputError(f"{option}: does not apply to the figure {kind!r}; leave it out")
    with rc_context(style.PAPER):
        made = Figure((style.COLUMN_INCHES, 2.6), layout="constrained")
        options |= {"partial": partial} if "partial" in accepted else {}
        if compose:
            compose(made, source, options)
        else:
            draw(source, made.subplots(), **options)
        _make_room_for_legends(made)
    return made


def save(made: "Figure", target: Path | IO[bytes], file_format: str, dpi: int = 300) -> None:
    from matplotlib import rc_context

    with rc_context(style.PAPER), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        made.savefig(target, format=file_format, dpi=dpi)


def _make_room_for_legends(made: "Figure") -> None:
    """A legend adds to a figure's height, and takes none from its axes."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        legends = [legend for ax in made.axes if (legend := ax.get_legend())]
        made.set_figheight(
            made.get_figheight() + sum(legend.get_window_extent().height for legend in legends) / made.dpi
        )


def _timeline(made: "Figure", source: Source, options: dict[str, Any]) -> None:
    with open_run(source, options["partial"]) as run:
        users = run.users
    heights = [0.75] * len(users) + [0.12 * (2 * len(users) + 2), 0.85]
    made.set_figheight(sum(heights) + 0.5 + 0.08 * len(heights))
    axes = made.subplots(len(heights), sharex=True, height_ratios=heights)
    for ax, user in zip(axes, users, strict=False):
        sinr(source, ax, user=user, **options)
    outcomes(source, axes[-2], **options)
    ap_power(source, axes[-1], **options)
    for ax in axes[:-1]:
        ax.set_xlabel("")


def _map(made: "Figure", source: Source, options: dict[str, Any]) -> None:
    made.set_figheight(2.9)
    whole, close = made.subplots(1, 2, width_ratios=[1, 3])
    paths(source, whole, **options).get_legend().remove()  # type: ignore[union-attr]
    paths(source, close, **options | {"close_up": True}).get_legend().remove()  # type: ignore[union-attr]
    close.set_ylabel("")
    made.legend(*close.get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False, columnspacing=1)


def _surface(made: "Figure", source: Source, options: dict[str, Any]) -> None:
    top, bottom = made.subplots(2, sharex=True)
    amplitudes(source, top, **options).set_xlabel("")
    phases(source, bottom, **options).get_legend().remove()  # type: ignore[union-attr]


# For each kind: how its panels are put together, if it has several, and a function whose options it takes.
_KINDS: dict[str, tuple[Callable[..., None] | None, Callable[..., Any]]] = {
    "timeline": (_timeline, ap_power),
    "map": (_map, paths),
    "distribution": (None, sinr_distribution),
    "age": (None, sinr_by_age),
    "surface": (_surface, amplitudes),
    "field": (None, field),
    "sweep": (None, sweep),
}
