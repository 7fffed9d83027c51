"""The studies with several antennas run, raise no warning, and show what they are meant to."""

import numpy as np
import pytest
from support import ROOT

import starnet
from starnet.simulation import foreseen


def means_of(name, folder, changes):
    sweep = starnet.load_sweep(ROOT / "scenarios" / name, changes)
    assert not foreseen(starnet.Scenario(**sweep.base))
    starnet.run_batch(sweep, folder, shard=(0, 1), metrics_only=True)
    return starnet.summarize(folder).sel(statistic="mean")


def test_a_coupled_surface_is_near_an_independent_one_and_above_a_conventional_one(tmp_path):
    changes = {"drops": 10, "sweep.seeds": 1, "sweep.surface.elements": [[2, 10], [4, 10]]}
    rates = means_of("sum_rate_and_elements.toml", tmp_path, changes)["sum_rate"]
    independent, coupled, conventional = rates.transpose("surface.model", ...).values
    assert ((coupled < independent) & (independent < coupled + 1) & (conventional < coupled - 2)).all()
    # Twice the elements give each of four users between twice and four times the SINR.
    assert 4 < coupled[1] - coupled[0] < 8 and coupled[0] == pytest.approx(48.8, abs=1)


@pytest.mark.slow
def test_sdma_needs_the_least_power_and_every_scheme_suffers_from_speed(tmp_path):
    changes = {"duration_s": 0.05, "sweep.seeds": 1, "sweep.users.*.mobility.speed_mps": [0.25, 4]}
    means = means_of("access_and_speed.toml", tmp_path, changes).sel(point="3 dB margin")
    assert (means["mean_power"].diff("radio.access") > 0).all()
    slow, fast = means["outage"].mean("user").transpose(..., "radio.access").values
    assert (slow < 0.02).all() and (fast > 0.1).all() and np.argmin(fast) == 2
