"""One self-contained HTML page for a run or a batch."""

import base64
import io
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from starnet.analysis.display import caption
from starnet.analysis.plots.figures import RUN_FIGURES, figure, save
from starnet.analysis.source import Source, content_of
from starnet.analysis.summary import summarize, swept_keys
from starnet.analysis.tables import tables
from starnet.storage.output import writing
from starnet.storage.reader import opened, result_path

if TYPE_CHECKING:
    import xarray

# Together these keep a page under 5 MB, whatever the run or the sweep.
_TABLE_CHARACTERS = 200_000
_MOST_ROWS = 300
_SCENARIO_CHARACTERS = 100_000
_IMAGE_BYTES = 2_000_000
_BATCH_METRICS = ("mean_power", "outage", "goodput")


def report(source: Source, output: Source, *, partial: bool = False, force: bool = False) -> Path:
    """Write the headline figures, the plots and the scenario of a result file or a batch folder as one page."""
    from jinja2 import Environment, FileSystemLoader

    content = content_of(source, partial)
    with writing(Path(output), force) as temporary:
        summary = summarize(source, partial=partial)
        with opened(result_path(source), partial) as file:
            attributes = dict(file.attrs)
        images, size = [], 0
        for title, options in _figures(content, summary):
            if size < _IMAGE_BYTES:
                image = io.BytesIO()
                save(figure(source, partial=partial, **options), image, "png", dpi=200)
                size += image.tell()
                images.append((title, base64.b64encode(image.getvalue()).decode()))
        environment = Environment(loader=FileSystemLoader(Path(__file__).parent), autoescape=True, trim_blocks=True)
        page = environment.get_template("report.html").render(
            name=Path(source).resolve().name,
            attributes=attributes,
            tables=[(table, _rows_that_fit(table.rows)) for table in tables(summary)],
            images=images,
            scenario_characters=_SCENARIO_CHARACTERS,
        )
        temporary.write_text(page, encoding="utf-8")
    return Path(output)


def _rows_that_fit(rows: list[list[str]]) -> list[list[str]]:
    widest = max(len("".join(row)) for row in rows[:_MOST_ROWS])
    return rows[: min(_MOST_ROWS, _TABLE_CHARACTERS // 4 // widest + 1)]


def _figures(content: str, summary: "xarray.Dataset") -> Iterator[tuple[str, dict[str, Any]]]:
    if content == "run":
        yield from ((title, {"kind": kind}) for kind, title in RUN_FIGURES.items())
    elif content == "summary" and summary.attrs["done_runs"]:
        keys = swept_keys(summary)
        for key in [key for key in keys if summary.sizes[key] > 1] or keys[:1]:
            for metric in _BATCH_METRICS:
                yield f"{caption(metric)} against {key}", {"kind": "sweep", "metric": metric, "x": key, "trim": True}
