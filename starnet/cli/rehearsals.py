"""Small runs and solves that call the kernels which real ones need. They know the public API, and no kernel."""

from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from itertools import product, zip_longest
from pathlib import Path
from typing import Any

import numpy as np

import starnet
from starnet.base.errors import InputError
from starnet.batch.survey import at_point
from starnet.batch.sweep import Axis, Changes, Sweep
from starnet.cli.gallery import GALLERY
from starnet.scenario.toml import keys_of

Rehearsal = Callable[[Path], object]
"""It is given a folder for its files."""

_DROPS = 3
_REQUESTS = 8  # A predictor starts to fit only after several soundings.
_PERIOD_SLOTS = 10  # For a policy that has no period.

_ARC = {"kind": "arc", "center_m": [0, 50, 0]}
_USERS = [
    {"name": name, "rate_bps_hz": 1, "mobility": _ARC | {"start_deg": start, "end_deg": end}}
    for name, start, end in (("t", 20, 160), ("r", -20, -160), ("third", 110, 170))
]
_BASE = {"duration_s": 0.03, "surface": {"elements": [2, 2]}, "users": _USERS[:2]}
_POWER = {"ap.power_dbm": 30}
_MAX_MIN = _POWER | {"objective.kind": "max-min"}
_SUM_RATE = _POWER | {"objective.kind": "sum-rate"}
_CDL = {"channel.kind": "tr38901", "ap.position_m": [0, 0, 10], "surface.normal": [0, -1, 0]}
_ANTENNAS: list[Changes] = [{}, {"ap.antennas": 3}]
_LENGTHS: list[Changes] = [{}, {"drops": _DROPS}]

# Each of these is tried on a timeline and in drops, with one antenna and with several.
_OPTIONS: list[Changes] = [
    *(
        {"radio.access": access} | objective
        for access in ("noma", "oma", "sdma", "rsma", "multicast")
        for objective in ({"users.*.rate_bps_hz": 0.5}, _MAX_MIN, _SUM_RATE | {"users.*.rate_bps_hz": 0.1})
    ),
    _POWER,
    {"users": _USERS[:1]},
    {"users": _USERS},
    {"users": _USERS, "surface.phase_bits": 2},
    {"radio.access": "oma", "radio.oma_shares": "optimal"},
    {"objective.kind": "energy-efficiency", "ap.max_power_dbm": 40, "consumption.static_w": 1},
    _POWER | {"objective.kind": "secrecy-rate", "users.t.rate_bps_hz": 0, "users.r.eavesdropper": True},
    *({"surface.model": model} for model in ("independent", "conventional", "mode-switching", "none")),
    {"surface.model": "time-switching", "radio.access": "oma"},
    {"surface.model": "table", "surface.states": str(GALLERY / "varactor_states.csv")},
    {"surface.phase_bits": 2, "surface.amplitude_levels": 3},
    _MAX_MIN | {"surface.phase_bits": 2},
    _MAX_MIN | {"surface.phase_bits": 2, "radio.access": "rsma"},
    _MAX_MIN | {"surface.amplifier.power_dbm": 10},
    {"surface.group": [2, 1], "surface.errors": {"phase_std_deg": 10, "failed_share": 0.1}},
    *({"optimizer.kind": kind} for kind in ("aligned", "random")),
    {"channel.wavefront": "spherical", "channel.element_pattern_exponent": 1, "channel.element_correlation": "sinc"},
    {"channel.*.nakagami_m": 2, "channel.*.shadowing_db": 3, "log.channels": True},
    _CDL,
    _CDL | {"channel.wavefront": "spherical", "radio.subbands": 4},
    _CDL | _SUM_RATE | {"radio.subbands": 4, "users": [_USERS[0] | {"rate_bps_hz": 0}]},
    _CDL | _MAX_MIN | {"radio.subbands": 4, "optimizer": {"kind": "aligned", "co_phases": "strongest-tap"}},
    *({"estimation": {"kind": kind, "pilot_power_dbm": 30}} for kind in ("least-squares", "lmmse", "codebook")),
    {"estimation.kind": "statistical"},
    {"power_control": {}},
    _MAX_MIN | {"power_control.pilot_power_dbm": 30},
    *({"receiver.kind": kind} for kind in ("finite-blocklength", "symbols", "nr-ldpc", "nr-abstract")),
    {"receiver": {"kind": "bler-table", "sinr_db": [0, 10], "bler": [0.9, 0.001]}},
]
_TIMELINE_OPTIONS: list[Changes] = [
    {"estimation": {"kind": "predictive", "pilot_power_dbm": 30}, "duration_s": 0.1},
    {"channel.*.coherence_s": 0.1},
    {"channel.blockages": [{"kind": "scripted", "link": "ap-user", "start_s": 0.01, "duration_s": 0.01}]},
    {"channel.blockages": [{"kind": "random", "link": "ap-surface", "mean_clear_s": 0.01, "mean_blocked_s": 0.01}]},
    _CDL | {"surface.mobility": {"kind": "linear", "position_m": [0, 50, 0], "velocity_mps": [1, 0, 0]}},
    *({"reconfiguration.kind": kind} for kind in ("once", "distance", "outage")),
    *({"users.*.traffic": {"kind": kind, "packet_bits": 500, "rate_hz": 500}} for kind in ("periodic", "poisson")),
    _POWER | {"receiver.kind": "nr-abstract", "link_adaptation": {"kind": "fixed", "mcs": 5}},
    *(_POWER | {"receiver.kind": kind, "link_adaptation": {}, "harq": {}} for kind in ("nr-ldpc", "nr-abstract")),
]
_ONE_ANTENNA_OPTIONS: list[Changes] = [
    *({"optimizer.kind": "global"} | more for more in ({}, _MAX_MIN, _SUM_RATE, {"surface.phase_bits": 2})),
    {"optimizer": {"kind": "ao-cvxpy", "max_iterations": 1}, "reconfiguration.kind": "once"},
    _POWER | {"optimizer.kind": "aligned", "users.*.power_share": 0.5},
]
_BEAMFORMERS: list[Changes] = [
    _MAX_MIN | {"ap.antennas": 3, "radio.access": "sdma", "beamformer.kind": kind}
    for kind in ("mrt", "zero-forcing", "regularised")
]


def of_file(path: Path, settings: Changes) -> list[Rehearsal]:
    """One for each point of a sweep that may need kernels of its own."""
    sweep = starnet.load_sweep(path, settings)
    points = [
        {key: value for part in parts for key, value in part.items()} for parts in product(*map(_ends, sweep.axes))
    ]
    return [partial(_run_point, path, sweep, changes) for changes in points]


def built_in() -> list[Rehearsal]:
    """The gallery and all built-in options. Unlike ones are neighbours, so that workers seldom wait for each other."""
    groups = [of_file(path, {}) for path in sorted(GALLERY.glob("*.toml"))]
    groups += [[partial(_run_option, changes) for changes in options()], [_solve, _embed, _draw, _reuse]]
    if find_spec("gymnasium"):
        groups.append([_step])
    return [each for turn in zip_longest(*groups) for each in turn if each]


def options() -> Iterator[Changes]:
    """Changes to a small scenario that reach every built-in option."""
    yield from (length | antennas | own for length, antennas, own in product(_LENGTHS, _ANTENNAS, _OPTIONS))
    yield from (antennas | own for antennas, own in product(_ANTENNAS, _TIMELINE_OPTIONS))
    yield from _ONE_ANTENNA_OPTIONS + _BEAMFORMERS


def scenario_with(changes: Changes) -> starnet.Scenario:
    return Sweep(_BASE).scenario_at(changes, 0)


def _ends(axis: Axis) -> list[Changes]:
    """Of an axis of numbers or sizes, the least and the greatest: kernels differ between none, one and many."""
    try:
        sizes = [np.prod(np.array(changes[axis.name], float)) for changes in axis.changes]
    except (KeyError, TypeError, ValueError):
        return axis.changes
    return [axis.changes[place] for place in sorted({int(np.argmin(sizes)), int(np.argmax(sizes))})]


def _run_point(path: Path, sweep: Sweep, changes: Changes, folder: Path) -> None:
    with keys_of(path), at_point(changes):
        scenario = sweep.scenario_at(changes, sweep.seeds[0])
        try:
            short = _shortened(scenario)  # In several blocks, as passing from one to the next has kernels of its own.
            starnet.simulate(short, folder / "short.h5", block_slots=short.slots // 2 + 1)
        except InputError:  # If the fault is not in the shortening, this raises it in the scenario's own terms.
            starnet.simulate(scenario, folder / "whole.h5")


def _shortened(scenario: starnet.Scenario) -> starnet.Scenario:
    if scenario.drops:
        return scenario.updated({"drops": min(scenario.drops, _DROPS)})
    policy = scenario.reconfiguration
    period_s = getattr(policy, "period_s", None) or _PERIOD_SLOTS * scenario.slot_s
    return scenario.updated({"duration_s": min(scenario.duration_s or 0, _REQUESTS * period_s + policy.delay_s)})


def _run_option(changes: Changes, folder: Path) -> None:
    with at_point(changes):
        starnet.simulate(scenario_with(changes), folder / "run.h5")


def _solve(folder: Path) -> None:
    """`optimize` takes its arrays another way than a run does."""
    rates: dict[str, Any] = {"objective": "max-min", "power": 1.0}
    for changes in (*_ANTENNAS, _CDL | {"radio.subbands": 4}):
        d, g, v = (each[0] for each in starnet.sample_channels(scenario_with(changes | {"drops": 1})))
        for keys, access in product(({}, rates, {"phase_bits": 2}), ("noma", "oma", "rsma")):
            solve = partial(starnet.optimize, d, g, v, [1, 1], access=access, allow_outage=True, **keys)
            solve(start=solve())
        for method in ("aligned", "random") if changes else ("aligned", "random", "global"):
            starnet.optimize(d, g, v, [1, 1], method=method)


def _embed(folder: Path) -> None:
    import simpy

    env = simpy.Environment()
    link = starnet.Link(env, scenario_with({"harq": {}, "users.t.traffic": "external"}), output=folder / "link.h5")
    env.run(until=link.send("t", 500))
    link.request_reconfiguration()
    env.run(until=link.finished)


def _draw(folder: Path) -> None:
    starnet.report(starnet.simulate(scenario_with({}), folder / "run.h5"), folder / "run.html")


def _reuse(folder: Path) -> None:
    """Channels and a surface from a file."""
    for changes in _ANTENNAS:
        path = starnet.simulate(scenario_with(changes | {"log.channels": True}), folder / "first.h5", force=True)
        for own in ({"channel": {"kind": "replay"}}, {"optimizer": {"kind": "fixed", "row": 0}}):
            from_file = {table: keys | {"path": path} for table, keys in own.items()}
            starnet.simulate(scenario_with(changes | from_file), folder / "second.h5", force=True)


def _step(folder: Path) -> None:
    from starnet.rl import StarRisEnv

    for changes in _ANTENNAS:
        env = StarRisEnv(scenario_with(changes))
        env.reset(seed=0)
        env.step(env.expert_action())
        env.step(env.action_space.sample())
        env.close()
