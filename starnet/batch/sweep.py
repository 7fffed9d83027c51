"""A scenario with keys to vary."""

import json
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from starnet.base.errors import InputError
from starnet.base.limits import MAX_RUNS, check_limits
from starnet.batch.manifest import POINT
from starnet.parts.fields import Seed, paths_relative_to
from starnet.parts.model import KeyFaults, Model
from starnet.scenario import Scenario, scenario_keys
from starnet.scenario.changes import changed
from starnet.scenario.toml import keys_of, read_toml

Changes = dict[str, Any]


class Axis(NamedTuple):
    """One dimension of a sweep. Each label is a number or text."""

    name: str
    labels: list[Any]
    changes: list[Changes]


class _Count(Model):
    seeds: Annotated[int, Field(ge=1, le=MAX_RUNS)]


class _Listed(Model):
    seeds: Annotated[tuple[Seed, ...], Field(min_length=1)]


class Sweep:
    """Every combination of the `grid`'s values, for each of the `points`, for each seed.

    Args:
        scenario: a `Scenario`, or its keys as a dictionary.
        grid: for each dotted key, its values.
        points: sets of changes to try in turn. A point's `name`, if it has one, labels it.
        seeds: how many, counted up from the scenario's own; or a list of them.
    """

    def __init__(
        self,
        scenario: Scenario | Mapping[str, Any],
        grid: Mapping[str, Any] | None = None,
        *,
        points: Sequence[Mapping[str, Any]] | None = None,
        seeds: int | Sequence[int] = 1,
    ) -> None:
        if not isinstance(scenario, Scenario | Mapping) or not isinstance(grid, Mapping | None):
            raise InputError("Sweep takes a Scenario, and a dictionary from dotted keys to lists of values")
        self.base = scenario.key_values() if isinstance(scenario, Scenario) else dict(scenario)
        self.folder = Path.cwd()
        _check_size(grid or {}, points, seeds)
        check_limits(self.base)
        self.axes = [] if points is None else [_point_axis(points)]
        self.axes += [_grid_axis(key, values) for key, values in _flat(grid or {}).items()]
        self.seeds = _seeds(seeds, self.base.get("seed", 0))
        swept = [key for axis in self.axes for key in {key for changes in axis.changes for key in changes}]
        if "seed" in swept:
            raise InputError("sweep.seed: list the seeds as seeds = [1, 5, 9], or give their number")
        for key in _repeated(swept):
            raise InputError(f"sweep: {key!r} is both in points and in the grid; keep one")

    def __len__(self) -> int:
        return self.point_count * len(self.seeds)

    @property
    def point_count(self) -> int:
        """How many scenarios there are for each seed."""
        return math.prod(len(axis.labels) for axis in self.axes)

    def point(self, number: int) -> Changes:
        """The changes at one point."""
        changes: Changes = {}
        for axis in reversed(self.axes):
            number, place = divmod(number, len(axis.changes))
            changes = axis.changes[place] | changes
        return changes

    def points(self) -> Iterator[Changes]:
        """The changes at each point. The last axis varies fastest."""
        return map(self.point, range(self.point_count))

    def scenario_at(self, changes: Changes, seed: int) -> Scenario:
        """The scenario of one run: one of `points()`, with one seed."""
        with paths_relative_to(self.folder):
            return Scenario(**changed(self.base, changes | {"seed": seed}))

    def keys(self) -> dict[str, Any]:
        """The sweep as the tables of a file."""
        table: dict[str, Any] = {"seeds": self.seeds}
        for axis in self.axes:
            if axis.name == POINT:
                table["points"] = [
                    {"name": name} | changes for name, changes in zip(axis.labels, axis.changes, strict=True)
                ]
            else:
                table[axis.name] = [changes[axis.name] for changes in axis.changes]
        return scenario_keys(self.base | {"sweep": table})


def load_sweep(path: str | PathLike[str], changes: Mapping[str, Any] | None = None) -> Sweep:
    """The sweep in a TOML file: a scenario with a `[sweep]` table. Without that table, it is one run."""
    path = Path(path)
    check_limits(changes or {})
    keys = read_toml(path)
    with keys_of(path):
        table = keys.pop("sweep", {})
        if not isinstance(table, dict):
            raise InputError("sweep: must be a table, written [sweep]")
        changes, table = dict(changes or {}), _flat(table)
        table |= {key.removeprefix("sweep."): changes.pop(key) for key in list(changes) if key.startswith("sweep.")}
        for key in changes.keys() & table.keys():
            raise InputError(f"{key}: is swept, so setting it would do nothing; set sweep.{key} to a list")
        seeds, points = table.pop("seeds", 1), table.pop("points", None)
        sweep = Sweep(changed(keys, changes), table, points=points, seeds=seeds)
    sweep.folder = path.resolve().parent
    return sweep


def describe(changes: Changes) -> str:
    return ", ".join(f"{key} = {label(value)}" for key, value in changes.items())


def label(value: Any) -> Any:
    """A number or text stays as it is; anything else becomes text."""
    value = scenario_keys(value) if value is not None else "none"
    return value if type(value) in (int, float, str) else json.dumps(value, ensure_ascii=False)


def _flat(table: Mapping[str, Any], prefix: str = "") -> Changes:
    """TOML reads an unquoted `surface.elements` as a table inside a table."""
    flat: Changes = {}
    for key, value in table.items():
        flat |= _flat(value, f"{prefix}{key}.") if isinstance(value, Mapping) and value else {f"{prefix}{key}": value}
    return flat


def _check_size(grid: Mapping[str, Any], points: Any, seeds: Any) -> None:
    """Before any axis is built, since a range takes no memory until then."""
    check_limits({"sweep": grid, "sweep.points": points, "sweep.seeds": seeds})
    for changes in (grid, *(points if isinstance(points, list | tuple) else ())):
        if isinstance(changes, Mapping):
            check_limits(changes)
            check_limits(_flat(changes))
    lists = (*_flat(grid).values(), points, seeds)
    sizes = [
        len(values) for values in lists if isinstance(values, list | tuple | range) or getattr(values, "ndim", False)
    ]
    runs = math.prod(sizes) * (int(seeds) if isinstance(seeds, Integral) else 1)
    if runs > MAX_RUNS:
        count = f"{runs:,}" if runs < 10**15 else f"about 10^{round(math.log10(runs))}"
        raise InputError(f"sweep: {count} runs is past the limit of {MAX_RUNS:,}; split it")


def _repeated(values: Sequence[Any]) -> list[Any]:
    return [value for value, count in Counter(values).items() if count > 1]


def _grid_axis(key: str, values: Any) -> Axis:
    values = values.tolist() if hasattr(values, "tolist") else values
    if not isinstance(values, list | tuple | range) or not values:
        raise InputError(f"sweep.{key}: must be a list of values to try, such as [10, 20], not {values!r}")
    labels = [label(value) for value in values]
    for value in _repeated(labels):
        raise InputError(f"sweep.{key}: lists {value} twice; remove one")
    return Axis(key, labels, [{key: value} for value in values])


def _point_axis(points: Any) -> Axis:
    if not isinstance(points, list | tuple) or not points or not all(isinstance(point, Mapping) for point in points):
        raise InputError('sweep.points: must be a list of tables, such as [{ "surface.elements" = 10 }]')
    changes = [_flat(point) for point in points]
    labels = [str(point.pop("name", "")) or describe(point) or "base" for point in changes]
    for name in _repeated(labels):
        raise InputError(f"sweep.points: lists {name!r} twice; remove or rename one")
    return Axis(POINT, labels, changes)


def _seeds(seeds: Any, first: Any) -> list[int]:
    try:
        if hasattr(seeds, "__len__") and not isinstance(seeds, str):
            listed = list(_Listed(seeds=seeds).seeds)
        else:
            count = _Count(seeds=seeds).seeds
            listed = [first + step for step in range(count)] if type(first) is int else [first]
    except KeyFaults as error:
        raise InputError(f"sweep.{error}") from None
    for seed in _repeated(listed) if len(listed) > 1 else ():
        raise InputError(f"sweep.seeds: lists {seed} twice; remove one")
    return listed
