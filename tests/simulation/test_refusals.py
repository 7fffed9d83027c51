"""Every combination of options works, or is refused before the run for a reason that the manual gives."""

from itertools import cycle, product

import numpy as np
import pytest
from support import linear

import starnet
from starnet.optimizers import Coefficients, Optimizer
from starnet.scenario.changes import changed
from starnet.simulation.drops import Drops
from starnet.simulation.timeline import Timeline


class Nearest(Optimizer):
    kind = "test-nearest"

    def solve(self, problem):
        wanted = np.exp(2j * np.pi * np.random.default_rng(problem.seed).random((2, problem.cascade.shape[1])))
        return Coefficients(*problem.hardware.nearest(*wanted))


FIXED = {"ap.power_dbm": 50}
LINK = {
    "access": {name: {"radio.access": name} for name in ("noma", "oma", "sdma")},
    "antennas": {count: {"ap.antennas": count} for count in (1, 3)},
    "objective": {
        "least-power": {},
        "fixed power": FIXED,
        "fixed split": FIXED,
        "sum-rate": FIXED | {"objective.kind": "sum-rate"},
        "weighted": FIXED | {"objective.kind": "sum-rate", "users.u0.weight": 2},
        "max-min": FIXED | {"objective.kind": "max-min"},
    },
}
SOLVER = {
    "users": {count: {} for count in (1, 2, 3)},
    "surface": {
        **{
            model: {"surface.model": model}
            for model in ("coupled", "independent", "conventional", "mode-switching", "time-switching", "none")
        },
        "discrete": {"surface.phase_bits": 2, "surface.amplitude_levels": 3},
    },
    "optimizer": {
        kind: {"optimizer.kind": kind} for kind in ("ao", "global", "ao-cvxpy", "aligned", "random", "test-nearest")
    },
}
AROUND = {
    "receiver": {
        **{kind: {"receiver.kind": kind} for kind in ("threshold", "finite-blocklength", "symbols", "nr-ldpc")},
        "bler-table": {"receiver": {"kind": "bler-table", "sinr_db": [-12, -8], "bler": [1, 0]}},
    },
    "time": {
        "periodic": {"reconfiguration.period_s": 0.002, "reconfiguration.delay_s": 0.001},
        "triggered": {"reconfiguration.kind": "outage", "reconfiguration.hold_off_s": 0},
        "power control": {"power_control": {}},
        "drops": {"drops": 2, "users.*.mobility": {"kind": "uniform", "region_m": [[-3, 45], [3, 55]]}},
    },
    "estimation": {
        "perfect": {},
        **{
            kind: {"estimation": {"kind": kind, "pilot_power_dbm": 70}}
            for kind in ("least-squares", "lmmse", "predictive")
        },
    },
}
OPTIONS = LINK | SOLVER | AROUND


def is_refused(access, antennas, objective, users, surface, optimizer, receiver, time, estimation):
    """The manual's table, written out again."""
    sets_rates, has_surface = objective in ("sum-rate", "weighted", "max-min"), surface != "none"
    is_discrete = surface in ("mode-switching", "discrete")
    unproven = users > 1 and (objective == "weighted" or (objective == "sum-rate" and access == "oma"))
    return (
        (surface == "time-switching" and access != "oma")
        or (objective == "fixed split" and antennas > 1 and access != "oma")
        or (sets_rates and receiver != "threshold")
        or (estimation == "predictive" and time == "drops")
        or (optimizer in ("global", "ao-cvxpy") and (antennas > 1 or (users > 2 and (has_surface or sets_rates))))
        or (optimizer == "global" and (unproven or (sets_rates and is_discrete)))
        or (optimizer == "ao-cvxpy" and (sets_rates or is_discrete))
    )


def scenario_of(choice):
    count = choice["users"]
    users = [
        {"name": f"u{k}", "rate_bps_hz": 0.25, "mobility": linear([k - 1, 53 - 6 * (k % 2), 0], [1, 0, 0])}
        | ({"power_share": (k + 1) / sum(range(count + 1))} if choice["objective"] == "fixed split" else {})
        for k in range(count)
    ]
    changes = {key: value for option, name in choice.items() for key, value in OPTIONS[option][name].items()}
    return starnet.Scenario(**changed({"duration_s": 0.004, "surface": {"elements": 2}, "users": users}, changes))


def check(choice):
    try:
        scenario = scenario_of(choice)
    except starnet.InputError as error:
        assert is_refused(**choice) and ";" in str(error), f"{choice}: {error}"
        return
    assert not is_refused(**choice), choice
    run, blocks = (Drops if scenario.drops else Timeline)(scenario), []
    run._record = lambda slots, *_: blocks.append(slots)
    run.finish()
    slots = {name: np.concatenate([block[name] for block in blocks]) for name in ("ap_power", "sinr", "outcome")}
    assert len(slots["sinr"]) == scenario.slots and np.isfinite(slots["sinr"]).all(), choice
    assert (slots["ap_power"] > 0).all(), choice
    if scenario.ap.power_dbm:
        np.testing.assert_allclose(slots["ap_power"], 100, err_msg=str(choice))
    if (choice["estimation"], choice["receiver"]) == ("perfect", "threshold") and choice["objective"] != "fixed split":
        assert not slots["outcome"][0].any(), choice


def choices(walked, cycled):
    """Every combination of the `walked` options, while the `cycled` ones take their combinations in turn."""
    others = list(product(*cycled.values()))
    others = cycle([others[n] for n in np.random.default_rng(0).permutation(len(others))])
    for names in product(*walked.values()):
        yield dict(zip([*walked, *cycled], [*names, *next(others)], strict=True))


@pytest.mark.slow
@pytest.mark.parametrize("optimizer", SOLVER["optimizer"])
def test_every_solver_serves_or_refuses_every_link(optimizer):
    around = AROUND | {"receiver": ["threshold"]}
    for choice in choices(LINK | SOLVER | {"optimizer": [optimizer]}, around):
        check(choice)


@pytest.mark.slow
def test_every_receiver_policy_and_estimator_serves_or_refuses_every_link():
    solver = SOLVER | {"optimizer": ["ao", "aligned"], "surface": ["coupled", "discrete", "none"]}
    for choice in choices(LINK | AROUND, solver):
        check(choice)
