import re
import tomllib

import h5py
import numpy as np
import pytest
import support
from support import TOML, assert_same, cli, contents, walking

import starnet

NO_LINKS = "channel={ap_user={loss_db=inf}, surface_user={loss_db=inf}}"


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("surface.elemnts=4", "surface.elemnts: unknown key; did you mean 'elements'?"),
        ("duration=4", "duration: unknown key; did you mean 'duration_s'?"),
        ("users.t.mobility.speed=1", "users[0].mobility.speed: unknown key"),
        ("users.tt.rate_bps_hz=1", "the list has no item 'tt'; did you mean 't'?"),
        ("duration_s.x=1", "duration_s has no 'x' inside it"),
        ("optimizer.kind=globel", "optimizer.kind: unknown optimizer 'globel'; did you mean 'global'?"),
        ("users.r.mobility={position_m=[0,0,0]}", "users[1].mobility.kind: is required"),
        ("duration_s='10'", "duration_s: must be a number, not '10'"),
        ("seed=1.5", "seed: must be a whole number"),
        ("seed=true", "seed: must be a whole number"),
        ("log.channels=1", "log.channels: must be true or false"),
        ("radio=3", "radio: must be a table"),
        ("optimizer=global", "optimizer: must be a table with a kind"),
        ("ap.margin_db=nan", "ap.margin_db: must be a finite number, not nan"),
        ("ap.position_m=[0,inf,0]", "ap.position_m[1]: must be a finite number"),
        ("ap.position_m=[0,0]", "ap.position_m: must be three numbers"),
        ("channel.ap_user.k_factor_db=nan", "channel.ap_user.k_factor_db: must be a number"),
        ("channel.ap_user.loss_db=nan", "channel.ap_user.loss_db: must be"),
        ("duration_s=-1", "duration_s: must be greater than 0"),
        ("reconfiguration.delay_s=-0.1", "reconfiguration.delay_s: must be greater than or equal to 0"),
        ("reconfiguration.period_s=0.0025", "reconfiguration.period_s: 0.0025 s is not a whole number of slots"),
        ("reconfiguration.period_s=1e-12", "is not a whole number of slots"),
        ("power_control.period_s=0.0015", "power_control.period_s: 0.0015 s is not a whole number"),
        ("users.r.name=t", "users[1].name: 't' is used twice"),
        ("users.r.name=''", "users[1].name: must be 1 to 200 printable"),
        ("surface.normal=[1,0,0]", "ap.position_m: is in the surface's plane"),
        ("ap.position_m=[0,50,0]", "ap.position_m: is in the surface's plane"),
        ("surface.normal=[0,0,0]", "surface.normal: must not be zero"),
        ("surface.elements=[2,0]", "surface.elements: must be a whole number from 1"),
        ("users.t.mobility={kind='waypoints', points_m=[[0,1,0]], times_s=[0,1]}", "times_s: has 2 times for 1 points"),
        ("users.t.mobility={kind='trace', path='nowhere.csv'}", "users[0].mobility.path: there is no file"),
        (
            "channel.blockages=[{kind='scripted', link='ap-user', user='x', start_s=0, duration_s=1}]",
            "unknown user 'x'",
        ),
        ("receiver.residual_interference=0.2", "no power can meet these rates"),
        (NO_LINKS, "no signal reaches user 't'"),
        ("users=[]", "users: must list at least 1"),
        ("surface.elements=[1000,1000]", "past the limit of 65,536 elements"),
        ("duration_s=1e7", "past the limit of 1,000,000,000"),
        (["duration_s=1e6", "surface.elements=10000"], "past the limit of 1 TB"),
        (["channel.element_correlation=sinc", "surface.elements=5000"], "limited to 4,096 elements"),
        (["optimizer.kind=ao-cvxpy", "surface.phase_bits=1"], "continuous surfaces only"),
        ("elements", "write it as KEY=VALUE"),
    ],
)
def test_bad_input_is_named_before_any_file_is_written(scenario_file, setting, message):
    settings = [part for one in np.atleast_1d(setting) for part in ("--set", one)]
    assert message in cli("run", scenario_file, "-o", scenario_file.parent / "new" / "out.h5", *settings, status=2)
    assert list(scenario_file.parent.iterdir()) == [scenario_file]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TOML.replace("0.1", "0,1"), "scenario.toml, line 1: "),
        (TOML.replace('"r"', "“r”"), "retype its quotes"),
        (TOML + "name = [", "line 13"),
        (("# Köln\n" + TOML).encode("cp1252"), "line 1: is not UTF-8 text"),
        ("", "duration_s: is required"),
        (TOML + "[sweep]\nseeds = 2", "run it with starnet batch"),
    ],
    ids=range(6),
)
def test_a_bad_file_is_named(scenario_file, content, message):
    scenario_file.write_bytes(content if isinstance(content, bytes) else content.encode())
    with pytest.raises(starnet.InputError, match=re.escape(message)):
        starnet.load_scenario(scenario_file)


def test_nine_noma_users_and_a_two_user_method_for_three_are_refused():
    users = [{"name": str(n), "mobility": support.linear([n, 53, 0])} for n in range(9)]
    with pytest.raises(starnet.InputError, match="NOMA serves at most 8 users, not 9"):
        walking(users=users)
    with pytest.raises(starnet.InputError, match="'global' serves one or two users, not 3"):
        walking(users=users[:3], optimizer={"kind": "global"})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_encodings_and_line_ends_read_as_a_clean_file_does(scenario_file, encoding, line_end):
    scenario_file.write_bytes(TOML.replace("\n", line_end).replace('"r"', '"Zoë"').encode(encoding))
    assert starnet.load_scenario(scenario_file) == walking({"users.r.name": "Zoë"}, duration_s=0.1)


def test_the_logged_scenario_has_every_default_and_runs_again(tmp_path):
    (tmp_path / "walk.csv").write_text("t,x,y\n0,0,53\n1,1,53\n")
    changes = {
        "users.t.mobility": {"kind": "trace", "path": tmp_path / "walk.csv"},
        "power_control": {},
        "users.r.name": 'a "[\\b',
    }
    first = starnet.simulate(walking(changes), tmp_path / "first.h5")
    with h5py.File(first) as file:
        text = file.attrs["scenario"]
    assert tomllib.loads(text)["channel"]["ap_user"]["exponent"] == 3.5
    again = tmp_path / "elsewhere" / "again.toml"
    again.parent.mkdir()
    again.write_text(text)
    assert_same(contents(starnet.simulate(starnet.load_scenario(again), tmp_path / "again.h5")), contents(first))


def test_changes_reach_any_key_and_leave_the_original():
    scenario = walking({"users.t.name": "a.b"}, reconfiguration={"period_s": 0.02, "delay_s": 0.003})
    changed = scenario.updated(
        {
            "reconfiguration.guard_db": 1,
            "reconfiguration.kind": "outage",
            "users.a.b.rate_bps_hz": np.float32(3),
            "users[1].mobility.position_m[0]": np.int64(7),
            "users.*.modulation": "16qam",
            "surface.position_m[1]": 40,
        }
    )
    assert (changed.reconfiguration.kind, changed.reconfiguration.guard_db, changed.reconfiguration.delay_s) == (
        "outage",
        1,
        0.003,
    )
    assert [(user.rate_bps_hz, user.mobility.position_m[0], user.modulation) for user in changed.users] == [
        (3, -2, "16qam"),
        (2, 7, "16qam"),
    ]
    assert changed.surface.position_m == (0, 40, 0)
    assert scenario.reconfiguration.period_s == 0.02
    with pytest.raises(ValueError, match="frozen"):
        scenario.seed = 1


def test_a_copy_is_validated_and_keeps_nothing_derived():
    surface = walking().surface
    assert surface.efficiency == 1
    assert surface.model_copy(update={"insertion_loss_db": 20}).efficiency == pytest.approx(0.1)
    with pytest.raises(starnet.InputError, match="elements"):
        surface.model_copy(update={"elements": -1})


def test_scenarios_compare_and_hash_by_their_keys():
    curve = {"kind": "bler-table", "sinr_db": [0, 5], "bler": [1, 0]}
    assert walking(receiver=curve) == walking(receiver=curve) != walking(receiver=curve | {"sinr_db": [0, 6]})
    assert len({walking(), walking(), walking(seed=1)}) == 2


def test_thermal_noise_follows_the_bandwidth(tmp_path):
    keys = {"radio.noise_dbm": "thermal", "radio.noise_figure_db": 7, "radio.bandwidth_hz": 1e7, "duration_s": 0.01}
    snrs = [
        starnet.summarize(starnet.simulate(walking(keys | {"ap.power_dbm": 0} | other), tmp_path / "a.h5", force=True))
        for other in ({}, {"radio.noise_dbm": -97, "radio.noise_figure_db": 0})
    ]
    assert snrs[0]["mean_snr"].values == pytest.approx(snrs[1]["mean_snr"].values)
    assert walking(keys).updated({"radio.bandwidth_hz": 1e8}).noise_power == pytest.approx(10**-11.7)
    with pytest.raises(starnet.InputError, match="adds only to thermal noise"):
        walking({"radio.noise_figure_db": 7})


def test_a_star_changes_all_three_links():
    channel = walking({"channel.kind": "tr38901", "channel.*.delay_spread_s": 3e-8}).channel
    assert {link.delay_spread_s for link in (channel.ap_user, channel.ap_surface, channel.surface_user)} == {3e-8}
    assert channel.ap_user.profile == walking({"channel.kind": "tr38901"}).channel.ap_user.profile
