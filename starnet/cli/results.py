"""`starnet summary`, `plot`, `report` and `export`."""

import json
import os
from pathlib import Path
from typing import Annotated

import typer

import starnet
from starnet.base.errors import InputError, suggestion
from starnet.cli.options import Force, Json, Partial, Results, assignments
from starnet.cli.terminal import print_tables

Output = Annotated[Path, typer.Option("--output", "-o", help="The file to write.")]


def _up_to_date(source: Path) -> Path:
    """Collect a batch folder whose summary is absent, or lacks runs that may have ended since."""
    if source.is_dir():
        from starnet.batch.collecting import is_collected
        from starnet.batch.manifest import MANIFEST_NAME, read_manifest

        can_collect = (source / MANIFEST_NAME).exists() and os.access(source, os.W_OK)
        if can_collect and not is_collected(source, read_manifest(source)):
            starnet.collect(source)
    return source


def summary(
    source: Results,
    as_json: Json = False,
    metric: Annotated[list[str] | None, typer.Option(help="Show only this metric. Repeat it for more.")] = None,
    compare: Annotated[
        str | None, typer.Option(metavar="KEY[=BASELINE]", help="Differences along a swept key, paired by seed.")
    ] = None,
    partial: Partial = False,
) -> None:
    """Print the metrics of a run or a batch."""
    from starnet.analysis import json_form
    from starnet.analysis.metrics import METRICS
    from starnet.analysis.tables import tables

    for name in set(metric or ()) - set(METRICS):
        raise InputError(f"--metric: unknown {name!r}; {suggestion(name, METRICS)}")
    if compare:
        key, baseline = assignments("--compare", [compare]).popitem() if "=" in compare else (compare, None)
        metrics = starnet.compare(_up_to_date(source), key, baseline)
    else:
        metrics = starnet.summarize(_up_to_date(source), partial=partial)
    if as_json:
        print(json.dumps(json_form.as_json(metrics), indent=2))
    else:
        print_tables(tables(metrics, tuple(metric or ())))


def plot(
    source: Results,
    output: Annotated[Path, typer.Option("--output", "-o", help="A .png, .pdf or .svg file.")],
    kind: Annotated[str | None, typer.Option(help="timeline, map, distribution, age, surface, field or sweep.")] = None,
    start_s: Annotated[float | None, typer.Option(help="timeline: from this time.")] = None,
    end_s: Annotated[float | None, typer.Option(help="timeline: up to this time.")] = None,
    time_s: Annotated[float | None, typer.Option(help="surface, field: the configuration at this time.")] = None,
    metric: Annotated[str | None, typer.Option(help="sweep: the metric. By default mean_power.")] = None,
    x: Annotated[
        str | None, typer.Option(help="sweep: the key on the x axis. By default the first numeric one.")
    ] = None,
    where: Annotated[list[str] | None, typer.Option(metavar="KEY=VALUE", help="sweep: fix a key or the user.")] = None,
    partial: Partial = False,
    force: Force = False,
) -> None:
    """Draw a figure, one column wide. By default a run's timeline, or a batch's mean power."""
    from starnet.analysis.plots.figures import figure, save
    from starnet.storage.output import writing

    file_format = output.suffix.lower().removeprefix(".")
    if file_format not in ("png", "pdf", "svg"):
        raise InputError(f"{output}: must end in .png, .pdf or .svg")
    given = {"start_s": start_s, "end_s": end_s, "time_s": time_s, "metric": metric, "x": x}
    options = {
        name: value
        for name, value in (given | {"where": assignments("--where", where) or None}).items()
        if value is not None
    }
    made = figure(_up_to_date(source), kind, partial=partial, **options)
    with writing(output, force) as temporary:
        save(made, temporary, file_format)
    print(f"Wrote {output}")


def report(source: Results, output: Output, partial: Partial = False, force: Force = False) -> None:
    """Write one self-contained HTML page for a run or a batch."""
    print(f"Wrote {starnet.report(_up_to_date(source), output, partial=partial, force=force)}")


def export(
    source: Results,
    output: Annotated[Path, typer.Option("--output", "-o", help="A .csv or .mat file.")],
    table: Annotated[
        str | None, typer.Option(help="For a run's CSV: slots, reconfigurations, blockages or metrics.")
    ] = None,
    partial: Partial = False,
    force: Force = False,
) -> None:
    """Write a run or a batch as CSV or for MATLAB."""
    print(f"Wrote {starnet.export(_up_to_date(source), output, table=table, partial=partial, force=force)}")
