"""A plug-in keeps a kind that became built in after release 0.1.0."""

import numpy as np
import pytest
from support import dropped, walking

from starnet.channel import Blockage, Channel
from starnet.control import Policy
from starnet.mobility import Mobility
from starnet.optimizers import Coefficients, Optimizer
from starnet.parts import part
from starnet.receivers import Receiver

RELEASED = {
    Mobility: "static linear waypoints arc random-waypoint gauss-markov trace",
    Channel: "rician replay",
    Blockage: "scripted random",
    Optimizer: "ao ao-cvxpy global",
    Policy: "periodic once distance outage",
    Receiver: "threshold finite-blocklength bler-table symbols",
}


@pytest.fixture
def own_registry(monkeypatch):
    for family in RELEASED:
        monkeypatch.setitem(part._kinds, family.family, dict(part._kinds[family.family]))
    part._yields.cache_clear()
    yield
    part._yields.cache_clear()


def test_every_kind_that_the_release_lacked_gives_way(own_registry):
    later = [
        (family, kind)
        for family, released in RELEASED.items()
        for kind, known in part._kinds[family.family].items()
        if known.is_built_in() and kind not in released.split()
    ]
    assert len(later) >= 4
    for family, kind in later:
        own = type("Own", (family,), {"kind": kind, "__module__": __name__})
        assert family.of_kind(kind) is own


def test_a_script_s_own_random_optimiser_and_uniform_mobility_are_the_ones_that_run(own_registry, run):
    class Flat(Optimizer):
        kind = "random"

        def solve(self, problem):
            return Coefficients(np.full(8, 0.6j), np.full(8, 0.8))

    class Placed(Mobility):
        kind = "uniform"

        def trajectory(self, duration_s, rng):
            return lambda times: np.tile([1.0, 53, 0], (len(times), 1))

    result = run(walking({"optimizer.kind": "random", "users.t.mobility": {"kind": "uniform"}}, duration_s=0.02))
    np.testing.assert_allclose(result["reflection"], 0.8)
    assert (result["position"][:, 0] == [1, 53, 0]).all()
    drops = dropped({"optimizer.kind": "random"})
    np.testing.assert_allclose(run(drops)["reflection"], 0.8)
    assert drops.solver() == "random: the plug-in's own surface"


def test_an_installed_package_keeps_its_kind(own_registry, tmp_path, monkeypatch):
    (tmp_path / "own_aligned.py").write_text(
        "from starnet.optimizers import GlobalOptimizer\nclass Own(GlobalOptimizer):\n    kind = 'aligned'\n"
    )
    (record := tmp_path / "own_aligned-1.dist-info").mkdir()
    (record / "METADATA").write_text("Name: own-aligned\nVersion: 1\n")
    (record / "entry_points.txt").write_text("[starnet.optimizer]\naligned = own_aligned:Own\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert type(walking({"optimizer.kind": "aligned"}).optimizer).__module__ == "own_aligned"
    assert walking({"optimizer.kind": "random"}).optimizer.is_built_in()
