"""The labels, scales, limits and legend that every figure lets its author choose."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal, TypedDict

from starnet.base.errors import InputError
from starnet.base.names import suggestion

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SCALES = ("linear", "log")
_PLACES = ("above", "none", "best", "upper left", "upper right", "lower left", "lower right")


class Appearance(TypedDict, total=False):
    """Options of every figure. Limits are in the units of the axis, and text may hold `$mathematics$`."""

    title: str
    xlabel: str
    ylabel: str
    xscale: Literal["linear", "log"]
    yscale: Literal["linear", "log"]
    xlim: tuple[float, float]
    ylim: tuple[float, float]
    labels: Sequence[str]
    """A name for each line, in the order of the sweep with the user varying fastest."""
    legend: str
    """"above" the axis, which is the default; "none"; "best"; or a corner such as "lower left"."""


def finish(
    ax: "Axes",
    appearance: Appearance,
    keys: Sequence[Any] = (),
    lone_series: bool = True,
    short: list[Any] | None = None,
) -> "Axes":
    """Give a drawn axis the author's choices, and a legend of its series and further `keys`.

    Unless the author named the series, a `short` legend stands for them, and a single one has an entry only if
    `lone_series`.
    """
    _check(appearance)
    options: Mapping[str, Any] = appearance
    for option in ("xlabel", "ylabel", "xscale", "yscale"):
        if option in options:
            ax.set(**{option: options[option]})
    for axis in "xy":
        if limits := options.get(f"{axis}lim"):
            if min(limits) <= 0 and getattr(ax, f"get_{axis}scale")() == "log":
                raise InputError(f"{axis}lim: must be above 0 on a log axis; or choose {axis}scale linear")
            ax.set(**{f"{axis}lim": limits})
    series = ax.get_legend_handles_labels()[0]
    if "labels" in appearance:
        if len(appearance["labels"]) != len(series):
            names = "; ".join(str(handle.get_label()) for handle in series)
            raise InputError(f"labels: give one for each of the {len(series)} series, in order ({names or 'none'})")
        for handle, label in zip(series, appearance["labels"], strict=True):
            handle.set_label(label)
    elif short or (len(series) == 1 and not lone_series):
        series = short or []
    handles = [*series, *keys]
    place = appearance.get("legend", "above") if handles else "none"
    if place == "above":
        _legend_above(ax, handles, appearance.get("title"))
        return ax
    if place != "none":
        ax.legend(handles=handles, loc=place, edgecolor="0.8", fancybox=False, labelspacing=0.3, handlelength=2.6)  # type: ignore[call-overload]
    if "title" in appearance:
        ax.set_title(appearance["title"])
    return ax


def only(appearance: Appearance, *prefixes: str) -> Appearance:
    """The options that start with one of the prefixes, for one panel of several."""
    return {name: value for name, value in appearance.items() if name.startswith(prefixes)}  # type: ignore[return-value]


def is_pair(value: Any) -> bool:
    """Whether this is two finite numbers."""
    has_two = hasattr(value, "__len__") and len(value) == 2
    return has_two and all(isinstance(each, Real) and math.isfinite(each) for each in value)


@contextmanager
def any_letters() -> Iterator[None]:
    """A letter that no font has is drawn as a box, which needs no warning too."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def _check(appearance: Mapping[str, Any]) -> None:
    for option, value in appearance.items():
        if option not in Appearance.__annotations__:
            raise InputError(f"{option}: is no option of this figure; {suggestion(option, Appearance.__annotations__)}")
        choices = _SCALES if option.endswith("scale") else _PLACES if option == "legend" else None
        if choices and value not in choices:
            raise InputError(f"{option}: unknown {value!r}; choose from {', '.join(choices)}")
        if option.endswith("lim") and not (is_pair(value) and value[0] != value[1]):
            raise InputError(f"{option}: must be two different numbers, the ends of the axis, not {value!r}")
        if option == "labels" and not isinstance(value, list | tuple):
            raise InputError(f"labels: must be a list with a name for each series, not {value!r}")
        for words in value if option == "labels" else [value] if option.endswith(("label", "title")) else ():
            _check_mathematics(option, str(words))


def _check_mathematics(option: str, words: str) -> None:
    from matplotlib.cbook import is_math_text
    from matplotlib.mathtext import MathTextParser

    try:
        for line in filter(is_math_text, words.splitlines()):
            MathTextParser("path").parse(line)
    except ValueError:
        raise InputError(f"{option}: cannot typeset the mathematics in {words!r}; write \\$ for a dollar") from None


def _legend_above(ax: "Axes", handles: list[Any], title: str | None) -> None:
    """Outside the axis, where it can hide no data, in as many columns as fit."""
    options: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "frameon": False, "title": title}
    options |= {"borderaxespad": 0, "columnspacing": 1.0, "handletextpad": 0.5, "labelspacing": 0.25}
    has_dashes = any(getattr(handle, "get_linestyle", str)() not in ("None", "") for handle in handles)
    with any_letters():
        for columns in range(min(len(handles), 4), 0, -1):
            rows = math.ceil(len(handles) / columns)
            legend = ax.legend(
                handles=handles, ncols=math.ceil(len(handles) / rows), handlelength=2.6 if has_dashes else 1, **options
            )
            if legend.get_window_extent().width <= 1.1 * ax.get_position(original=True).width * ax.figure.bbox.width:
                break
