"""`starnet animate`."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any

import typer

import starnet
from starnet.base.errors import InputError
from starnet.cli.options import Force, Partial, Settings, assignments
from starnet.cli.terminal import progress_display


def animate(
    source: Annotated[
        Path, typer.Argument(help="The result file of a run over time, or a TOML scenario to run first.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="A .gif file, or .html for a page with a slider.")],
    start_s: Annotated[float | None, typer.Option(help="From this time.")] = None,
    end_s: Annotated[float | None, typer.Option(help="Up to this time.")] = None,
    frames: Annotated[int, typer.Option(help="How many slots to show, evenly spread.")] = 60,
    fps: Annotated[float, typer.Option(help="Frames per second.")] = 12,
    settings: Settings = None,
    partial: Partial = False,
    force: Force = False,
) -> None:
    """Animate the users, the surface's field and each user's SINR."""
    from starnet.analysis.reports.animating import check_request
    from starnet.storage.stopping import stoppable

    check_request(output, frames, fps, force)
    options: dict[str, Any] = {"start_s": start_s, "end_s": end_s, "frames": frames, "fps": fps}
    with stoppable(), TemporaryDirectory() as folder:
        is_scenario = source.suffix.lower() == ".toml"
        if settings and not is_scenario:
            raise InputError(f"--set: changes a scenario, and {source} is a result; give the TOML file")
        result = _simulated(source, assignments("--set", settings), Path(folder)) if is_scenario else source
        print(f"Wrote {starnet.animate(result, output, partial=partial, force=force, **options)}")


def _simulated(path: Path, changes: dict[str, Any], folder: Path) -> Path:
    """A run that keeps what the field needs."""
    from starnet.analysis.reports.animating import check_run

    scenario = starnet.load_scenario(path, changes)
    check_run(bool(scenario.drops), scenario.surface.is_present)
    scenario = scenario.updated({"log.coefficients": True, "log.channels": bool(scenario.moving_nodes)})
    with progress_display() as show:
        return starnet.simulate(
            scenario,
            folder / f"{path.stem}.h5",
            progress=lambda done, total: show(done, total, f"{done:,} of {total:,} slots"),
        )
