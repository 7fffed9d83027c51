"""A summary as plain data for JSON."""

from typing import TYPE_CHECKING, Any

import numpy as np

from starnet.analysis.labels.caveats import caveats
from starnet.analysis.labels.display import dbm, points_of, trials, without_untried_sic
from starnet.analysis.metrics.assumptions import assumptions_of
from starnet.analysis.metrics.definitions import FAILURE_RATES
from starnet.analysis.metrics.stored import warnings_of
from starnet.analysis.metrics.summary import swept_keys

if TYPE_CHECKING:
    import xarray


def as_json(summary: "xarray.Dataset") -> dict[str, Any]:
    """Linear SI values, with null for NaN and infinity, and each power also in dBm."""
    notes = {metric: caveat.note for metric, caveat in caveats(summary).items() if caveat.note}
    attributes = summary.attrs | {"warnings": warnings_of(summary.attrs), "caveats": notes}
    attributes["assumptions"] = assumptions_of(summary.attrs)
    if "statistic" not in summary.dims:
        tried = without_untried_sic(summary)
        with np.errstate(divide="ignore"):
            bounds = {
                f"{name}_below": (1 / trials(summary, name)[0]).where(tried[name] == 0)
                for name in FAILURE_RATES
                if name in summary
            }
        return {**attributes, **_json_point(summary, {}, _arrays(summary.assign(bounds)))}
    arrays = _arrays(summary)
    points = [
        {"keys": values, **_json_point(summary, indices, arrays)}
        for indices, values in points_of(summary, swept_keys(summary))
    ]
    return {**attributes, "statistics": summary["statistic"].values.tolist(), "points": points}


def with_nulls(values: Any) -> Any:
    """An array as nested lists, with None for what JSON cannot hold."""
    return np.where(np.isfinite(values), values, np.array(None)).tolist()


def _arrays(summary: "xarray.Dataset") -> dict[str, tuple[tuple[Any, ...], Any]]:
    arrays = {str(name): (values.dims, values.values) for name, values in summary.items()}
    for name in ("data_power", "mean_power", "peak_power") if "compared" not in summary.attrs else ():
        dims, watts = arrays[name]
        levels = dbm(watts)
        if "statistic" in dims:
            levels[..., -1] = watts[..., -1]
        arrays[f"{name}_dbm"] = dims, levels
    return arrays


def _json_point(
    summary: "xarray.Dataset", indices: dict[str, int], arrays: dict[str, tuple[tuple[Any, ...], Any]]
) -> dict[str, Any]:
    def pick(per_user: bool, chosen: dict[str, int]) -> dict[str, Any]:
        picked = {
            name: array[tuple(chosen.get(dim, slice(None)) for dim in dims)]
            for name, (dims, array) in arrays.items()
            if ("user" in dims) == per_user
        }
        return {name: with_nulls(values) for name, values in picked.items()}

    users = {name: pick(True, indices | {"user": k}) for k, name in enumerate(summary["user"].values.tolist())}
    return {**pick(False, indices), "percentiles": summary["percentile"].values.tolist(), "users": users}
