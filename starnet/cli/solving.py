"""`starnet optimize`."""

import json
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import starnet
from starnet.base import units
from starnet.base.errors import InputError
from starnet.base.warnings import ModelWarning, warn
from starnet.cli.options import Force, Json
from starnet.cli.terminal import Display, print_tables, progress_display

if TYPE_CHECKING:
    from starnet.analysis.reports.tables import Table
    from starnet.channel.recorded import Recording
    from starnet.objectives import Objective
    from starnet.optimizers import Solution

_FILE = "Reading the file"
Name = Annotated[str | None, typer.Option(metavar="NAME", help="This variable's name.", rich_help_panel=_FILE)]
Axes = Annotated[
    str | None,
    typer.Option(
        metavar="LETTERS",
        help="Its axes in order, as in KNT: K users, N elements, M antennas, S subbands, T realisations, P paths to "
        "sum, C real and imaginary parts.",
        rich_help_panel=_FILE,
    ),
]


def _switch(flag: str, meaning: str) -> Any:
    return typer.Option(flag, help=meaning, rich_help_panel=_FILE)


def optimize(
    channels: Annotated[
        Path, typer.Argument(help="A .mat, .npz or HDF5 file with d, and g and v or their cascade: one set or a stack.")
    ],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Save the solutions: .h5, .mat or .npz.")
    ] = None,
    rates: Annotated[
        str, typer.Option(help="Each user's bit/s/Hz: a target, or sum-rate's floor, or max-min's proportion.")
    ] = "2,2",
    sides: Annotated[str, typer.Option(help="For each user, t behind the surface or r on the AP's side.")] = "t,r",
    noise_dbm: Annotated[float, typer.Option(min=-300, max=300, help="The noise power.")] = -80.0,
    access: Annotated[str, typer.Option(help="noma, oma, sdma, rsma, multicast or a plug-in.")] = "noma",
    objective: Annotated[
        str, typer.Option(help="least-power, sum-rate, max-min, energy-efficiency, secrecy-rate or a plug-in.")
    ] = "least-power",
    beamformer: Annotated[
        str | None, typer.Option(help="optimal, mrt, zero-forcing, regularised or a plug-in.")
    ] = None,
    power_dbm: Annotated[
        float | None, typer.Option(min=-300, max=300, help="A fixed total power, which rate objectives need.")
    ] = None,
    max_power_dbm: Annotated[
        float | None, typer.Option(min=-300, max=300, help="The most power that energy-efficiency may send.")
    ] = None,
    consumption: Annotated[
        str | None, typer.Option(help="For energy-efficiency, such as static_w=0.2,amplifier_efficiency=0.5.")
    ] = None,
    oma_shares: Annotated[str | None, typer.Option(help="equal, optimal, or each user's share of the band.")] = None,
    eavesdroppers: Annotated[str | None, typer.Option(help="For each user, 1 if it is one and else 0.")] = None,
    subband_powers: Annotated[str | None, typer.Option(help="optimal, or equal in all of a stream's subbands.")] = None,
    weights: Annotated[str | None, typer.Option(help="Each user's weight in the sum rate.")] = None,
    power_share: Annotated[str | None, typer.Option(help="A fixed split of the power, such as 0.8,0.2.")] = None,
    surface: Annotated[
        str,
        typer.Option(
            help="coupled, independent, conventional, mode-switching, time-switching, table, none or a plug-in."
        ),
    ] = "coupled",
    method: Annotated[str, typer.Option(help="ao, ao-cvxpy, global, aligned, random or a plug-in.")] = "ao",
    coefficients: Annotated[
        Path | None, typer.Option(help="Keep the surface of this file, and optimise the beams alone.")
    ] = None,
    transmit_share: Annotated[
        float | None, typer.Option(help="The share of power that aligned and random transmit. By default 0.5.")
    ] = None,
    states: Annotated[Path | None, typer.Option(help="For --surface table: the file of allowed T and R.")] = None,
    amplifier: Annotated[
        str | None, typer.Option(help="For an active surface, such as power_dbm=-10,noise_dbm=-80.")
    ] = None,
    phase_bits: Annotated[int | None, typer.Option(help="Limit phases to 2^bits steps.")] = None,
    amplitude_levels: Annotated[int | None, typer.Option(help="Limit the power split to this many steps.")] = None,
    insertion_loss_db: Annotated[float, typer.Option(help="The power that each element loses.")] = 0.0,
    residual_interference: Annotated[float, typer.Option(help="The fraction of a message that SIC leaves.")] = 0.0,
    tolerance: Annotated[float | None, typer.Option(help="Relative. By default 1e-4.")] = None,
    max_iterations: Annotated[int | None, typer.Option(help="The most sweeps, or evaluations of the bound.")] = None,
    starts: Annotated[int | None, typer.Option(help="How many random starts ao makes.")] = None,
    seed: Annotated[int, typer.Option(help="For random starts.")] = 0,
    d: Name = None,
    g: Name = None,
    v: Name = None,
    cascade: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Cascaded channels, in place of g and v.", rich_help_panel=_FILE),
    ] = None,
    d_axes: Axes = None,
    g_axes: Axes = None,
    v_axes: Axes = None,
    cascade_axes: Axes = None,
    subbands: Annotated[
        int | None, typer.Option(min=1, help="The length of the arrays' axis of subbands.", rich_help_panel=_FILE)
    ] = None,
    no_direct: Annotated[bool, _switch("--no-direct", "There is no direct link.")] = False,
    conjugate_d: Annotated[bool, _switch("--conjugate-d", "d holds the conjugates of the gains.")] = False,
    conjugate_g: Annotated[bool, _switch("--conjugate-g", "g holds the conjugates of the gains.")] = False,
    conjugate_v: Annotated[bool, _switch("--conjugate-v", "v holds physical gains, not their conjugates.")] = False,
    conjugate_cascade: Annotated[bool, _switch("--conjugate-cascade", "The cascade holds conjugate gains.")] = False,
    conjugate_beams: Annotated[bool, _switch("--conjugate-beams", "Save beams for c^H w, not for c^T w.")] = False,
    as_json: Json = False,
    force: Force = False,
) -> None:
    """Find the best coefficients and beams for your own channels, where c = d + v^H Θ g."""
    options: dict[str, Any] = {
        "rates": _numbers("--rates", rates),
        "sides": re.findall(r"[^,\s]", sides),
        "noise_power": units.watts(noise_dbm),
        "access": access,
        "objective": objective,
        "beamformer": beamformer,
        "power": None if power_dbm is None else units.watts(power_dbm),
        "max_power": None if max_power_dbm is None else units.watts(max_power_dbm),
        "consumption": _keys("--consumption", consumption),
        "oma_shares": oma_shares if oma_shares and oma_shares.isalpha() else _numbers("--oma-shares", oma_shares),
        "eavesdroppers": _flags("--eavesdroppers", eavesdroppers),
        "subband_powers": subband_powers,
        "weights": _numbers("--weights", weights),
        "power_share": _numbers("--power-share", power_share),
        "surface": surface,
        "method": method,
        "transmit_share": transmit_share,
        "states": states and str(states),
        "amplifier": _keys("--amplifier", amplifier),
        "phase_bits": phase_bits,
        "amplitude_levels": amplitude_levels,
        "insertion_loss_db": insertion_loss_db,
        "residual_interference": residual_interference,
        "tolerance": tolerance,
        "max_iterations": max_iterations,
        "starts": starts,
        "seed": seed,
    }
    options = {key: value for key, value in options.items() if value is not None}
    with progress_display() as show:
        from starnet.channel.recorded import Choice, Recording, Wording
        from starnet.objectives import Objective
        from starnet.storage.solutions import check_destination, save_solutions, stacked

        part = Objective.of_kind(objective)
        if power_dbm is None and (power_share or (part.sets_rates and not part.chooses_power)):
            raise InputError(
                f"{'--power-share' if power_share else f'--objective {objective}'}: needs --power-dbm; add it"
            )

        options["objective"] = part.kind
        if (method.lower() == "fixed") != bool(coefficients) and not (coefficients and method == "ao"):
            raise InputError("--coefficients: goes with --method fixed, and that with it; give both or neither")
        options |= {"method": "fixed", "coefficients": str(coefficients)} if coefficients else {}
        if output:
            check_destination(output, channels, force)
        choices = {
            "d": Choice(d, d_axes, conjugate_d),
            "g": Choice(g, g_axes, conjugate_g),
            "v": Choice(v, v_axes, conjugate_v),
            "cascade": Choice(cascade, cascade_axes, conjugate_cascade),
        }
        remedies = {"K": "give --rates and --sides an entry for each user", "S": "give their number as --subbands"}
        known = {"K": len(options["rates"])} | ({"S": subbands} if subbands else {})
        recording = Recording(
            channels, choices, known, not no_direct, Wording("--{}", "--{}-axes", "--no-direct", remedies)
        )
        _warn_of(recording)
        has_rates = "power" in options or part.sets_rates
        solutions, outages = _solutions(recording, options, has_rates, show)
        arrays, read = stacked(solutions, with_floors=part.has_floors), _files_read(recording, options)
    if conjugate_beams:
        arrays |= {name: arrays[name].conj() for name in ("beams", "common_beam") if name in arrays}
    equation = recording.equation(conjugate_beams)
    if output:
        save_solutions(output, arrays, equation, _flat(options), force)
    if as_json:
        _print_json(arrays, {"equation": equation, "read": read, "outages": outages})
    else:
        print(f"Assumed: {equation}", *(f"Read {line}" for line in read), "", sep="\n")
        print_tables([_powers(arrays), *([_rates(arrays, options, part, outages)] if has_rates else [])])
        print(f"Wrote {output}" if output else "Save the coefficients with -o.")


def _numbers(flag: str, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in re.split(r"[,\s]+", text.strip("[] "))]
    except ValueError:
        raise InputError(f"{flag} {text}: write one number for each user, with commas between them") from None


def _flags(flag: str, text: str | None) -> list[bool] | None:
    numbers = _numbers(flag, text)
    if numbers and not set(numbers) <= {0, 1}:
        raise InputError(f"{flag} {text}: write 1 or 0 for each user, with commas between them")
    return None if numbers is None else [number == 1 for number in numbers]


def _keys(flag: str, text: str | None) -> dict[str, float] | None:
    try:
        pairs = [] if text is None else [part.split("=") for part in text.split(",")]
        return {key.strip(): float(value) for key, value in pairs} or None
    except ValueError:
        raise InputError(f"{flag} {text}: write key=number, with commas between them") from None


def _flat(options: dict[str, Any]) -> dict[str, Any]:
    """As a file's attributes can hold them."""
    tables = {
        f"{name}_{key}": value for name in ("consumption", "amplifier") for key, value in options.get(name, {}).items()
    }
    return {key: value for key, value in options.items() if not isinstance(value, dict)} | tables


def _warn_of(recording: "Recording") -> None:
    for warning in recording.account().model_warnings():
        warn(warning)
    if (gain := recording.largest_gain()) > 1:
        message = (
            f"{recording.path}: a link reaches a power gain of {gain:.3g}, though no passive link passes 1; include "
            "the path loss in the channels, or scale --noise-dbm as they were scaled"
        )
        warn(ModelWarning("passive-gain", message))


def _files_read(recording: "Recording", options: dict[str, Any]) -> list[str]:
    from starnet.optimizers import FixedOptimizer
    from starnet.surface.files import read_listed
    from starnet.surface.measured import measured_states

    accounts = [recording.account()]
    if "states" in options:
        accounts.append(
            measured_states(read_listed(Path(options["states"]).expanduser()), "amplifier" in options).account
        )
    if "coefficients" in options:
        accounts.append(FixedOptimizer(path=options["coefficients"]).account())
    return list(map(str, accounts))


def _solutions(
    recording: "Recording", options: dict[str, Any], has_rates: bool, show: Display
) -> "tuple[list[Solution], list[int]]":
    """With the realisations in which no signal reaches a user. Where rates are the result, those have the rate 0."""
    from starnet.optimizers import FixedOptimizer, Infeasible, Unreachable

    solutions, outages = [], []
    given = {key: value for key, value in options.items() if key != "coefficients"}
    given |= {"method": FixedOptimizer(path=options["coefficients"])} if "coefficients" in options else {}
    for number, channel in enumerate(recording.samples()):
        # A mean over random surfaces needs a new one for each realisation.
        given["seed"] = options["seed"] + number * (options["method"].lower() == "random")
        try:
            solutions.append(starnet.optimize(*channel, **given))
        except Unreachable as error:
            outages.append(number)
            if not has_rates or isinstance(error, Infeasible):
                remedy = (
                    ""
                    if isinstance(error, Infeasible)
                    else ". With --power-dbm, a user without a signal has the rate 0"
                )
                raise InputError(f"{error} (in realisation {number}, counted from 0){remedy}") from None
            if len(outages) == recording.length:
                raise
            solutions.append(starnet.optimize(*channel, **given, allow_outage=True))
        if recording.length > 1:
            show(number + 1, recording.length, f"{number + 1:,} of {recording.length:,} realisations")
    return solutions, outages


def _print_json(arrays: dict[str, Any], others: dict[str, Any]) -> None:
    from starnet.analysis.reports.json_form import with_nulls

    real = {name: with_nulls(values) for name, values in arrays.items() if values.dtype.kind != "c"}
    print(json.dumps(real | others))


def _powers(arrays: dict[str, Any]) -> "Table":
    import numpy as np

    from starnet.analysis.labels.display import dbm
    from starnet.analysis.reports.tables import Table

    (count, users, antennas, *band), elements = arrays["beams"].shape, arrays["transmission"].shape[1]
    means = {"AP power": arrays["total_power"].mean(), "Lower bound": arrays["lower_bound"].mean()}
    means |= {f"Power of user {k}": watts for k, watts in enumerate(arrays["powers"].mean(axis=0))}
    if "amplifier_power" in arrays:
        means["Output of the surface"] = arrays["amplifier_power"].mean()
    if "common_beam" in arrays:
        means["Power of the common stream"] = (abs(arrays["common_beam"]) ** 2).sum(axis=1).mean()
    rows = [
        [name, f"{1e3 * watts:.6g}", f"{dbm(watts):.4f}" if watts else "off"]
        for name, watts in means.items()
        if not np.isnan(watts)
    ]
    sizes = {"user": users, "element": elements, "antenna": antennas} | ({"subband": band[0]} if band else {})
    title = ", ".join(f"{size} {noun}{'s' * (size > 1)}" for noun, size in sizes.items())
    return Table(title + (f", mean of {count:,} realisations" if count > 1 else ""), ["", "mW", "dBm"], rows)


def _rates(
    arrays: dict[str, Any], options: dict[str, Any], objective: "type[Objective]", outages: list[int]
) -> "Table":
    """At a fixed power, the rates are the result, and those that were asked for may be missed."""
    import numpy as np

    from starnet.analysis.reports.tables import Table

    rates, asked = arrays["achieved_rates"], np.where(options.get("eavesdroppers", False), 0, options["rates"])
    means = {f"User {k}": rate for k, rate in enumerate(rates.mean(axis=0))} | {"Sum": rates.sum(axis=1).mean()}
    if "weights" in options:
        means["Weighted sum"] = (rates @ options["weights"]).mean()
    if "secrecy_rates" in arrays:
        means["Sum secrecy rate"] = arrays["secrecy_rates"].sum(axis=1).mean()
    listed, note = f"{', '.join(f'{rate:g}' for rate in asked)} bit/s/Hz (--rates)", ""
    if objective.has_floors and asked.any():
        fallen = arrays["floor_scale"][arrays["floor_scale"] < 1]
        note = f"The floors of {listed} fell in {len(fallen):,} of {len(rates):,} realisations"
        note += f", on average to {100 * fallen.mean():.3g}% of that." if len(fallen) else "."
    elif not objective.sets_rates:
        missed = int((rates < asked * (1 - 1e-9)).any(axis=1).sum())
        note = f"The targets of {listed} were missed in {missed:,} of {len(rates):,} realisations."
    if "consumption" in options:
        note += f" The energy efficiency is {(rates.sum(axis=1) / arrays['consumed_power']).mean():.5g} bit/s/Hz/W."
    if outages:
        note += (
            f" No signal reaches a user in {len(outages):,} of {len(rates):,} realisations, first in number "
            f"{outages[0]} from 0. Its rate there is 0, which the means include. Without them, the sum is "
            f"{np.delete(rates, outages, axis=0).sum(axis=1).mean():.4f}."
        )
    note = note.strip()
    return Table("Achieved rates", ["", "bit/s/Hz"], [[name, f"{rate:.4f}"] for name, rate in means.items()], note)
