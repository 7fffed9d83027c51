"""The tables of docs/metrics.md agree with the metrics that the code has."""

import re

from support import ROOT

from starnet.analysis.metrics.definitions import METRICS


def documented_metrics():
    """The name, unit and dimensions of each metric in the page's tables of metrics."""
    page = (ROOT / "docs/metrics.md").read_text()
    for table in re.findall(r"^\| metric \|.*\n[-|]+\n((?:\|.*\n)+)", page, re.MULTILINE):
        for row in table.splitlines():
            names, unit, dims = (cell.strip() for cell in row.split("|")[1:4])
            for name in names.split(", "):
                yield name.strip("`"), unit, tuple(re.findall(r"\w+", dims))


def test_the_tables_name_each_metric_once_and_no_other():
    assert sorted(name for name, _, _ in documented_metrics()) == sorted(METRICS)


def test_the_tables_give_each_metrics_unit_and_dimensions():
    documented = {name: (unit, dims) for name, unit, dims in documented_metrics()}
    assert documented == {name: (metric.units, metric.dims) for name, metric in METRICS.items()}
