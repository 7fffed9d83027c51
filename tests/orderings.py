"""What must hold between two runs on the same channels, whatever their other options are.

Each ordering turns a scenario into a worse and a better one, or into two that are equal. Where it does not apply, it
gives nothing. A breach is allowed only with a warning that says why.
"""

import json
import tempfile
import warnings
import zlib
from collections.abc import Callable
from functools import cache
from itertools import count
from pathlib import Path
from typing import NamedTuple

import drawing
import numpy as np
from support import contents

import starnet
from starnet.access import Access
from starnet.parts.part import Part
from starnet.surface import SurfaceModel

MOST_SEEDS = 8


class Result(NamedTuple):
    goodput: np.ndarray  # of each user
    delivered: float  # the objective's value for what was delivered
    power: float
    nmse: float
    warnings: set


def summary_and_log(scenario, **options):
    with (
        tempfile.TemporaryDirectory() as folder,
        warnings.catch_warnings(action="ignore", category=starnet.ModelWarning),
    ):
        path = starnet.simulate(scenario, Path(folder, "run.h5"), **options)
        return starnet.summarize(path), contents(path)


def codes_of(summary):
    return {warning["code"] for warning in json.loads(summary.attrs["warnings"])}


def result_of(scenario):
    with (
        tempfile.TemporaryDirectory() as folder,
        warnings.catch_warnings(action="ignore", category=starnet.ModelWarning),
    ):
        summary = starnet.summarize(starnet.simulate(scenario, Path(folder, "run.h5")))
    goodput, objective = summary["goodput"].values, built_in_kind(scenario.objective)
    weights, rates = np.array([(user.weight, user.rate_bps_hz * (not user.eavesdropper)) for user in scenario.users]).T
    if objective == "max-min":  # Stale CSI costs some users more than others, so the least alone would be erratic.
        weights = np.divide(1, rates, out=0 * rates, where=rates > 0)
    delivered = weights @ (summary["secrecy_rate"].values if objective == "secrecy-rate" else goodput)
    if objective == "energy-efficiency":
        delivered /= summary["consumed_power"].item()
    errors = summary["nmse"].values[rates > 0]
    return Result(goodput, delivered, summary["data_power"].item(), np.nan_to_num(errors).mean(), codes_of(summary))


def built_in_kind(part):
    return next(base.kind for base in type(part).__mro__ if base.is_built_in())


def has_free_power(scenario):
    return scenario.ap.power_dbm is None and not scenario.objective.sets_rates


# How far a pair of results is from what must hold, as fractions of which none may be above the tolerance.


def _gap(first, second, least):
    return (first - second) / np.maximum(np.maximum(first, second), least)


def never_lower(scenario, worse, better):
    """Where the power is free, delivering less is no breach if it took less power."""
    shortfall = _gap(worse.delivered, better.delivered, 0.1)
    return [min(shortfall, 0.0) if has_free_power(scenario) and better.power < 0.99 * worse.power else shortfall]


def never_worse(scenario, worse, better):
    return [_gap(better.power, worse.power, 0)] if has_free_power(scenario) else never_lower(scenario, worse, better)


def equal(scenario, first, second):
    gaps = [_gap(first.delivered, second.delivered, 0.1), _gap(first.power, second.power, 0)]
    return [*gaps, *np.negative(gaps)]


def equally_good(scenario, first, second):
    return [*never_worse(scenario, first, second), *never_worse(scenario, second, first)]


def equal_estimates(scenario, first, second):
    gap = _gap(first.nmse, second.nmse, 1e-6)
    return [gap, -gap]


class Ordering(NamedTuple):
    changes: Callable  # From a scenario and dice to two sets of changes, or to None.
    breach: Callable = never_lower
    excuses: tuple = ()
    tolerance: float = 0.03
    focus: Callable | None = None  # The rare scenarios in which it is delicate. Every third pair is one of them.


ORDERINGS = {}
# A plan that is too bold for its CSI, or that cannot meet its targets, may do better by accident when it is worse.
TOO_BOLD = ("rate-choice", "adapts-rates")


def ordering(breach=never_lower, excuses=TOO_BOLD, tolerance=0.03, focus=None):
    def register(changes):
        ORDERINGS[changes.__name__] = Ordering(changes, breach, excuses, tolerance, focus)

    return register


def _pilot_dbm(scenario):
    """About an SNR of 10 dB."""
    return drawing.unit_dbm(scenario) + 10


def _has_surface(scenario):
    return scenario.surface.is_present


def _is_searched(scenario):
    """A baseline does not use the freedom that it is given."""
    return scenario.optimizer.kind in ("ao", "global")


@ordering()
def less_pilot_noise(scenario, dice):
    return {"estimation.pilot_power_dbm": _pilot_dbm(scenario)}, {
        "estimation.pilot_power_dbm": _pilot_dbm(scenario) + 20
    }


@ordering()
def less_noise_in_power_control(scenario, dice):
    key, dbm = "power_control.pilot_power_dbm", _pilot_dbm(scenario)
    return scenario.power_control and ({key: dbm + 5}, {key: dbm + 25})


@ordering()
def cheaper_pilots(scenario, dice):
    key = dice.one("estimation.pilot_s", *["power_control.pilot_s"] * bool(scenario.power_control))
    return scenario.duration_s and ({key: 8e-5}, {key: dice.one(0, 1e-5)})


@ordering()
def less_delay(scenario, dice):
    tables = [name for name in ("reconfiguration", "power_control", "link_adaptation") if getattr(scenario, name)]
    key = f"{dice.one(*tables)}.delay_s"
    return scenario.duration_s and ({key: 0.015}, {key: 0.001})


@ordering()
def smaller_position_errors(scenario, dice):
    key = "estimation.position_error_m"
    return scenario.estimation.kind in ("statistical", "lmmse") and ({key: 1.5}, {key: 0})


def _holds_its_rates(scenario):
    is_bold = scenario.objective.sets_rates and scenario.margin == 1 and not scenario.link_adaptation
    return is_bold and scenario.duration_s and scenario.power_control and not scenario.adapts_rates


@ordering(focus=_holds_its_rates)
def no_phase_errors(scenario, dice):
    return _has_surface(scenario) and ({"surface.errors": {"phase_std_deg": dice.one(5, 45)}}, {"surface.errors": None})


@ordering()
def no_failed_elements(scenario, dice):
    return _has_surface(scenario) and ({"surface.errors": {"failed_share": 0.4}}, {"surface.errors": None})


@ordering()
def no_insertion_loss(scenario, dice):
    return _has_surface(scenario) and ({"surface.insertion_loss_db": 3}, {"surface.insertion_loss_db": 0})


@ordering()
def finer_phases(scenario, dice):
    return _has_surface(scenario) and ({"surface.phase_bits": 1}, {"surface.phase_bits": dice.one(3, None)})


@ordering(never_worse)
def more_power(scenario, dice):
    key = "power_dbm" if scenario.ap.power_dbm is not None else "max_power_dbm"
    dbm, objective = getattr(scenario.ap, key), scenario.objective.kind
    # A fixed power must all be sent, even past the most efficient one, and least power has no use for a higher cap.
    is_useful = objective != ("energy-efficiency" if key == "power_dbm" else "least-power")
    return is_useful and dbm is not None and ({}, {f"ap.{key}": dbm + 4})


@ordering(never_worse)
def a_freer_surface(scenario, dice):
    models = ("conventional", "mode-switching", "coupled", "independent")
    worse, better = sorted(dice.rng.choice(len(models), 2, replace=False))
    return _is_searched(scenario) and ({"surface.model": models[worse]}, {"surface.model": models[better]})


@ordering(never_worse)
def a_surface_in_place_of_none(scenario, dice):
    """The surface is known exactly and at once, and costs no time and no power."""
    free = {"estimation": {}, "consumption.element_w": 0, "surface.amplifier": None, "surface.errors": None}
    if scenario.duration_s:
        free |= {"reconfiguration": {"period_s": scenario.slot_s}, "duration_s": 12 * scenario.slot_s}
    absent = {"surface.model": "none", "surface.states": None}
    return _has_surface(scenario) and _is_searched(scenario) and (free | absent, free)


def _adapts_under_sic(scenario):
    has_sic = scenario.multiplex().has_sic and len(scenario.users) > 1
    return scenario.link_adaptation and scenario.objective.has_floors and has_sic


@ordering(never_worse, focus=_adapts_under_sic)
def a_lower_minimum_rate(scenario, dice):
    return (scenario.objective.has_floors or has_free_power(scenario)) and (
        {"users.*.rate_bps_hz": 0.5},
        {"users.*.rate_bps_hz": 0.1},
    )


@ordering(excuses=(*TOO_BOLD, "harq"))
def harq_on_a_full_buffer(scenario, dice):
    harq = {"combining": dice.one("incremental", "chase", "none"), "round_trip_s": 0.002}
    return scenario.duration_s and not scenario.has_packets and ({"harq": None}, {"harq": harq})


@ordering(equal, excuses=("baseline",))
def a_user_who_asks_for_nothing(scenario, dice):
    """It is far away, and may come first. Pilots take no time here, since it would send its own."""
    idle = {"name": "idle", "rate_bps_hz": 0, "weight": float(not scenario.objective.has_floors)}
    idle["mobility"] = {"kind": "static", "position_m": [20, dice.one(20, 120), 0]}
    idle |= {"power_share": 0} if scenario.users[0].power_share else {}
    free = {"estimation.pilot_s": 0} | ({"power_control.pilot_s": 0} if scenario.power_control else {})
    users = dice.one([idle, *scenario.users], [*scenario.users, idle])
    return scenario.channel.kind != "replay" and (free, free | {"users": users})


def _flat_band(scenario):
    """A quarter of a megahertz is flat over the few metres by which the paths differ."""
    return scenario.channel.kind == "rician" and ({"radio.subbands": 1}, {"radio.subbands": 4})


@ordering(equal, excuses=("subbands",), tolerance=0.02)
def subbands_of_a_flat_band(scenario, dice):
    powers = {"radio.subband_powers": dice.one("equal", "optimal")}
    return (pair := _flat_band(scenario)) and tuple(powers | changes for changes in pair)


@ordering(equal_estimates, excuses=(), tolerance=0.02)
def subbands_and_least_squares(scenario, dice):
    noisy = {"estimation": {"pilot_power_dbm": _pilot_dbm(scenario)}}
    return (pair := _flat_band(scenario)) and tuple(noisy | changes for changes in pair)


@ordering(equal, excuses=(), tolerance=0.02)
def an_empty_subclass(scenario, dice):
    parts = {key: value for key, value in scenario.key_values().items() if isinstance(value, Part)}
    parts |= {"radio.access": Access.of_kind(scenario.radio.access)(), "surface.errors": scenario.surface.errors}
    parts |= {"surface.model": SurfaceModel.of_kind(scenario.surface.model)()}
    parts |= {"users.0.mobility": scenario.users[0].mobility, "users.0.traffic": scenario.users[0].traffic}
    key = dice.one(*(key for key, part in parts.items() if part))
    return {}, {key: renamed(type(parts[key]))(**parts[key].key_values())}


def _continues(scenario):
    return not scenario.drops and not scenario.formulation().is_tuned


@ordering(equally_good, focus=_continues)
def a_search_for_every_plan(scenario, dice):
    return ({"always_search": False}, {"always_search": True}) if _continues(scenario) else None


@cache
def renamed(part):
    return type(f"Renamed{part.__name__}", (part,), {"__module__": __name__})


@ordering(equal, excuses=("subbands",), tolerance=0.05)
def nr_abstract_in_place_of_nr_ldpc(scenario, dice):
    kinds = {"receiver.kind": "nr-ldpc", "receiver.iterations": 20}, {"receiver.kind": "nr-abstract"}
    return scenario.receiver.kind == "nr-abstract" and kinds


@ordering()
def perfect_free_csi_in_every_slot(scenario, dice):
    """No margin is then needed to meet a rate that is chosen, and no power control."""
    perfect = {"estimation": {}, "power_control": None} | ({"ap.margin_db": 0} if scenario.objective.sets_rates else {})
    if scenario.duration_s:
        perfect["reconfiguration"] = {"period_s": scenario.slot_s}
    return _is_searched(scenario) and not scenario.surface.errors and ({}, perfect)


def pair_of(name, number):
    """The first legal pair that an ordering makes of the scenarios of one seed."""
    attempts, focus = count(), ORDERINGS[name].focus
    while True:
        seed = zlib.crc32(name.encode()), number, next(attempts)
        scenario = drawing.legal(*seed)
        if focus and number % 3 == 2 and not focus(scenario):
            continue
        if scenario.optimizer.kind != "ao-cvxpy" and (
            changes := ORDERINGS[name].changes(scenario, drawing.Dice(*seed))
        ):
            try:
                return tuple(scenario.updated(change) for change in changes)
            except starnet.InputError:
                continue


def unexplained_breach(name, first, second):
    """In words, or None. Seeds are added only while the mean so far is a breach, and it must be beyond their noise."""
    _, breach, excuses, tolerance, _ = ORDERINGS[name]
    if first.power_control and second.power_control and first.adapts_rates != second.adapts_rates:
        excuses = ("adapts-rates",)  # A warning of lost slots would not say that a default differs.
    gaps = []
    for seed in range(first.seed, first.seed + MOST_SEEDS):
        try:
            results = [result_of(scenario.updated({"seed": seed})) for scenario in (first, second)]
        except starnet.InputError:  # These channels cannot be served, and the run said so.
            return None
        gaps.append(breach(first, *results))
        if np.mean(gaps, axis=0).max() <= tolerance or any(result.warnings & set(excuses) for result in results):
            return None
    excess = np.mean(gaps, axis=0) - 2.5 * np.std(gaps, axis=0, ddof=1) / np.sqrt(MOST_SEEDS)
    return (
        f"off by {np.mean(gaps, axis=0).round(3)}, as from {results[0]} to {results[1]}"
        * bool(excess.max() > tolerance)
        or None
    )
