import pytest
from support import walking

import starnet


@pytest.fixture(scope="session")
def awkward_names():
    return ['=1+1,"<b>$\\x$', "_007 Zoë"]


@pytest.fixture(scope="session")
def awkward(awkward_names):
    changes = {f"users[{k}].name": name for k, name in enumerate(awkward_names)}
    return walking(
        {**changes, "reconfiguration.period_s": 0.05, "reconfiguration.switching_s": 0.001, "ap.margin_db": 2}
    )


@pytest.fixture(scope="session")
def result(awkward, tmp_path_factory):
    return starnet.simulate(awkward, tmp_path_factory.mktemp("result") / "result.h5")


@pytest.fixture(scope="session")
def batch(awkward, tmp_path_factory):
    folder, points = (
        tmp_path_factory.mktemp("batch"),
        [{"name": "=slow"}, {"name": "fast", "reconfiguration.period_s": 0.001}],
    )
    sweep = starnet.Sweep(
        awkward.updated({"reconfiguration.switching_s": 0}), {"surface.elements": [8, 4, 16]}, points=points, seeds=2
    )
    starnet.run_batch(sweep, folder, shard=(0, 1))
    return folder
