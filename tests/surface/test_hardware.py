"""The link budget, errors that the AP cannot see, and measured elements."""

import itertools
import json

import numpy as np
import plain
import pytest
from plain import db
from support import ROOT, WAVELENGTH, assert_same, cli, contents, dropped, standing, walking

import starnet
from starnet.checks.model_warnings import foreseen
from starnet.surface import SurfaceErrors

SIGHT = {
    f"channel.{link}.{key}": value
    for link in ("ap_surface", "surface_user")
    for key, value in (("exponent", 2), ("k_factor_db", np.inf))
}
SIGHT |= {
    "channel.ap_user.loss_db": np.inf,
    "channel.reference_gain_db": "free-space",
    "surface.element_gain": "aperture",
}
ALONE = [{"name": "t", "mobility": {"kind": "static", "position_m": [0, 70, 0]}}]


@pytest.mark.parametrize("spacing", [0.5, 0.1])
def test_a_surface_in_free_space_has_the_gain_of_its_area(run, tmp_path, spacing):
    keys = SIGHT | {
        "drops": 1,
        "surface.elements": [8, 8],
        "surface.spacing_wavelengths": spacing,
        "ap.gain_dbi": 7,
        "users.t.gain_dbi": 2,
    }
    scenario = dropped(keys, users=ALONE)
    expected = db((64 * (spacing * WAVELENGTH) ** 2) ** 2 / (4 * np.pi * 50 * 20) ** 2) + 9
    assert db(abs(run(scenario)["channel"].item()) ** 2) == pytest.approx(expected, abs=1e-6)
    (tmp_path / "a.toml").write_text(starnet.scenario.to_toml(scenario))
    assert f"give an SNR of {30 + expected + 80:.1f} dB; its rate needs 4.8 dB" in " ".join(
        cli("check", tmp_path / "a.toml").split()
    )


def test_free_space_without_the_aperture_and_a_target_out_of_reach_are_warned_of():
    street = SIGHT | {"radio.carrier_hz": 28e9, "ap.power_dbm": 10}
    codes = {
        warning.code: warning.message for warning in foreseen(dropped(street | {"surface.element_gain": "isotropic"}))
    }
    assert "10 dB too weak" in codes["aperture"] and "its rate needs 4.8 dB" in codes["reach"]
    assert not foreseen(dropped(street | {"surface.elements": [32, 32], "ap.gain_dbi": 20}))


@pytest.mark.parametrize(
    ("errors", "loss"), [({"phase_std_deg": 40}, np.exp(-(np.radians(40) ** 2))), ({"failed_share": 0.25}, 0.75**2)]
)
def test_errors_cost_a_large_surface_what_theory_says(run, errors, loss):
    keys = SIGHT | {"drops": 30, "surface.elements": [20, 20], "ap.gain_dbi": 20}
    ideal, real = (run(dropped(keys | more, users=ALONE)) for more in ({}, {"surface.errors": errors}))
    assert db((abs(real["channel"]) ** 2).mean() / (abs(ideal["channel"]) ** 2).mean()) == pytest.approx(
        db(loss), abs=0.1
    )
    # Pilots show failed elements, and cannot show the phase errors of a configuration that is yet to be applied.
    assert (real["outcome"] > 0).mean() == ("phase_std_deg" in errors) and not real["estimation_error"].any()


def test_only_pilots_tell_the_controller_of_errors(run):
    keys = {"surface.errors": {"phase_std_deg": 30, "failed_share": 0.25}, "duration_s": 0.05, "log.channels": True}
    log = run(standing(keys))
    turns = (
        log["applied_transmission"] * log["transmission"].conj() + log["applied_reflection"] * log["reflection"].conj()
    )
    assert (
        ((turns == 0) == (turns[0] == 0)).all()
        and (turns[0] == 0).sum() == 2
        and len(set(np.angle(turns).sum(axis=1))) == 5
    )
    sides = np.stack([log["applied_transmission"], log["applied_reflection"]], axis=1)[log["reconfiguration"]]
    np.testing.assert_allclose(log["channel"], log["d"] + (log["v"].conj() * sides * log["g"][:, None]).sum(axis=2))
    assert log["outcome"].any() and not run(standing(keys, power_control={}))["outcome"].any()
    pilots = {"optimizer": {"kind": "random"}, "estimation": {"pilot_s": 5e-4}}
    assert set(run(standing(keys, **pilots))["outcome"].ravel()) == {0, 3}
    blind, flawless = (
        run(standing(more | {"estimation.kind": "statistical"})) for more in (keys, {"duration_s": 0.05})
    )
    np.testing.assert_array_equal(blind["transmission"], flawless["transmission"])


@pytest.mark.parametrize("make", [walking, dropped])
def test_the_size_of_blocks_changes_no_error(tmp_path, make):
    scenario = make({"surface.errors": {"phase_std_deg": 20, "failed_share": 0.1}})
    assert_same(*(contents(starnet.simulate(scenario, tmp_path / f"{n}.h5", block_slots=n)) for n in (7, 64)))


def test_your_own_errors_are_applied_and_checked(run):
    class Fading(SurfaceErrors):
        factor: float

        def applied(self, transmission, reflection, rng):
            return self.factor * transmission, reflection

    log = run(dropped({"surface.errors": Fading(factor=0.5)}))
    np.testing.assert_allclose(log["applied_transmission"], log["transmission"] / 2)
    with pytest.raises(starnet.InputError, match=r"'Fading' returned .* cannot add power"):
        run(dropped({"surface.errors": Fading(factor=2)}))


def table(folder, states):
    (folder / "states.csv").write_text("T,R\n" + "".join(f"{t:.15f},{r:.15f}\n" for t, r in states))
    return folder / "states.csv"


TWO_BITS = [
    (sign * 1j * turn * x, turn * y)
    for turn in (1, 1j, -1, -1j)
    for sign in (1, -1)
    for x, y in ((0, 1), (0.5**0.5,) * 2, (1, 0))
]


@pytest.mark.parametrize("keys", [{}, {"ap.antennas": 2, "ap.power_dbm": 20, "objective.kind": "max-min", "drops": 20}])
def test_a_table_of_a_two_bit_surface_gives_that_surfaces_results(run, tmp_path, keys):
    built_in = run(dropped(keys | {"surface.phase_bits": 2, "surface.amplitude_levels": 3}))
    listed = run(dropped(keys | {"surface.model": "table", "surface.states": table(tmp_path, TWO_BITS)}))
    for name in ("ap_power", "reconfigurations/rate"):
        assert listed[name].mean() == pytest.approx(built_in[name].mean(), rel=2e-3)


def test_the_example_of_a_lossy_element_is_searched_as_well_as_by_brute_force():
    path = ROOT / "scenarios" / "varactor_states.csv"
    states, ratios = starnet.surface.Hardware(model="table", states=path).table, []
    for seed in range(6):
        d, g, v = plain.drop(np.random.default_rng(seed), 3)
        d, paths = d / 10, v.conj() * g
        chosen = states[np.array(list(itertools.product(range(len(states)), repeat=3)))]
        gains = abs(d + np.stack([chosen[..., 1] @ paths[0], chosen[..., 0] @ paths[1]], axis=1)) ** 2
        least = (3 * plain.NOISE * (1 / gains.min(axis=1) + 4 / gains.max(axis=1))).min()
        found = starnet.optimize(d, g, v, [2, 2], surface="table", states=path)
        assert all(
            (abs(states - state).sum(axis=1) < 1e-12).any()
            for state in np.column_stack([found.reflection, found.transmission])
        )
        assert found.lower_bound <= least <= found.total_power * (1 + 1e-9)
        ratios.append(found.total_power / least)
    assert db(np.mean(ratios)) < 0.1


def test_a_table_is_stored_with_its_checksum_and_bad_ones_are_refused(tmp_path):
    keys = {"surface.model": "table", "surface.states": table(tmp_path, [(0.9j, 0.6), (0.5j, 0.5)]), "drops": 2}
    with pytest.raises(starnet.InputError, match=r"state 1 has .* = 1.17.*add .surface.amplifier"):
        dropped(keys)
    path = starnet.simulate(dropped(keys | {"surface.amplifier.power_dbm": 0}), tmp_path / "a.h5")
    with starnet.open_results(path) as tree:
        assert list(json.loads(tree.attrs["inputs"])) == [str(keys["surface.states"])]
    assert starnet.load_scenario(path, {"surface.elements": 4}).surface.table.shape == (2, 2)
    for change, message in (
        ({"surface.model": "table"}, "surface.states: is required"),
        (keys | {"surface.phase_bits": 1}, "no part in a table"),
    ):
        with pytest.raises(starnet.InputError, match=message):
            dropped(change)
