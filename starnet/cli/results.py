"""`starnet summary`, `plot`, `report` and `export`."""

import json
import os
from pathlib import Path
from typing import Annotated, Any

import typer

import starnet
from starnet.cli.options import Force, Json, Partial, Results, assignments
from starnet.cli.terminal import print_lines, print_tables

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
    from starnet.analysis.labels.display import metric_named
    from starnet.analysis.metrics.assumptions import assumption_lines, assumptions_of
    from starnet.analysis.reports import json_form
    from starnet.analysis.reports.tables import tables, warning_lines

    if compare:
        key, baseline = assignments("--compare", [compare]).popitem() if "=" in compare else (compare, None)
        metrics = starnet.compare(_up_to_date(source), key, baseline)
    else:
        metrics = starnet.summarize(_up_to_date(source), partial=partial)
    chosen = tuple(metric_named(name, metrics, "--metric") for name in metric or ())
    if as_json:
        print(json.dumps(json_form.as_json(metrics), indent=2))
    else:
        print_tables(tables(metrics, chosen))
        print_lines(assumption_lines(assumptions_of(metrics.attrs)))
        for line in warning_lines(metrics):
            print(f"Warning {line}")


def _choice(text: str, *names: str, **options: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="What to draw", **options)


def _look(text: str, *names: str, **options: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="How it looks", **options)


Pair = tuple[float, float] | None


def plot(
    source: Results,
    output: Annotated[Path, typer.Option("--output", "-o", help="A .png, .pdf or .svg file, or .csv for its points.")],
    kind: Annotated[
        str | None, _choice("timeline, map, site, distribution, cdf, age, mcs, latency, surface, field or sweep.")
    ] = None,
    metric: Annotated[
        str | None,
        _choice("sweep: a metric, ber or bler. cdf: power, sinr, snr, rate, or another rate's or goodput's name."),
    ] = None,
    x: Annotated[
        str | None, _choice("sweep: a swept key, by default the power or the first numeric one; or a metric.")
    ] = None,
    along: Annotated[str | None, _choice("sweep: with a metric as --x, the key that varies along a line.")] = None,
    where: Annotated[list[str] | None, _choice("sweep, cdf: fix a key or the user.", metavar="KEY=VALUE")] = None,
    max_over: Annotated[
        str | None, _choice("sweep: tune this swept key, for the highest metric at each point.", metavar="KEY")
    ] = None,
    start_s: Annotated[float | None, _choice("timeline: from this time.")] = None,
    end_s: Annotated[float | None, _choice("timeline: up to this time.")] = None,
    time_s: Annotated[float | None, _choice("surface, field: the configuration at this time.")] = None,
    drop: Annotated[int | None, _choice("surface, field: the configuration in this drop, counted from 0.")] = None,
    message: Annotated[str | None, _choice("field: only the beam of this user's message.", metavar="USER")] = None,
    title: Annotated[str | None, _look("Text above the figure. Any text may hold $mathematics$.")] = None,
    xlabel: Annotated[str | None, _look("The x axis's label.")] = None,
    ylabel: Annotated[str | None, _look("The y axis's label.")] = None,
    xscale: Annotated[str | None, _look("linear or log.")] = None,
    yscale: Annotated[str | None, _look("linear or log.")] = None,
    xlim: Annotated[Pair, _look("The ends of the x axis.", metavar="LOW HIGH")] = None,
    ylim: Annotated[Pair, _look("The ends of the y axis.", metavar="LOW HIGH")] = None,
    label: Annotated[list[str] | None, _look("A line's name. Give one for each, in order.")] = None,
    legend: Annotated[str | None, _look("above, none, best, or a corner such as 'lower left'.")] = None,
    size: Annotated[Pair, _look("In inches. By default 3.5 wide.", metavar="WIDTH HEIGHT")] = None,
    partial: Partial = False,
    force: Force = False,
) -> None:
    """Draw a figure, one column wide. By default a run's timeline, the CDF of drops, or a batch's sweep."""
    from starnet.analysis.plots.figures import figure, format_of, save
    from starnet.analysis.plots.plot_data import notes
    from starnet.analysis.reports.tables import warning_lines
    from starnet.storage.output import check_output

    format_of(output)
    check_output(output, force)
    given: dict[str, Any] = {"metric": metric, "x": x, "along": along, "where": assignments("--where", where) or None}
    given |= {"max_over": max_over}
    given |= {"start_s": start_s, "end_s": end_s, "time_s": time_s, "drop": drop, "message": message}
    given |= {"title": title, "xlabel": xlabel, "ylabel": ylabel, "xscale": xscale, "yscale": yscale}
    given |= {"xlim": xlim, "ylim": ylim, "labels": label or None, "legend": legend, "size": size}
    options = {name: value for name, value in given.items() if value is not None}
    made = figure(_up_to_date(source), kind, partial=partial, **options)
    if source.is_dir():
        for line in warning_lines(starnet.summarize(source)):
            print(f"Warning {line}")
    print(*notes(made), f"Wrote {save(made, output, force=force)}", sep="\n")


def report(source: Results, output: Output, partial: Partial = False, force: Force = False) -> None:
    """Write one self-contained HTML page for a run or a batch."""
    print(f"Wrote {starnet.report(_up_to_date(source), output, partial=partial, force=force)}")


def export(
    source: Results,
    output: Annotated[Path, typer.Option("--output", "-o", help="A .csv or .mat file.")],
    table: Annotated[
        str | None, typer.Option(help="For a run's CSV: slots, reconfigurations, blockages, packets or metrics.")
    ] = None,
    partial: Partial = False,
    force: Force = False,
) -> None:
    """Write a run or a batch as CSV or for MATLAB."""
    print(f"Wrote {starnet.export(_up_to_date(source), output, table=table, partial=partial, force=force)}")
