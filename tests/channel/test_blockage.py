import numpy as np
import pytest
from support import standing, walking

from starnet import sample_channels


@pytest.mark.parametrize(
    ("link", "user", "hit"), [("ap-user", "r", "d"), ("surface-user", None, "v"), ("ap-surface", None, "g")]
)
def test_scripted_blockage_weakens_one_link_for_its_slots(link, user, hit):
    blockage = {"kind": "scripted", "link": link, "user": user, "start_s": 0.07, "duration_s": 0.0305, "loss_db": 20}
    clear, blocked = sample_channels(walking()), sample_channels(walking({"channel.blockages": [blockage]}))
    for name in "dgv":
        expected = getattr(clear, name).copy()
        if name == hit:
            expected[70:101, 1 if user else slice(None)] *= 0.1
        np.testing.assert_allclose(getattr(blocked, name), expected, rtol=1e-14)


RANDOM = {"kind": "random", "link": "ap-user", "user": "t", "mean_clear_s": 0.3, "mean_blocked_s": 0.1}


def test_random_blockage_has_its_duty_cycle_and_is_logged(run):
    changes = {"channel.blockages": [RANDOM], "log.channels": True, "reconfiguration.kind": "once"}
    log = run(standing(changes, duration_s=1000, slot_s=0.01, surface={"elements": 1}))
    level = abs(log["d"][:, 0])
    blocked = level < level.max() / 2
    assert blocked.mean() == pytest.approx(0.25, abs=0.02)
    assert np.mean(log["ended_at"] - log["started_at"]) == pytest.approx(0.105, rel=0.06)
    from_log = np.zeros(len(blocked), bool)
    for start, end in zip(log["started_at"], log["ended_at"], strict=True):
        from_log[round(start * 100) : round(end * 100)] = True
    np.testing.assert_array_equal(from_log, blocked)
    assert set(log["user_index"]) == {0} and np.allclose(log["gain"], 0.01)


@pytest.mark.slow
def test_random_blockage_is_steady_from_time_0():
    scenario = standing(
        {"channel.blockages": [RANDOM | {"loss_db": np.inf}]}, duration_s=0.001, surface={"elements": 1}
    )
    blocked = [sample_channels(scenario.updated({"seed": seed})).d[0, 0] == 0 for seed in range(600)]
    assert np.mean(blocked) == pytest.approx(0.25, abs=0.06)
