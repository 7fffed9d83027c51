"""One self-contained HTML page for a run or a batch."""

import base64
import io
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from starnet.analysis.labels.caveats import caveats, differ, has_consumption
from starnet.analysis.labels.display import caption, qualified
from starnet.analysis.labels.names import key_label
from starnet.analysis.metrics.assumptions import assumption_lines, assumptions_of
from starnet.analysis.metrics.source import Source, Unavailable, content_of, scenario_of
from starnet.analysis.metrics.summary import summarize, swept_keys
from starnet.analysis.plots.figures import figure
from starnet.analysis.plots.site_map import first_run
from starnet.analysis.plots.sweeps import by_preference
from starnet.analysis.reports.setting import described, varied
from starnet.analysis.reports.tables import tables, warning_lines
from starnet.storage.output import writing
from starnet.storage.reader import opened, result_path

if TYPE_CHECKING:
    import xarray

# Together these keep a page under 5 MB, whatever the run or the sweep.
_TABLE_CHARACTERS = 200_000
_MOST_ROWS = 300
_SCENARIO_CHARACTERS = 100_000
_IMAGE_BYTES = 2_000_000
_Request = tuple[str, dict[str, Any]]  # A caption, and the options of `figure`.


def report(source: Source, output: Source, *, partial: bool = False, force: bool = False) -> Path:
    """Write the set-up, warnings, metrics, figures and scenario of a result file or a batch folder as one page."""
    from jinja2 import Environment, FileSystemLoader

    content = content_of(source, partial)
    with writing(Path(output), force) as temporary:
        summary = summarize(source, partial=partial)
        with opened(result_path(source), partial) as file:
            attributes, seeds = dict(file.attrs), len(file.get("seed", ()))
        scenario: dict[str, Any] = {}
        with suppress(Unavailable), opened(first_run(source, partial), partial) as file:
            scenario = scenario_of(file)
        if content == "summary":
            sweep = varied({key: summary[key].values.tolist() for key in swept_keys(summary)}, seeds)
            images = _images(summary, _batch_figures(summary, scenario), partial)
        else:
            sweep, images = "", _images(source, _run_figures(scenario) if content == "run" else iter(()), partial)
        environment = Environment(loader=FileSystemLoader(Path(__file__).parent), autoescape=True, trim_blocks=True)
        page = environment.get_template("report.html").render(
            name=Path(source).resolve().name,
            attributes=attributes,
            warnings=warning_lines(summary),
            assumptions=assumption_lines(assumptions_of(summary.attrs)),
            sweep=sweep,
            setting=described(scenario) if scenario else {},
            sketches=_images(source, iter([("The site from above", {"kind": "site"})]), partial),
            tables=[(table, _rows_that_fit(table.header, table.rows)) for table in tables(summary)],
            images=images,
            scenario_characters=_SCENARIO_CHARACTERS,
        )
        temporary.write_text(page, encoding="utf-8")
    return Path(output)


def _rows_that_fit(header: list[str], rows: list[list[str]]) -> list[list[str]]:
    widest = max(len("".join(header + row)) for row in rows[:_MOST_ROWS])  # Each cell also carries its heading.
    return rows[: min(_MOST_ROWS, _TABLE_CHARACTERS // 2 // widest + 1)]


def _images(source: Any, requests: Iterator[_Request], partial: bool) -> list[tuple[str, str]]:
    """Each caption with its PNG as base 64. A figure that this result cannot give is left out."""
    images, size = [], 0
    for title, options in requests:
        with suppress(Unavailable):
            image = io.BytesIO()
            figure(source, partial=partial, **options).savefig(image, format="png", dpi=200)
            images.append((title, base64.b64encode(image.getvalue()).decode()))
            if (size := size + image.tell()) > _IMAGE_BYTES:
                break
    return images


def _run_figures(scenario: dict[str, Any]) -> Iterator[_Request]:
    when = "in the first drop" if "drops" in scenario else "at time 0"
    yield "SINR, failures, surface updates and transmit power over time", {"kind": "timeline"}
    yield "Outage in each place. A circle marks each user's first position", {"kind": "map"}
    yield "The distribution of SINR", {"kind": "distribution"}
    if "power_dbm" in scenario["ap"]:
        yield (
            "The distribution of the rate that each user's channel could carry",
            {"kind": "cdf", "metric": "rate", "trim": True},
        )
        if scenario["traits"].sets_rates:
            yield "The distribution of the rate that was delivered", {"kind": "cdf", "metric": "goodput", "trim": True}
    elif "drops" in scenario:
        yield "The distribution of transmit power", {"kind": "cdf", "metric": "power"}
    yield "The MCS of each new block", {"kind": "mcs"}
    yield "The tail of the packets' latency", {"kind": "latency", "trim": True}
    yield "CSI ageing: SINR against the time since the channels were measured", {"kind": "age"}
    yield f"The surface's coefficients {when}", {"kind": "surface"}
    yield f"The field on both sides of the surface {when}", {"kind": "field"}


def _batch_figures(summary: "xarray.Dataset", scenario: dict[str, Any]) -> Iterator[_Request]:
    keys, has_fixed_power = by_preference(summary, swept_keys(summary)), "power_dbm" in scenario.get("ap", ())
    by_size = sorted(keys, key=summary.sizes.__getitem__, reverse=True)
    found = caveats(summary)
    metrics = ["sum_goodput" if has_fixed_power else "data_power", "outage", "goodput", "sum_rate"]
    metrics += ["ergodic_rate"] * has_fixed_power
    metrics += ["sic_gated_rate"] * differ(summary, "sic_gated_rate", "ergodic_rate")
    metrics += ["sum_secrecy_rate"] * differ(summary, "sum_secrecy_rate", "sum_rate")
    metrics += ["energy_efficiency"] * has_consumption(summary)
    for key in [key for key in keys if summary.sizes[key] > 1 and summary[key].dtype.kind in "if"] or by_size[:1]:
        for metric in (name for name in (*metrics, "bit_error_rate", "mean_latency", "packet_loss") if name in summary):
            title = f"{qualified(caption(metric), found.get(metric)).partition(' (')[0]} · {key_label(key)}"
            yield title, {"kind": "sweep", "metric": metric, "x": key, "trim": True}
