"""Channel files whose axes, scale or gaps are easy to misread."""

import json
import re
import warnings

import h5py
import numpy as np
import plain
import pytest
from support import cli, dropped, file_warnings, files_read
from typer.testing import CliRunner

import starnet
from starnet.cli import app

CHANNELS = plain.DATA / "channels"
ONE_USER = ["--rates", "0", "--sides", "r", "--objective", "sum-rate", "--power-dbm", "20", "--conjugate-v"]


def solved(path, *options):
    """The JSON, and the warnings."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", starnet.ModelWarning)
        result = CliRunner().invoke(app, ["optimize", str(path), *options, "--json"], catch_exceptions=False)
    return json.loads(result.stdout), "\n".join(re.findall("warning: .*", result.stderr))


def arrays(name):
    with np.load(CHANNELS / f"{name}.npz") as file:
        return [file[key] for key in "dgv"]


def capacity(d, g, v):
    """One user's, with every path in phase."""
    return np.log2(1 + 0.1 * (abs(d) + abs(g * v).sum(axis=-1)) ** 2 / plain.NOISE)


@pytest.mark.parametrize(
    ("name", "axes", "whole", "letter", "rate"),
    [
        ("real_imaginary", ["C", "CN", "CN"], lambda parts: parts[0] + 1j * parts[1], "C", 3.24),
        ("paths_axis", ["P", "NP", "NP"], lambda paths: paths.sum(axis=4).ravel(), "P", 3.88),
    ],
)
def test_parts_and_paths_are_warned_of_until_their_axis_is_named(name, axes, whole, letter, rate):
    path = CHANNELS / f"{name}.npz"
    assert f"give it the letter {letter}" in solved(path, *ONE_USER)[1]
    found, warning = solved(path, *ONE_USER, *(f"--{key}-axes={one}" for key, one in zip("dgv", axes, strict=True)))
    np.testing.assert_allclose(found["achieved_rates"], [capacity(*map(whole, arrays(name)))], rtol=1e-4)
    assert found["achieved_rates"][0][0] == pytest.approx(rate, abs=0.005) and not warning


def test_an_axis_that_is_named_as_samples_is_no_warning():
    found, warning = solved(CHANNELS / "paths_axis.npz", *ONE_USER, "--g-axes", "NT", "--v-axes", "NT")
    assert len(found["achieved_rates"]) == 6 and not warning


def test_a_replay_joins_parts_and_paths_and_names_what_it_leaves(tmp_path):
    rng = np.random.default_rng(0)
    d, g, v = (1e-3 * plain.gaussian(rng, *shape) for shape in [(5, 2), (8,), (3, 5, 2, 8)])
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update({"d": d, "g": g, "v": np.stack([v.real, v.imag], axis=2), "path_loss": [60.0, 70.0]})
    scenario = dropped(drops=4, channel={"kind": "replay", "path": tmp_path / "a.h5", "v_axes": "PTCKN"})
    np.testing.assert_allclose(starnet.sample_channels(scenario).v, v.sum(axis=0)[:4])
    assert files_read(scenario)["Channels read"] == (
        "a.h5: 'd' as d (5 samples by 2 users), 'g' as g (8 elements), 'v' as v (5 samples by 2 users by 8 elements, "
        "summed over 3 paths, from real and imaginary parts); the run spans 4 of 5 samples; "
        "not used: the variable 'path_loss'"
    )
    assert [warning.code for warning in file_warnings(scenario)] == ["file"]


@pytest.mark.parametrize(("axes", "message"), [("CN", "C is for an axis of 2 in a real array"), ("P", "does not fit")])
def test_a_letter_that_does_not_fit_is_refused(axes, message):
    assert message in cli("optimize", CHANNELS / "two_users.npz", "--v-axes", axes, status=2)


def test_channels_without_path_loss_are_warned_of():
    d, g, v = arrays("unit_power")
    warning = solved(CHANNELS / "unit_power.npz", *ONE_USER)[1]
    assert "[passive-gain]" in warning and f"gain of {(abs(d[0]) + abs(g * v).sum()) ** 2:.3g}," in warning
    assert not solved(CHANNELS / "one_user.npz", *ONE_USER)[1]


def test_a_realisation_without_a_path_has_the_rate_0_and_is_counted():
    found, _ = solved(CHANNELS / "no_path.npz", *ONE_USER)
    rates = np.ravel(found["achieved_rates"])
    np.testing.assert_allclose(rates, capacity(*arrays("no_path")), rtol=1e-4)
    assert found["outages"] == [3] and rates.sum() / 4 == pytest.approx(3.10, abs=0.005)
    printed = cli("optimize", CHANNELS / "no_path.npz", *ONE_USER)
    assert "in 1 of 5 realisations" in printed and "the sum is 3.097" in printed and f"{rates.mean():.4f}" in printed
    assert "Read no_path.npz: 'd' as d (5 samples)" in printed


def test_the_others_are_served_where_one_user_has_no_path(tmp_path):
    d, g, v = arrays("two_users")
    heard = np.array([[1, 1], [1, 0], [1, 1]])
    np.savez(tmp_path / "a.npz", d=d * heard, g=g, v=v * heard[..., None])
    found, _ = solved(tmp_path / "a.npz", "--power-dbm", "20")
    np.testing.assert_allclose(found["achieved_rates"][1], [capacity(d[0], g, v[0]), 0], rtol=1e-4)
    assert found["outages"] == [1]


def test_a_file_in_which_no_realisation_has_a_path_is_refused(tmp_path):
    d, g, v = arrays("no_path")
    np.savez(tmp_path / "a.npz", d=0 * d, g=g, v=0 * v)
    assert "no signal reaches user 0" in cli("optimize", tmp_path / "a.npz", *ONE_USER, status=2)
