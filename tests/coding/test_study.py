"""The study of real codes against Shannon's thresholds."""

import numpy as np
import pytest
from support import ROOT

import starnet


@pytest.mark.slow
def test_real_codes_cost_a_few_decibels_and_noma_keeps_its_advantage(tmp_path):
    sweep = starnet.load_sweep(ROOT / "scenarios/real_codes.toml", {"drops": 200, "sweep.seeds": 1})
    starnet.run_batch(sweep, tmp_path, shard=(0, 1), metrics_only=True)
    summary = starnet.summarize(tmp_path).sel(statistic="mean")
    power = summary["mean_power"].transpose("receiver.kind", "point")
    shannon, coded = 10 * np.log10(power.values.reshape(2, 3, 2))  # Each is (rates, NOMA and OMA).
    assert (coded - shannon > 1.5).all() and (coded - shannon < 3).all()
    saving = coded[:, 1] - coded[:, 0]
    assert (saving > 0).all() and (saving[:2] < 1).all() and saving[2] > 3
    assert 0.005 < summary["outage"].sel({"receiver.kind": "nr-ldpc"}).mean() < 0.02
