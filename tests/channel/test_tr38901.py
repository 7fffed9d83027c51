"""The channel `tr38901`, against the standard's tables and against a plain sum of its rays."""

import csv
import warnings
from itertools import product

import numpy as np
import pytest
from support import ROOT, WAVELENGTH, assert_same, linear

import starnet
from starnet.base.streams import Streams
from starnet.channel.tr38901.rays import draw_rays

LIGHT = 299_792_458
TABLES = ROOT / "starnet/channel/tr38901/tables"
OFFSETS = np.array([0.0447, 0.1413, 0.2492, 0.3715, 0.5129, 0.6797, 0.8844, 1.1481, 1.5195, 2.1551])
OFFSETS = np.append(OFFSETS, -OFFSETS)
LINKS = ("ap_user", "ap_surface", "surface_user")
PROFILES = "abcde"


def table(letter):
    """Each row's power, delay and sight; and its angles and spreads in radians, as AoD, ZoD, AoA and ZoA."""
    rows, (spreads,) = (
        [row for row in csv.DictReader((TABLES / name).read_text().splitlines()) if row["profile"] == letter.upper()]
        for name in ("cdl.csv", "cdl_spreads.csv")
    )
    power, delay, sight = (
        np.array([float(row[key]) for row in rows]) for key in ("power_db", "delay", "line_of_sight")
    )
    angles = np.radians([[float(row[f"{key}_deg"]) for key in ("aod", "zod", "aoa", "zoa")] for row in rows])
    spreads = np.radians([float(spreads[f"c_{key}_deg"]) for key in ("asd", "zsd", "asa", "zsa")])
    power = 10 ** (power / 10) / (10 ** (power / 10)).sum()
    reference = angles[0] if sight.any() else np.angle(power @ np.exp(1j * angles))
    return power, delay, sight == 1, angles - reference, spreads * (1 - sight[:, None])


def towards(vector):
    return np.arctan2(vector[..., 1], vector[..., 0]), np.arccos(vector[..., 2] / np.linalg.norm(vector, axis=-1))


def unit(azimuth, zenith):
    azimuth, zenith = np.broadcast_arrays(azimuth, zenith)
    return np.stack([np.sin(zenith) * np.cos(azimuth), np.sin(zenith) * np.sin(azimuth), np.cos(zenith)], axis=-1)


def correlation(letter, end, span, shifts):
    """The table's, between two points that are `shifts` (P, 3) apart at one end of a link."""
    power, _, _, angles, spreads = table(letter)
    azimuth, zenith = towards(np.array(span, float) * (-1 if end else 1))
    rays = angles[:, 2 * end : 2 * end + 2, None] + spreads[:, 2 * end : 2 * end + 2, None] * OFFSETS
    directions = unit(azimuth + rays[:, 0, :, None], zenith + rays[:, 1, None, :])
    return power @ np.exp(2j * np.pi * directions @ np.transpose(shifts) / WAVELENGTH).mean(axis=(1, 2))


def street(changes=None, letter="d", **keys):
    link = {"profile": f"cdl-{letter}", "shadowing_db": 0}
    usual = {
        "ap": {"position_m": [0, 0, 10]},
        "surface": {"position_m": [0, 50, 3], "normal": [0, -1, 0], "elements": 1, "element_gain": "aperture"},
        "channel": {"kind": "tr38901", **dict.fromkeys(LINKS, link)},
        "users": [{"name": "a", "mobility": {"kind": "static", "position_m": [12, 35, 1.5]}}],
    }
    return starnet.Scenario(**usual | (keys if keys.keys() & {"drops", "duration_s"} else {"drops": 1} | keys)).updated(
        changes or {}
    )


@pytest.mark.parametrize("letter", PROFILES)
def test_the_correlation_over_frequency_and_the_delay_spread_are_the_tables(letter):
    power, delay, *_ = table(letter)
    changes = {"radio.subbands": 32, "radio.bandwidth_hz": 2e7, "channel.ap_user.delay_spread_s": 3e-7}
    d = starnet.sample_channels(street(changes, letter, drops=3000)).d[:, 0]
    measured = np.array([np.mean(d[:, lag:] * d[:, : 32 - lag].conj()) for lag in range(16)]) / np.mean(abs(d) ** 2)
    delays = np.linalg.norm([12, 35, -8.5]) / LIGHT + 3e-7 * delay
    np.testing.assert_allclose(
        measured, np.exp(-2j * np.pi * np.outer(np.arange(16) * 2e7 / 32, delays)) @ power, atol=0.03
    )

    close = street(changes | {"radio.subbands": 2, "radio.bandwidth_hz": 2e3}, letter, drops=3000)
    low, high = starnet.sample_channels(close).d[:, 0].T
    first, second = (np.mean(x) / np.mean(abs(low) ** 2) for x in ((high - low) * low.conj(), abs(high - low) ** 2))
    assert np.sqrt(second - abs(first) ** 2) / (2 * np.pi * 1e3) == pytest.approx(3e-7, rel=0.04)


@pytest.mark.parametrize("letter", PROFILES)
def test_the_correlation_over_elements_and_antennas_is_the_tables(letter):
    scenario = street({"surface.elements": [3, 4], "ap.antennas": [2, 2]}, letter, drops=3000)
    (d, g, v), site = starnet.sample_channels(scenario), scenario.site()
    for gains, end, span, points in (
        (v[:, 0].conj(), 0, [12, -15, -1.5], site.offsets),
        (g[..., 0], 1, [0, 50, -7], site.offsets),
        (g[:, 0], 0, [0, 50, -7], site.antennas),
        (d[:, 0], 0, [12, 35, -8.5], site.antennas),
    ):
        measured = (gains * gains[:, :1].conj()).mean(axis=0) / np.mean(abs(gains) ** 2)
        np.testing.assert_allclose(measured, correlation(letter, end, span, points - points[0]), atol=0.06)


@pytest.mark.parametrize("letter", PROFILES)
def test_the_correlation_over_time_is_the_tables(letter):
    start, velocity = np.array([1500, 2000, 1.5]), np.array([6.0, -8.0, 0])
    users = [{"name": str(k), "mobility": linear(start, velocity)} for k in range(32)]
    d = starnet.sample_channels(street(None, letter, duration_s=1, users=users, radio={"access": "oma"})).d
    lags = np.array([1, 2, 4, 8, 16])
    measured = np.array([np.mean(d[lag:] * d[:-lag].conj()) for lag in lags]) / np.mean(abs(d) ** 2)
    np.testing.assert_allclose(
        measured, correlation(letter, 1, start - [0, 0, 10], np.outer(lags * 1e-3, velocity)), atol=0.05
    )


def plain_link(letter, name, ends, offsets, frequencies):
    """(T, receiving points, transmitting points, S) of unit power, from `ends` (2, T, 3) and `offsets` (T, P, 3)."""
    power, delay, sight, angles, spreads = table(letter)
    pairing, turns = (
        x[0] for x in draw_rays(Streams(0)("pairing", *name), Streams(0)("rays", *name), 1, (~sight).sum())
    )

    def directions(angle, at):
        return [
            unit(*np.add(towards(sign * (at[1] - at[0])), angle[2 * end : 2 * end + 2, None]))
            for end, sign in enumerate((1, -1))
        ]

    def ahead(angle):
        near, far = (np.einsum("tx,tpx->tp", *pair) for pair in zip(directions(angle, ends), offsets, strict=True))
        return (near[:, None] + far[:, :, None])[..., None]

    distance, total = np.linalg.norm(ends[1] - ends[0], axis=1)[:, None, None, None], 0
    for row in range(len(power)):
        late = distance + delay[row] * 1e-7 * LIGHT - ahead(angles[row])
        gain = np.exp(-2j * np.pi * late / WAVELENGTH) if sight[row] else 0
        for ray in range(0 if sight[row] else 20):
            angle = angles[row] + spreads[row] * OFFSETS[pairing[row - sight.sum(), :, ray]]
            steps = np.einsum("etx,etx->t", directions(angle, (ends[:, 1:] + ends[:, :-1]) / 2), np.diff(ends, axis=1))
            metres = np.append(0, steps.cumsum())[:, None, None, None] + ahead(angle)
            gain = gain + np.exp(2j * np.pi * (metres / WAVELENGTH + turns[row - sight.sum(), ray])) / np.sqrt(20)
        total = total + np.sqrt(power[row]) * gain * np.exp(-2j * np.pi * frequencies * late / LIGHT)
    return total


@pytest.mark.parametrize(("letter", "elements", "antennas"), [("d", [3, 9], 2), ("b", 37, 1), ("e", 2, 3)])
def test_every_slot_is_the_plain_sum_of_its_rays_while_all_ends_move_and_turn(letter, elements, antennas):
    changes = {
        "surface.mobility": {"kind": "arc", "center_m": [0, 50, 3], "radius_m": 4, "speed_mps": 9},
        "surface.turns": True,
        "surface.elements": elements,
        "ap.mobility": linear([0, 0, 10], [3, 1, 2]),
        "ap.antennas": antennas,
        "users.a.mobility": linear([-10, 38, 1.5], [60, 2, 0.5]),
        "radio": {"subbands": 3, "bandwidth_hz": 3e8},
    }
    scenario = street(changes, letter, duration_s=0.26, slot_s=0.00025 if letter == "e" else 0.005)
    site, (d, g, v) = scenario.site(), starnet.sample_channels(scenario)
    users, (ap, centre, turn) = site.places(np.arange(scenario.slots) * scenario.slot_s)
    level = np.exp(1j * turn)[:, None] * (site.offsets[:, 0] + 1j * site.offsets[:, 1])
    offsets = np.stack(np.broadcast_arrays(level.real, level.imag, site.offsets[:, 2]), axis=-1)
    array, point = np.tile(site.antennas, (len(ap), 1, 1)), np.zeros((len(ap), 1, 3))
    for gains, name, ends, points in (
        (d, ("ap-user", "a"), (ap, users[:, 0]), (array, point)),
        (g, ("ap-surface",), (ap, centre), (array, offsets)),
        (v.conj(), ("surface-user", "a"), (centre, users[:, 0]), (offsets, point)),
    ):
        expected = plain_link(letter, name, np.array(ends), points, np.array([-1e8, 0, 1e8])).reshape(len(ap), -1)
        ratios = gains.reshape(len(ap), -1) / expected
        np.testing.assert_allclose(ratios, np.broadcast_to(abs(ratios[:, :1]), ratios.shape), rtol=1e-6)


def path_loss_db(environment, has_sight, ground, base, user, gigahertz):
    r, f = np.log10(np.hypot(ground, base - user)), np.log10(gigahertz)
    break_point = 4 * (base - 1) * (user - 1) * gigahertz * 1e9 / LIGHT
    b = np.log10(break_point**2 + (base - user) ** 2)
    near, far, hidden = {
        "umi": (
            32.4 + 21 * r + 20 * f,
            32.4 + 40 * r + 20 * f - 9.5 * b,
            22.4 + 35.3 * r + 21.3 * f - 0.3 * (user - 1.5),
        ),
        "uma": (28 + 22 * r + 20 * f, 28 + 40 * r + 20 * f - 9 * b, 13.54 + 39.08 * r + 20 * f - 0.6 * (user - 1.5)),
        "inh": (32.4 + 17.3 * r + 20 * f, 32.4 + 17.3 * r + 20 * f, 17.3 + 38.3 * r + 24.9 * f),
    }[environment]
    return max(near if ground <= break_point else far, -np.inf if has_sight else hidden)


@pytest.mark.parametrize(("environment", "letter"), list(product(("umi", "uma", "inh"), "ad")))
def test_path_loss_and_shadowing_are_the_standards(environment, letter):
    for ground, height, gigahertz in (2, 1.5, 3.5), (40, 4, 28), (900, 1.5, 2):
        changes = {
            "channel.environment": environment,
            "radio.carrier_hz": gigahertz * 1e9,
            "channel.ap_user.loss_db": 7,
        }
        scenario = street(changes | {"users.a.mobility.position_m": [ground, 0, height]}, letter, drops=1500)
        expected = path_loss_db(environment, letter == "d", ground, 10, height, gigahertz) + 7
        stated = scenario.channel.mean_gains(scenario.site(), np.array([[[ground, 0, height]]], float))[0].item()
        assert -10 * np.log10(stated) == pytest.approx(expected, abs=1e-9)
    plain = starnet.sample_channels(scenario).d
    assert -10 * np.log10(np.mean(abs(plain) ** 2)) == pytest.approx(expected, abs=0.35)
    shadowed = starnet.sample_channels(
        scenario.updated({"channel.ap_user": {"profile": f"cdl-{letter}", "loss_db": 7}})
    ).d
    deviation = {"umi": (7.82, 4), "uma": (6, 4), "inh": (8.03, 3)}[environment][letter == "d"]
    assert np.std(20 * np.log10(abs(shadowed / plain))) == pytest.approx(deviation, rel=0.06)


def test_the_statistics_are_those_of_the_drops():
    changes = {"surface.elements": [2, 2], "ap.antennas": 2, "radio.subbands": 2, "channel.wavefront": "spherical"}
    scenario = street(changes | {"surface.element_gain": "isotropic", "radio.bandwidth_hz": 1e8}, drops=2000)
    means, variances, *_ = scenario.channel.statistics(scenario.site())(np.array([[[12, 35, 1.5]]]), None)
    for gains, mean, variance in zip(starnet.sample_channels(scenario), means, variances, strict=True):
        np.testing.assert_allclose(gains.mean(axis=0), mean[0], rtol=0.04)
        np.testing.assert_allclose(gains.var(axis=0), variance[0], rtol=0.12)


def test_a_passenger_who_sits_has_a_still_link_to_the_window():
    changes = {
        "surface.mobility": linear([0, 50, 3], [80, 0, 0]),
        "users.a": {"name": "a", "aboard": True, "mobility": {"kind": "static", "position_m": [1, 2, -1]}},
    }
    _, g, v = starnet.sample_channels(street(changes, duration_s=0.05))
    np.testing.assert_allclose(v, np.broadcast_to(v[0], v.shape), rtol=1e-8)
    assert abs(g[1:] / g[0] - 1).max() > 0.3


@pytest.mark.parametrize("length", [{"drops": 9}, {"duration_s": 1.1}], ids=str)
def test_block_size_changes_no_channel(run, length):
    changes = {"log.channels": True, "radio.subbands": 2, "surface.elements": 3, "optimizer.kind": "aligned"}
    changes |= {"channel.ap_user.shadowing_db": 4}
    if "duration_s" in length:
        changes |= {"users.a.mobility": linear([-10, 38, 1.5], [8, 0, 0]), "reconfiguration.period_s": 0.5}
    scenario = street(changes, **length)
    assert_same(run(scenario), run(scenario, block_slots=1 if "drops" in length else 37))


@pytest.mark.parametrize(
    ("changes", "code", "words"),
    [
        ({}, None, ""),
        ({"users.a.mobility.position_m": [0, 45, 1.5]}, "range", "surface to 'a' is 5 m long"),
        ({"users.a.mobility.position_m": [0, 45, 1.5], "surface.model": "none"}, None, ""),
        ({"users.a.mobility.position_m": [0, 45, 1.5], "channel.environment": "inh"}, None, ""),
        ({"users.a.mobility.position_m": [0, 200, 1.5], "channel.environment": "inh"}, "range", "from 1 to 150 m"),
        ({"users.a.mobility.position_m": [0, 30, 0]}, "range", "z = 0 m"),
        ({"users.a.mobility.position_m": [0, 30, 30]}, "range", "30 m high"),
        ({"radio.carrier_hz": 2e11}, "range", "200 GHz"),
        ({"radio.bandwidth_hz": 2e7, "radio.subbands": 9}, "subbands", "radio.subbands to 10"),
        ({"radio.bandwidth_hz": 2e7, "radio.subbands": 10}, None, ""),
        ({"surface.element_gain": "isotropic"}, "aperture", "10 dB too weak"),
    ],
)
def test_it_warns_outside_its_range(changes, code, words):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        starnet.sample_channels(street(changes))
    assert [one.message.code for one in caught] == [code] * bool(code)
    assert all(words in str(one.message) for one in caught)
