"""`starnet check`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

import starnet
from starnet.cli.options import Settings, assignments
from starnet.cli.terminal import print_lines, progress_display


def check(
    scenario: Annotated[Path, typer.Argument(help="A TOML scenario, or a sweep.")],
    settings: Settings = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Say what a scenario means physically, what it assumes, and what in it may mislead. Simulates nothing."""
    from starnet.analysis.metrics.assumptions import assumption_lines

    with progress_display():
        lines, assumed, warnings = _findings(scenario, assignments("--set", settings))
    if as_json:
        print(json.dumps(lines | {"assumptions": assumed, "warnings": warnings}, indent=2))
        return
    print_lines(lines)
    print_lines(assumption_lines(assumed))
    print("\n".join(f"warning: [{one['code']}] {one['message']}" for one in warnings) or "No warnings foreseen.")


def _findings(path: Path, settings: dict[str, Any]) -> tuple[dict[str, str], list[Any], list[Any]]:
    """The first point in words, and the assumptions and warnings of all. What a run would refuse is refused here."""
    from starnet.analysis.metrics.assumptions import of_sweep
    from starnet.batch.survey import at_point
    from starnet.batch.sweep import describe
    from starnet.checks.files import files_read
    from starnet.checks.link_budget import link_budget
    from starnet.checks.model_warnings import ONE_FOR_EACH_FILE, ModelWarnings
    from starnet.checks.pre_run import check_rates_can_be_met, checked_world
    from starnet.scenario.assumptions import assumptions
    from starnet.scenario.toml import keys_of

    sweep = starnet.load_sweep(path, settings)
    lines: dict[str, str] = {}
    warnings: dict[object, dict[str, str]] = {}
    assumed = {}
    for point, changes in enumerate(sweep.points()):
        with keys_of(path), at_point(changes):
            scenario = sweep.scenario_at(changes, sweep.seeds[0])
            world = checked_world(scenario)
            check_rates_can_be_met(scenario, world)
            lines = lines or link_budget(scenario, world) | files_read(scenario, world.site)
            assumed[point] = assumptions(scenario)
            for warning in ModelWarnings(scenario, world).found:
                message = warning.message + (f" (first at {describe(changes)})" if changes else "")
                name = warning.message if warning.code in ONE_FOR_EACH_FILE else warning.code
                warnings.setdefault(name, {"code": warning.code, "message": message})
    if len(sweep) > 1:
        first = f"; below is its first point, {describe(sweep.point(0))}" if sweep.axes else ""
        lines = {"Sweep": f"{len(sweep):,} runs{first}"} | lines
    return lines, of_sweep({axis.name: axis.labels for axis in sweep.axes}, assumed), list(warnings.values())
