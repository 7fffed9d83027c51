"""`starnet optimize`."""

import json
import re
from pathlib import Path
from typing import Annotated, Any

import typer

import starnet
from starnet.base import units
from starnet.base.errors import InputError
from starnet.cli.options import Force, Json
from starnet.cli.terminal import print_tables, progress_display

Name = Annotated[str | None, typer.Option(metavar="NAME", help="This variable's name in the file.")]
Axes = Annotated[
    str | None,
    typer.Option(metavar="LETTERS", help="Its axes in order, as in KNT: K users, N elements, T realisations."),
]


def optimize(
    channels: Annotated[Path, typer.Argument(help="A .mat, .npz or HDF5 file with d, g and v: one set or a stack.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Save the solutions: .h5, .mat or .npz.")
    ] = None,
    rates: Annotated[str, typer.Option(help="Each user's rate in bit/s/Hz.")] = "2,2",
    sides: Annotated[str, typer.Option(help="For each user, t behind the surface or r on the AP's side.")] = "t,r",
    noise_dbm: Annotated[float, typer.Option(min=-300, max=300, help="The noise power.")] = -80.0,
    access: Annotated[str, typer.Option(help="noma or oma.")] = "noma",
    surface: Annotated[
        str, typer.Option(help="coupled, independent, conventional, mode-switching or none.")
    ] = "coupled",
    method: Annotated[str, typer.Option(help="ao, ao-cvxpy, global or a plug-in.")] = "ao",
    phase_bits: Annotated[int | None, typer.Option(help="Limit phases to 2^bits steps.")] = None,
    amplitude_levels: Annotated[int | None, typer.Option(help="Limit the power split to this many steps.")] = None,
    insertion_loss_db: Annotated[float, typer.Option(help="The power that each element loses.")] = 0.0,
    residual_interference: Annotated[float, typer.Option(help="The fraction of a message that SIC leaves.")] = 0.0,
    tolerance: Annotated[float | None, typer.Option(help="Relative. By default 1e-4.")] = None,
    max_iterations: Annotated[int | None, typer.Option(help="The most sweeps, or evaluations of the bound.")] = None,
    seed: Annotated[int, typer.Option(help="For random starts.")] = 0,
    d: Name = None,
    g: Name = None,
    v: Name = None,
    d_axes: Axes = None,
    g_axes: Axes = None,
    v_axes: Axes = None,
    conjugate_v: Annotated[
        bool, typer.Option("--conjugate-v", help="v holds physical gains, not their conjugates.")
    ] = False,
    as_json: Json = False,
    force: Force = False,
) -> None:
    """Find the coefficients and the least AP power for your own channels, where c = d + v^H Θ g."""
    from starnet.channel.recorded import Choice, Recording
    from starnet.optimizers.solution import Unreachable
    from starnet.storage.solutions import check_destination, save_solutions, stacked

    options: dict[str, Any] = {
        "rates": _numbers(rates),
        "sides": re.findall(r"[^,\s]", sides),
        "noise_power": units.watts(noise_dbm),
        "access": access,
        "surface": surface,
        "method": method,
        "phase_bits": phase_bits,
        "amplitude_levels": amplitude_levels,
        "insertion_loss_db": insertion_loss_db,
        "residual_interference": residual_interference,
        "tolerance": tolerance,
        "max_iterations": max_iterations,
        "seed": seed,
    }
    if output:
        check_destination(output, channels, force)
    said = zip("dgv", (d, g, v), (d_axes, g_axes, v_axes), strict=True)
    choices = {key: Choice(name, axes, f"--{key}", f"--{key}-axes") for key, name, axes in said}
    recording = Recording(channels, choices, len(options["rates"]), None, conjugate_v)
    recording.check_values(recording.length)
    solutions = []
    with progress_display() as show:
        for number, channel in enumerate(recording.samples()):
            try:
                solutions.append(starnet.optimize(*channel, **options))
            except Unreachable as error:
                raise InputError(f"{error} (in realisation {number}, counted from 0)") from None
            if recording.length > 1:
                show(number + 1, recording.length, f"{number + 1:,} of {recording.length:,} realisations")
    arrays = stacked(solutions)
    if output:
        save_solutions(output, arrays, {key: value for key, value in options.items() if value is not None}, force)
    _print(arrays, as_json, output)


def _numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in re.split(r"[,\s]+", text.strip("[] "))]
    except ValueError:
        raise InputError(f"--rates {text}: write one number for each user, such as 2,2") from None


def _print(arrays: dict[str, Any], as_json: bool, output: Path | None) -> None:
    import numpy as np

    from starnet.analysis.display import dbm
    from starnet.analysis.json_form import with_nulls
    from starnet.analysis.tables import Table

    if as_json:
        real = {name: values for name, values in arrays.items() if not np.iscomplexobj(values)}
        print(json.dumps({name: with_nulls(values) for name, values in real.items()}))
        return
    count, elements = arrays["transmission"].shape
    means = {"AP power": arrays["total_power"].mean(), "Lower bound": arrays["lower_bound"].mean()}
    means |= {f"Power of user {k}": watts for k, watts in enumerate(arrays["powers"].mean(axis=0))}
    rows = [[name, f"{1e3 * watts:.6g}", f"{dbm(watts):.4f}"] for name, watts in means.items() if not np.isnan(watts)]
    title = f"{elements} elements" + (f", mean of {count:,} realisations" if count > 1 else "")
    print_tables(
        [Table(title, ["", "mW", "dBm"], rows, f"Wrote {output}" if output else "Save the coefficients with -o.")]
    )
