"""Several subbands under one surface: every slot recomputed, and each part that meets them."""

import h5py
import numpy as np
import pytest
from scipy.special import ndtr
from support import WAVELENGTH, assert_same, cli, contents, dropped, standing, walking

import starnet
from starnet.channel import Channel, Channels
from starnet.control import Estimator
from starnet.optimizers import Coefficients, Optimizer
from starnet.receivers import Decoded, Receiver

WIDE = {"radio.subbands": 4, "radio.bandwidth_hz": 2e8, "log.channels": True}
RATES = {"objective.kind": "max-min", "ap.power_dbm": 20}
SHORT = {"duration_s": 0.03}


def one_link(gains, tmp_path, changes, drops):
    """One user with no surface, whose subbands have these SNRs at 0 dBm in every drop."""
    d = np.tile(np.sqrt(gains * 1e-8) * np.exp(1j * np.arange(len(gains))), (drops, 1, 1))
    np.savez(tmp_path / "link.npz", d=d, g=np.zeros((1, len(gains))), v=0 * d[:, :, None])
    keys = {
        "radio": {"subbands": len(gains), "subband_powers": "equal"},
        "channel": {"kind": "replay", "path": tmp_path / "link.npz"},
        "surface": {"elements": 1, "model": "none"},
        "ap": {"power_dbm": 0},
        "reconfiguration": {"kind": "once"},
        "users": [{"name": "a", "mobility": {"kind": "static", "position_m": [0, 47, 0]}}],
    }
    return starnet.Scenario(duration_s=drops * 1e-3, **keys).updated(changes)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"ap.antennas": 2, "radio.access": "sdma", **RATES},
        {"radio.access": "oma", "power_control": {"period_s": 0.01}, "radio.subband_powers": "equal"},
    ],
    ids=str,
)
def test_each_slot_follows_from_its_channels_and_beams(run, changes):
    scenario = walking(WIDE | SHORT | changes)
    log, share = run(scenario), 0.5 if changes.get("radio.access") == "oma" else 1
    d, g = (log[name].reshape(*log[name].shape[:2], -1, 4) for name in "dg")
    event = log["reconfiguration"]
    theta = np.where((log["side"] == 0)[..., None], log["transmission"][event, None], log["reflection"][event, None])
    beams = log["slots/beams"] if "slots/beams" in log else log["reconfigurations/beams"][event]
    heard = (
        abs(np.einsum("tkms,tlms->tkls", d + np.einsum("tkns,tkn,tnms->tkms", log["v"].conj(), theta, g), beams)) ** 2
    )
    own, other = heard[:, [0, 1], [0, 1]], heard[:, [0, 1], [1, 0]]
    remains = (log["order"][:, ::-1] >= log["order"])[..., None] * (share == 1)
    sinrs = own / (other * remains + 1e-11 * share)
    np.testing.assert_allclose(log["subband_sinr"], sinrs, rtol=1e-9, atol=1e-15)
    np.testing.assert_allclose(np.log2(1 + log["sinr"]), np.log2(1 + sinrs).mean(axis=2), rtol=1e-9)
    np.testing.assert_allclose(log["power"], (abs(beams) ** 2).sum(axis=2).mean(axis=2), rtol=1e-9)
    np.testing.assert_allclose(log["power"] * abs(log["channel"]) ** 2, own.mean(axis=2), rtol=1e-9)
    np.testing.assert_array_equal(log["slots/subband"], [-75e6, -25e6, 25e6, 75e6])
    assert (log["outcome"][0] == 0).all() and (np.ptp(abs(beams), axis=3).max() < 1e-12) == (share < 1)
    assert_same(log, run(scenario, block_slots=7))


@pytest.mark.parametrize("wavefront", ["planar", "spherical"])
def test_a_line_of_sight_in_each_subband_is_that_of_its_own_frequency(wavefront):
    sight = {f"channel.{link}.k_factor_db": np.inf for link in ("ap_user", "ap_surface", "surface_user")}
    keys = sight | {"channel.wavefront": wavefront, "surface.elements": [2, 5], "duration_s": 0.003}
    wide = starnet.sample_channels(walking(keys | {"radio.subbands": 2, "radio.bandwidth_hz": 7e8}))
    for s, ratio in enumerate((0.95, 1.05)):
        narrow = walking(keys | {"radio.carrier_hz": 3.5e9 * ratio, "surface.spacing_wavelengths": 0.5 * ratio})
        for ours, theirs in zip(wide, starnet.sample_channels(narrow), strict=True):
            np.testing.assert_allclose(ours[..., s], theirs, rtol=1e-7)


def test_a_wide_band_squints_as_the_array_factor_says(run):
    sight = {f"channel.{link}.k_factor_db": np.inf for link in ("ap_surface", "surface_user")}
    user = {"name": "t", "power_share": 1, "mobility": {"kind": "static", "position_m": [30, 90, 0]}}
    keys = {"channel.ap_user.loss_db": np.inf, "surface.elements": 64, "ap.power_dbm": 0, "duration_s": 0.001}
    keys |= {"optimizer": {"kind": "aligned", "transmit_share": 1}, "radio.subbands": 5, "radio.bandwidth_hz": 2e8}
    sinrs = run(starnet.Scenario(duration_s=1, users=[user], ap={"power_dbm": 0}).updated(sight | keys))[
        "subband_sinr"
    ][0, 0]
    turns = np.outer(np.arange(-2, 3) * 4e7 / 299_792_458, np.arange(64) * WAVELENGTH / 2 * 0.6)
    np.testing.assert_allclose(sinrs / sinrs[2], abs(np.exp(2j * np.pi * turns).mean(axis=1)) ** 2, rtol=1e-7)


@pytest.mark.parametrize(
    "changes",
    [
        *({"radio.access": access, "ap.antennas": 2} for access in ("rsma", "multicast")),
        {"radio.access": "sdma"},  # Too much for one antenna, but for the subbands.
        {"radio.access": "oma", "radio.oma_shares": "optimal"},
        {"beamformer.kind": "zero-forcing", "radio.access": "sdma", "ap.antennas": 2},
        {"estimation.kind": "predictive"},
        {"estimation.kind": "codebook", "power_control": {"period_s": 0.01}, "ap.antennas": 2},
        {"estimation.kind": "codebook", "power_control": {"period_s": 0.01}},
        {"estimation.kind": "statistical", "power_control": {"period_s": 0.01}, "ap.antennas": 2},
        {"surface.group": 2, "surface.phase_bits": 2},
        {"surface.amplifier": {"power_dbm": 0}, "ap.margin_db": 0.1},
        {"optimizer.kind": "random", "estimation.pilot_s": 1e-9},
        {"receiver.kind": "nr-ldpc", "link_adaptation": {"kind": "fixed", "mcs": 0}, "harq": {"combining": "chase"}},
    ],
    ids=str,
)
def test_still_users_decode_every_slot_under_each_option(run, changes):
    log = run(standing(WIDE | {"duration_s": 0.012} | changes))
    assert set(log["outcome"].ravel()) <= {0, 3} and (log["outcome"][-1] == 0).all() and log["ap_power"][-1] > 0


def test_subbands_share_a_pilots_energy_and_its_noise_and_lmmse_pools_them_on_a_flat_channel(tmp_path):
    def nmse(subbands, kind):
        keys = {"radio.subbands": subbands, "radio.bandwidth_hz": 1e3, "optimizer.kind": "aligned"}
        keys |= {"estimation": {"kind": kind, "pilot_power_dbm": 10}, "surface.elements": 32, "radio.access": "oma"}
        return starnet.summarize(starnet.simulate(dropped(keys), tmp_path / "a.h5", force=True))["nmse"].values

    narrow = nmse(1, "least-squares")
    np.testing.assert_allclose(nmse(8, "least-squares"), narrow, rtol=0.08)
    assert (nmse(8, "lmmse") < 1.7 * narrow / 8).all()


def test_uncoded_symbols_have_the_mean_error_rate_of_their_subbands(run, tmp_path):
    gains = np.array([0.5, 4, 9.0])
    log = run(one_link(gains, tmp_path, {"receiver": {"kind": "symbols", "symbols_per_slot": 1000}}, 100))
    assert log["bit_errors"].sum() / log["bits"].sum() == pytest.approx(ndtr(-np.sqrt(gains)).mean(), rel=0.03)


def test_short_packets_meet_the_mean_capacity_and_dispersion(run, tmp_path):
    gains, keys = np.array([0.1, 17.0]), {"receiver": {"kind": "finite-blocklength", "blocklength": 64}}
    expected = ndtr((2 * np.log(2) - np.log1p(gains).mean()) * np.sqrt(64 / (1 - (1 + gains) ** -2).mean()))
    for mac in {}, {"harq": {"transmissions": 1}}:
        assert (run(one_link(gains, tmp_path, keys | mac, 20000))["outcome"] > 0).mean() == pytest.approx(
            expected, abs=0.01
        )


SELECTIVE = np.random.default_rng(1).exponential(size=12)


@pytest.mark.parametrize(
    ("modulation", "rate"),
    [
        ("qpsk", 1),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in [("qpsk", 0.4), ("16qam", 2.4), ("64qam", 3), ("64qam", 4.5), ("256qam", 6)]
        ),
    ],
)
def test_the_abstraction_is_within_0_4_db_of_the_decoder_on_a_selective_channel(run, tmp_path, modulation, rate):
    def bler(kind, power_dbm, slots):
        keys = {"receiver.kind": kind, "users.a.modulation": modulation, "users.a.rate_bps_hz": rate}
        return (run(one_link(SELECTIVE, tmp_path, keys | {"ap.power_dbm": power_dbm}, slots))["outcome"] > 0).mean()

    low, high = -10.0, 40.0
    while high - low > 0.05:
        middle = (low + high) / 2
        low, high = (middle, high) if bler("nr-abstract", middle, 1000) > 0.1 else (low, middle)
    assert bler("nr-ldpc", low - 0.4, 300) > 0.1 > bler("nr-ldpc", high + 0.4, 300)


@pytest.mark.parametrize("power_dbm", [3, 12, 20])
def test_link_adaptation_suits_a_selective_channel_even_with_no_outer_loop(run, tmp_path, power_dbm):
    keys = {"receiver.kind": "nr-abstract", "ap.power_dbm": power_dbm}
    log = run(one_link(SELECTIVE, tmp_path, keys | {"link_adaptation": {"step_db": 0}}, 1000))
    (mcs,) = set(log["mcs"].ravel().tolist())
    higher = run(one_link(SELECTIVE, tmp_path, keys | {"link_adaptation": {"kind": "fixed", "mcs": mcs + 1}}, 1000))
    assert (log["outcome"] > 0).mean() < 0.13 and (higher["outcome"] > 0).mean() > 0.08


@pytest.mark.parametrize("antennas", [1, 3])
def test_a_logged_run_replays_and_is_solved_again(tmp_path, antennas):
    scenario = dropped(WIDE | {"drops": 5, "ap.antennas": antennas})
    first = starnet.simulate(scenario, tmp_path / "first.h5")
    again = starnet.simulate(scenario.updated({"channel": {"kind": "replay", "path": first}}), tmp_path / "again.h5")
    assert_same(contents(first), contents(again))
    with pytest.raises(starnet.InputError, match=r"4 subbands; set radio\.subbands"):
        starnet.sample_channels(
            dropped({"drops": 5, "ap.antennas": antennas, "channel": {"kind": "replay", "path": first}})
        )

    d, g, v = starnet.sample_channels(scenario)
    np.savez(tmp_path / "own.npz", d=d.T, cascade=np.einsum("tkns,tn...s->s...nkt", v.conj(), g))
    assert "--subbands" in cli("optimize", tmp_path / "own.npz", status=2) or antennas == 1
    for source, flags in (
        (first, []),
        (tmp_path / "own.npz", ["--subbands", 4, "--d-axes", "SMKT" if antennas > 1 else "SKT"]),
    ):
        assert "4 subbands" in cli("optimize", source, *flags, "-o", tmp_path / "solved.h5", "--force")
        with h5py.File(tmp_path / "solved.h5") as file:
            assert file["beams"].shape == (5, 2, antennas, 4)
            np.testing.assert_allclose(file["total_power"], contents(first)["ap_power"], rtol=0.02)
    for kind in ("field", "cdf"):
        cli("plot", first, "--kind", kind, "-o", tmp_path / f"{kind}.csv")
    cli("export", first, "-o", tmp_path / "slots.csv")
    assert "subband_sinr[t][-75000000.0]" in (tmp_path / "slots.csv").read_text()


def test_plug_ins_have_a_last_axis_of_subbands(run):
    seen = {}

    class TwoRay(Channel):
        def sampler(self, site, streams):
            response = 1e-4 * (1 + 0.5 * np.exp(-2j * np.pi * site.frequencies_hz * 3e-9))
            return lambda t, p: Channels(
                np.tile(response, (len(t), 2, 1)), np.ones((8, 4)) / 99, np.ones((len(t), 2, 8, 4)) / 999
            )

    class Looking(Estimator):
        def infer(self, pilots, memory):
            seen["pilots"] = pilots.cascade.shape, pilots.send(np.ones((3, 8)), np.zeros((3, 8))).shape, pilots.subbands
            return pilots.direct, pilots.cascade

    class Even(Optimizer):
        def solve(self, problem):
            t, r = problem.hardware.nearest(np.ones(8), np.ones(8) * 1j)
            seen["problem"], seen["power"] = (problem.cascade.shape, problem.channels(t, r).shape), problem.cost(t, r)
            return Coefficients(t, r)

    class WorstSubband(Receiver):
        def decode(self, reception, rng):
            seen["sinr"] = reception.subband_sinr[:, [0, 1], [0, 1]]
            return Decoded(2 * (seen["sinr"].min(axis=2) < reception.targets))

    parts = {"channel": TwoRay(), "estimation": Looking(), "optimizer": Even(), "receiver": WorstSubband()}
    log = run(standing(WIDE | parts | {"duration_s": 0.005}))
    assert seen["pilots"] == ((2, 8, 4), (3, 2, 4), 4) and seen["problem"] == ((2, 8, 4), (2, 1, 4))
    assert log["ap_power"][0] == pytest.approx(seen["power"])
    np.testing.assert_array_equal(seen["sinr"], log["subband_sinr"])


def test_what_cannot_describe_subbands_is_refused_before_the_run(tmp_path):
    class Narrow(Channel):
        def sampler(self, site, streams):
            return lambda t, p: Channels(np.ones((len(t), 2)), np.ones(8), np.ones((len(t), 2, 8)))

    class Heard(Receiver):
        def decode(self, reception, rng):
            return Decoded(abs(reception.heard).argmax(axis=2))

    for changes, words in (
        ({"optimizer.kind": "global"}, "serves one subband"),
        ({"channel": Narrow()}, "site.frequencies_hz"),
        ({"receiver": Heard()}, "subband_heard"),
        ({"receiver": {"kind": "symbols", "symbols_per_slot": 3}}, "cannot fill 4 subbands"),
        ({"radio.bandwidth_hz": 8e9}, "radio.bandwidth_hz"),
    ):
        with pytest.raises(starnet.InputError, match=words):
            starnet.simulate(walking(WIDE | changes), tmp_path / "a.h5")
    assert not list(tmp_path.iterdir())
