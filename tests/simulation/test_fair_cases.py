"""Small studies in which a hidden default, a free gift or a wrong assumption could decide the ranking."""

import json
import tomllib

import numpy as np
import plain
import pytest
from orderings import result_of, summary_and_log
from plain import db
from support import ROOT, cli, dropped, walking

import starnet
from starnet.simulation import foreseen

CASES = plain.DATA / "scenarios"


def case(name, changes=None):
    return starnet.load_sweep(CASES / f"{name}.toml").scenario_at({}, 0).updated(changes or {})


def warned(scenario):
    return {warning.code: warning.message for warning in foreseen(scenario)}


def at_points(name, folder, changes=None):
    sweep = starnet.load_sweep(CASES / f"{name}.toml", changes or {})
    starnet.run_batch(sweep, folder, shard=(0, 1), metrics_only=True)
    return starnet.summarize(folder)["sum_goodput"].sel(statistic="mean").squeeze()


@pytest.mark.parametrize("subbands", [1, 4, 16])
def test_a_pilots_error_is_one_over_its_snr_in_any_number_of_subbands(subbands):
    summary, _ = summary_and_log(case("pilot_subbands", {"radio.subbands": subbands}))
    snr_db = 10 + 94 - 30 - 35 * np.log10(53)
    assert db(summary["nmse"].item()) == pytest.approx(-snr_db, abs=0.6)


def test_power_controls_pilots_are_as_good_on_subbands():
    noisy = {"estimation": {}, "power_control": {"pilot_power_dbm": 10, "adapts_rates": True}, "duration_s": 0.03}
    logs = [summary_and_log(case("pilot_subbands", noisy | {"radio.subbands": count}))[1] for count in (1, 4)]
    # The rate is the mean over the subbands of independent estimates, so it spreads half as much over four.
    assert logs[1]["sent_rate"][1:].std() / logs[0]["sent_rate"][1:].std() == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize("access", ["noma", "rsma"])
def test_a_floor_below_the_lowest_mcs_is_met_and_costs_the_others_no_more_than_a_higher_one(access):
    def goodput(floor):
        changes = {"radio.access": access, "users.*.rate_bps_hz": floor}
        return np.array([result_of(case("noma_la_floor", changes).updated({"seed": n})).goodput for n in range(6)])

    low, high = goodput(0.1), goodput(0.5)
    assert low.min() > 0.1 and low.sum() >= high.sum() and low[0].sum() > 4.5


def test_a_floor_below_a_fixed_mcs_is_raised_to_it():
    result = result_of(case("noma_la_floor", {"link_adaptation": {"kind": "fixed", "mcs": 3, "table": 1}}))
    np.testing.assert_allclose(result.goodput, 2 * 251 / 1024, rtol=0.05)


def test_an_mcs_that_is_mostly_lost_is_warned_of():
    fixed = {"objective.kind": "max-min", "link_adaptation": {"kind": "fixed", "mcs": 27}}
    assert "too low for the MCS" in summary_and_log(case("noma_la_floor", fixed))[0].attrs["warnings"]
    assert not result_of(case("noma_la_floor", fixed | {"link_adaptation.mcs": 0})).warnings


def test_a_stream_that_no_mcs_fits_is_held_back_so_that_the_other_user_is_served():
    shares = {"objective.kind": "max-min", "users.near.rate_bps_hz": 5, "users.far.rate_bps_hz": 0.01}
    summary, log = summary_and_log(case("noma_la_floor", shares))
    assert (log["power"][:, 1] == 0).all() and summary["outage"].values[1] == 1 and summary["goodput"].values[0] > 4


@pytest.mark.parametrize("weight", [0, 1])
def test_a_user_with_no_rate_does_not_hold_the_common_stream_down(weight):
    scenario = case("rsma_idle", {"users.idle.weight": weight})
    alone = result_of(scenario.updated({"users": scenario.users[:2]})).goodput.sum()
    assert result_of(scenario).goodput.sum() == pytest.approx(alone, rel=0.01) and alone > 8.5


def test_an_idle_user_who_keeps_its_share_of_the_band_is_named():
    assert "'idle' asks for nothing, but keeps 33%" in warned(case("rsma_idle", {"radio.access": "oma"}))["baseline"]
    assert "baseline" not in warned(case("rsma_idle", {"radio.access": "oma", "radio.oma_shares": "optimal"}))


def test_a_default_that_holds_the_rates_is_warned_of_and_its_remedy_restores_the_order():
    held, flawed = result_of(case("adapts_rates")), {"surface.errors": {"phase_std_deg": 10}}
    assert held.warnings >= {"adapts-rates"} and held.goodput.sum() < 3
    assert "power_control.adapts_rates = true" in cli("check", CASES / "adapts_rates.toml")
    adapted = result_of(case("adapts_rates", {"power_control.adapts_rates": True}))
    assert adapted.goodput.sum() > result_of(case("adapts_rates", flawed)).goodput.sum() > 6.5
    for chosen in (True, False):
        assert "adapts-rates" not in warned(case("adapts_rates", {"power_control.adapts_rates": chosen}))


@pytest.mark.parametrize("path", sorted((ROOT / "scenarios").glob("*.toml")), ids=lambda path: path.name)
def test_each_study_says_whether_its_power_control_adapts_the_rates(path):
    keys = tomllib.loads(path.read_text())
    for point in keys.get("sweep", {}).get("points", [{}]):
        tables = [one["power_control"] for one in (keys, point) if "power_control" in one]
        assert not tables or any("adapts_rates" in table for table in tables)


def test_statistics_beat_random_phases_on_a_rayleigh_hop_only_if_they_are_given_it():
    given, unknown = (result_of(case("known_g", {"estimation.knows_ap_surface": knows})) for knows in (True, False))
    random = result_of(case("known_g", {"estimation": {}, "optimizer": {"kind": "random", "transmit_share": 1}}))
    assert given.goodput[0] > 6 and "free-csi" in given.warnings and "free-csi" not in unknown.warnings
    assert unknown.goodput[0] == pytest.approx(random.goodput[0], rel=0.15)
    assert "free-csi" not in warned(case("known_g", {"channel.ap_surface.k_factor_db": 20}))


def test_an_element_pattern_takes_each_hops_cosine_off_the_3gpp_channel():
    isotropic, patterned = (case("grazing", {"channel.element_pattern_exponent": power}) for power in (0, 1))
    gains = [abs(summary_and_log(scenario)[1]["channel"]) ** 2 for scenario in (isotropic, patterned)]
    np.testing.assert_allclose(gains[1] / gains[0], 5 / np.hypot(49.75, 5) * 3 / np.hypot(29.85, 3), rtol=1e-3)
    assert "20 dB too strong" in warned(isotropic)["aperture"] and "aperture" not in warned(patterned)
    broadside = {"ap.position_m": [0, 0, 10], "users.a.mobility.position_m": [0, 80, 10]}
    assert "aperture" not in warned(case("grazing", broadside))


@pytest.mark.parametrize("drops", [200, 5000])
def test_a_mean_power_that_a_few_drops_decide_points_to_the_median(drops):
    summary, _ = summary_and_log(case("random_mean_power", {"drops": drops}))
    assert "report the median" in summary.attrs["warnings"]
    for remedy in ({"optimizer.kind": "global"}, {"ap.max_power_dbm": 20}):
        assert "heavy-tail" not in result_of(case("random_mean_power", {"drops": drops} | remedy)).warnings


def test_a_flat_band_in_subbands_is_warned_of_only_where_they_gain():
    banded = {"radio.subbands": 4, "radio.bandwidth_hz": 1e5}
    assert "OFDMA" in warned(dropped(banded))["subbands"]
    assert "averages out" in warned(case("pilot_subbands"))["subbands"]
    assert "subbands" not in warned(walking(banded | {"radio.subband_powers": "equal"}))


def test_a_user_is_not_drawn_against_itself(tmp_path):
    at_points("rate_region", tmp_path / "region", {"drops": 2, "sweep.users.t.rate_bps_hz": [0.5, 2]})
    options = "--metric", "goodput", "--x", "goodput", "--along", "users.t.rate_bps_hz"
    assert "for a rate region" in " ".join(
        cli("plot", tmp_path / "region", *options, "-o", tmp_path / "a.png", status=2).split()
    )


def test_a_codebook_in_the_near_field_of_planar_waves_is_warned_of():
    large = {"surface.elements": [40, 40], "estimation.kind": "codebook"}
    assert "cannot focus" in warned(case("gallery_elements", large))["near-field"]
    for remedy in ({"channel.wavefront": "spherical"}, {"surface.elements": [8, 8]}):
        assert "near-field" not in warned(case("gallery_elements", large | remedy))


@pytest.mark.slow
def test_sounding_beats_statistics_at_walking_pace_unless_they_are_given_g(tmp_path):
    goodput = at_points("gallery_known_g", tmp_path)
    given, sounded, unknown = goodput.sel(point=["Statistics", "LMMSE 80 ms", "Statistics, g not given"]).values
    assert given > sounded > unknown
    assert json.loads(starnet.summarize(tmp_path).attrs["warnings"])[0]["code"] == "free-csi"


@pytest.mark.slow
def test_rare_sounding_beats_the_codebook_on_a_large_surface(tmp_path):
    goodput = at_points("gallery_elements", tmp_path, {"sweep.surface.elements": [[40, 40]], "sweep.seeds": 1})
    assert goodput.sel(point="Sounding 200 ms") > 1.2 * goodput.sel(point="Codebook, spherical")
    assert goodput.sel(point="Codebook") > 1.1 * goodput.sel(point="Codebook, spherical")


@pytest.mark.slow
def test_groups_fall_behind_the_codebook_at_real_heights(tmp_path):
    goodput = at_points("gallery_heights", tmp_path)
    assert goodput.sel(point="Groups") < 0.7 * goodput.sel(point="Codebook")


def test_harq_that_repeats_a_rate_which_the_channel_has_lost_is_warned_of():
    fading = {"ap.power_dbm": 20, "objective.kind": "max-min", "reconfiguration.period_s": 0.01, "link_adaptation": {}}
    fading["users"] = walking().users[:1]
    plain_link, repeating, combining = (
        result_of(walking(fading | {"harq": harq}))
        for harq in (None, {"combining": "none"}, {"combining": "incremental"})
    )
    assert repeating.goodput < plain_link.goodput and "harq" in repeating.warnings
    assert "harq" not in combining.warnings


def test_too_few_harq_processes_are_foreseen():
    assert "at most 50% of the slots" in warned(walking({"harq.processes": 2}))["harq"]
    assert "harq" not in warned(walking({"harq.processes": 4}))


def test_a_user_with_no_rate_does_not_hold_down_a_common_stream_of_fixed_power():
    scenario = case("rsma_fixed_share")
    alone = result_of(scenario.updated({"users": scenario.users[:2]})).goodput.sum()
    assert result_of(scenario).goodput.sum() == pytest.approx(alone, rel=0.01)


@pytest.mark.parametrize("changes", [{}, {"drops": 20, "duration_s": None}, {"power_control.adapts_rates": True}])
def test_tiny_floors_that_no_mcs_can_meet_are_missed_and_leave_the_link_alive(changes):
    free, tiny = (
        summary_and_log(case("floors_out_of_reach", changes | {"users.*.rate_bps_hz": floor}))[0] for floor in (0, 0.01)
    )
    assert tiny["sum_goodput"] > 0.95 * free["sum_goodput"] > 0.5
    assert (free["floor_miss_rate"], tiny["floor_miss_rate"]) == (0, 1) and "sent nothing" in tiny.attrs["warnings"]


def test_floors_that_the_plan_meets_are_not_missed_by_the_mcs_below_them():
    summary, _ = summary_and_log(case("floors_out_of_reach", {"users.*.rate_bps_hz": 1, "ap.power_dbm": 30}))
    assert summary["floor_miss_rate"] == 0


def test_a_private_stream_with_next_to_no_power_is_not_sent_and_is_no_outage():
    changes = {"users.*.rate_bps_hz": 1, "ap.power_dbm": 20, "radio.access": "rsma"}
    summary, _ = summary_and_log(case("floors_out_of_reach", changes))
    assert (summary["outage"] < 0.2).all() and (summary["goodput"] > 0.5).all()
