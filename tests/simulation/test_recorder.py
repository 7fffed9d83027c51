import h5py
from support import walking

import starnet


def test_a_result_stores_the_equation_assumed_for_a_replayed_channel(tmp_path):
    first = starnet.simulate(walking({"log.channels": True}), tmp_path / "first.h5")
    scenario = walking(channel={"kind": "replay", "path": first})
    with h5py.File(first) as logged, h5py.File(starnet.simulate(scenario, tmp_path / "second.h5")) as replayed:
        assert "equation" not in logged.attrs
        assert replayed.attrs["equation"] == scenario.channel.equation(scenario.site())
