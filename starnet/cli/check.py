"""`starnet check`."""

import json
from pathlib import Path
from typing import Annotated

import typer

import starnet
from starnet.cli.options import Settings, assignments


def check(
    scenario: Annotated[Path, typer.Argument(help="A TOML scenario, or a sweep.")],
    settings: Settings = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Say what a scenario means physically, and what in it may mislead. Simulates nothing."""
    from starnet.batch.manifest import at_point
    from starnet.batch.sweep import describe
    from starnet.scenario.toml import keys_of
    from starnet.simulation import foreseen
    from starnet.simulation.briefing import briefing

    sweep = starnet.load_sweep(scenario, assignments("--set", settings))
    points = list(sweep.points())
    lines: dict[str, str] = {}
    warnings: dict[object, dict[str, str]] = {}
    for changes in points:
        with keys_of(scenario), at_point(changes):
            loaded = sweep.scenario_at(changes, sweep.seeds[0])
            lines = lines or briefing(loaded)
            for warning in foreseen(loaded):
                message = warning.message + (f" (first at {describe(changes)})" if changes else "")
                warnings.setdefault(warning.code if changes else message, {"code": warning.code, "message": message})
    if len(sweep) > 1:
        first = f"; below is its first point, {describe(points[0])}" if points[0] else ""
        lines = {"Sweep": f"{len(sweep):,} runs{first}"} | lines
    if as_json:
        print(json.dumps(lines | {"warnings": list(warnings.values())}, indent=2))
        return
    width = max(map(len, lines))
    print(*(f"{name:<{width}}  {value}" for name, value in lines.items()), "", sep="\n")
    print(
        "\n".join(f"warning: [{one['code']}] {one['message']}" for one in warnings.values()) or "No warnings foreseen."
    )
