"""`starnet run`."""

from pathlib import Path
from typing import Annotated

import typer

import starnet
from starnet.base.errors import InputError
from starnet.cli.options import Force, Settings, assignments
from starnet.cli.terminal import progress_display


def run(
    scenario: Annotated[Path, typer.Argument(help="A TOML scenario, or a result file to run again.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The result file. By default outputs/NAME.h5.")
    ] = None,
    settings: Settings = None,
    force: Force = False,
) -> None:
    """Simulate a scenario, and write its result as HDF5."""
    output = output or Path("outputs", f"{scenario.stem}.h5")
    with progress_display() as show:
        loaded = starnet.load_scenario(scenario, assignments("--set", settings))
        if output.resolve() in (scenario.resolve(), *loaded.input_files()):
            raise InputError(f"{output}: is an input of this run; choose another name")
        steps = "drops" if loaded.drops else "slots"
        starnet.simulate(
            loaded,
            output,
            force=force,
            progress=lambda done, total: show(done, total, f"{done:,} of {total:,} {steps}"),
        )
    if file := loaded.channel._file(loaded.site()):
        print(f"Assumed: {file.equation}")
    print(f"Wrote {output}")
