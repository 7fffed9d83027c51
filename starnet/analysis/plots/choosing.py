"""Which of a batch's lines a figure shows, and what they are called."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple

from starnet.analysis.labels.display import points_of
from starnet.analysis.labels.names import capitalised, series_label
from starnet.analysis.metrics.summary import matching_key, place_of
from starnet.analysis.plots import style
from starnet.base.errors import InputError
from starnet.base.names import suggestion

if TYPE_CHECKING:
    import xarray


class Line(NamedTuple):
    """One series of a figure."""

    indices: dict[str, int]  # Along each dimension that was free.
    label: str
    appearance: dict[str, Any]


class Lines:
    """A line for each combination of the `free` dimensions' values, but for those that `where` fixes."""

    def __init__(
        self, dataset: "xarray.Dataset", free: Sequence[str], where: Mapping[str, Any] | None, trim: bool = False
    ) -> None:
        self._dataset, free = dataset, list(free)
        self.fixed = {dim: 0 for dim in free if dataset.sizes[dim] == 1}
        for typed, value in (where or {}).items():
            if not (key := matching_key(typed, free)):
                remedy = suggestion(typed, free) if free else "nothing else varies"
                raise InputError(f"where: cannot fix {typed!r}; {remedy}")
            self.fixed[key] = place_of(dataset, key, value)
        self._varied = [dim for dim in free if dim not in self.fixed]
        self._variants = dataset.sizes[self._varied[-1]] if self._varied else 1
        self._all = math.prod(dataset.sizes[dim] for dim in self._varied)
        self.count = min(self._all, style.MOST_LINES)
        if self._all > self.count and not trim:
            example = ", such as percentile=99" * ("percentile" in self._varied)
            raise InputError(
                f"the figure would have {self._all} lines; fix some of {', '.join(self._varied)} with --where KEY=VALUE"
                + example
            )

    def __iter__(self) -> Iterator[Line]:
        for number, (indices, values) in enumerate(islice(points_of(self._dataset, self._varied), self.count)):
            yield Line(self.fixed | indices, _label(values), style.series(number, self.count, self._variants))

    def short_legend(self, **appearance: Any) -> list[Any] | None:
        """An entry for each family and for each variant, where that is shorter than one for each line."""
        if self.count <= 4 or not style.has_families(self.count, self._variants):
            return None
        entries = [
            style.key(_label(values), **style.series(number, self.count, self._variants) | appearance)
            for number, (_, values) in zip(
                range(0, self.count, self._variants), points_of(self._dataset, self._varied[:-1]), strict=False
            )
        ]
        return entries + [
            style.key(
                _label(values), **style.series(number, self.count, self._variants) | appearance | {"color": "0.45"}
            )
            for number, (_, values) in enumerate(points_of(self._dataset, self._varied[-1:]))
        ]

    def keys(self) -> list[Any]:
        """The legend's entry for lines that were left out, if any were."""
        return [style.key(f"First {self.count} of {self._all} lines", linestyle="none")] * (self._all > self.count)


def _label(values: Mapping[str, Any]) -> str:
    label = ", ".join(series_label(key, value) for key, value in values.items()) or "All"
    # Matplotlib hides a label that starts with "_".
    return " " * label.startswith("_") + style.text(capitalised(label) if label.startswith("user ") else label)
