import os
import re
import sys
from typing import Any

import h5py
import numpy as np
import plain
import pytest
import support
from support import contents, process, walking

import starnet
from starnet.channel import Channel, Channels
from starnet.control import Policy
from starnet.mobility import Mobility
from starnet.optimizers import Coefficients, Optimizer
from starnet.receivers import Decoded, Receiver


class Mover(Mobility):
    kind = "test-mover"
    answer: Any

    def trajectory(self, duration_s, rng):
        return self.answer


class Medium(Channel):
    kind = "test-medium"
    answer: Any

    def sampler(self, site, streams):
        return lambda times, positions: self.answer(len(times))


class Solver(Optimizer):
    kind = "test-solver"
    answer: Any

    def solve(self, problem):
        return self.answer(problem)


class Trigger(Policy):
    kind = "test-trigger"
    answer: Any

    def triggered(self, seen):
        return self.answer(seen)


class Decoder(Receiver):
    kind = "test-decoder"
    answer: Any

    def decode(self, reception, rng):
        return self.answer(reception)


def flat(slots):
    return Channels(np.full((slots, 2), 1e-5), np.full(8, 1e-3), np.full((slots, 2, 8), 1e-2))


def test_every_part_can_be_replaced_by_an_object(run, tmp_path):
    parts = {
        "users.t.mobility": Mover(answer=lambda times: np.outer(1 + times, [0, 60, 0])),
        "channel": Medium(answer=flat),
        "optimizer": Solver(answer=lambda problem: Coefficients(np.zeros(8), np.ones(8))),
        "reconfiguration": Trigger(answer=lambda seen: seen.time_s - seen.requested_at_s > 0.0705),
        "receiver": Decoder(answer=lambda reception: Decoded(np.full(reception.sinr.shape, 2))),
    }
    log = run(walking(parts))
    np.testing.assert_allclose(log["position"][100, 0], [0, 66, 0])
    np.testing.assert_allclose(log["channel"], [[1e-5, 9e-5]] * 300)
    np.testing.assert_allclose(log["ap_power"], plain.least_power(np.array([1e-5, 9e-5]), [2, 2], "noma"))
    np.testing.assert_allclose(log["requested_at"], [0, 0.071, 0.142, 0.213, 0.284])
    assert (log["outcome"] == 2).all()
    with h5py.File(tmp_path / "run0.h5") as file:
        assert file["reconfigurations/reason"].attrs["flag_meanings"].split()[log["reason"][1]] == "test-trigger"


HALF = np.full(8, 0.5**0.5)


@pytest.mark.parametrize(
    ("key", "part", "message"),
    [
        ("optimizer", Solver(answer=lambda _: (HALF, HALF)), "'test-solver' returned an impossible surface: element 0"),
        ("optimizer", Solver(answer=lambda _: (1j * HALF, 2 * HALF)), "impossible surface"),
        ("optimizer", Solver(answer=lambda _: (1j * HALF, np.nan * HALF)), "impossible surface"),
        ("optimizer", Solver(answer=lambda _: (1j * HALF[1:], HALF[1:])), "returned shapes (7,) and (7,)"),
        ("optimizer", Solver(answer=lambda _: (1j * HALF, HALF, 1e9)), "returned the lower bound 1e+09 W"),
        ("optimizer", Solver(answer=lambda _: None), "'test-solver' must return Coefficients"),
        (
            "users.t.mobility",
            Mover(answer=lambda times: np.zeros((len(times), 2))),
            "'test-mover' returned positions of shape",
        ),
        (
            "users.t.mobility",
            Mover(answer=lambda times: np.full((len(times), 3), np.nan)),
            "NaN or infinity in positions",
        ),
        (
            "channel",
            Medium(answer=lambda slots: flat(slots)._replace(g=np.ones(7))),
            "'test-medium' returned g of shape (7,)",
        ),
        ("reconfiguration", Trigger(answer=lambda seen: True), "'test-trigger' returned triggers of shape ()"),
        ("reconfiguration", Trigger(answer=lambda seen: np.roll(seen.time_s > 0.005, -2)), "looks into the future"),
        ("receiver", Decoder(answer=lambda r: Decoded(r.order + 7)), "'test-decoder' returned outcome outside 0 to 2"),
        ("receiver", Decoder(answer=lambda r: r.order), "must return Decoded"),
    ],
)
def test_what_a_plug_in_returns_is_checked(run, key, part, message):
    with pytest.raises(starnet.InputError, match=re.escape(message)):
        run(walking({key: part}))


@pytest.mark.parametrize(
    "limit", [{"phase_bits": 2}, {"amplitude_levels": 4}, {"surface": "conventional"}, {"surface": "none"}]
)
def test_a_plug_in_must_keep_to_the_hardware(limit):
    channel, wanted = plain.drop(np.random.default_rng(0), 8), (1j * HALF * np.exp(0.3j), HALF * np.exp(0.3j))
    with pytest.raises(starnet.InputError, match="impossible surface"):
        starnet.optimize(*channel, [2, 2], method=Solver(answer=lambda _: wanted), **limit)
    rounded = starnet.optimize(
        *channel, [2, 2], method=Solver(answer=lambda problem: problem.hardware.nearest(*wanted)), **limit
    )
    assert rounded.total_power >= starnet.optimize(*channel, [2, 2], **limit).total_power


def test_a_plug_ins_exception_names_it(run):
    with pytest.raises(starnet.RunError, match="the optimizer 'test-solver' raised ZeroDivisionError"):
        run(walking(optimizer=Solver(answer=lambda _: 1 / 0)))


def test_a_built_in_kind_cannot_be_taken_over():
    with pytest.raises(starnet.InputError, match="'linear' is built in"):

        class Impostor(Mover):
            kind = "linear"


@pytest.mark.slow
def test_an_installed_package_adds_a_kind(tmp_path, scenario_file):
    package, site = support.ROOT / "tests" / "plugin_package", tmp_path / "site"
    process(sys.executable, "-m", "pip", "install", "--no-index", "--no-build-isolation", "--target", site, package)
    command = [*support.STARNET, "run", scenario_file, "-o", tmp_path / "lift.h5", "--set"]
    env = os.environ | {"PYTHONPATH": str(site)}
    broken = process(*command, "users.t.mobility={kind='broken'}", env=env, status=2)
    assert "plug-in 'broken' (starnet_lift:Missing) cannot be imported" in broken.stderr
    process(*command, "users.t.mobility={kind='lift', speed_mps=2}", env=env)
    np.testing.assert_allclose(contents(tmp_path / "lift.h5")["position"][50, 0], [0, 53, 0.1])

    kinds = (
        "objective.kind=first-user",
        "beamformer.kind=first-antenna",
        "radio.access=shared-band",
        "surface.model=lens",
    )
    keys = "ap.antennas=2", "ap.power_dbm=30", "ap.margin_db=0", "users.t.rate_bps_hz=0", "users.r.rate_bps_hz=0"
    process(*command[:-1], "--force", *(f"--set={key}" for key in kinds + keys), env=env)
    stored = contents(tmp_path / "lift.h5")
    np.testing.assert_allclose(abs(stored["reconfigurations/transmission"]), 0.5)
    np.testing.assert_allclose(abs(stored["reconfigurations/beams"]) ** 2 - [[1, 0], [0, 0]], 0, atol=1e-3)
