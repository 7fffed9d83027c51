"""Random legal scenarios over every option keep their budgets, and rank as they must."""

from itertools import islice

import drawing
import numpy as np
import orderings
import pytest
from support import assert_same, cli, descendants

import starnet
from starnet.base.outcome import Fate
from starnet.base.units import watts
from starnet.beamforming.formulation import Formulation
from starnet.checks import keys as key_checks
from starnet.checks.rate_choice import LostRates
from starnet.parts.model import Model, key_names
from starnet.parts.part import Part
from starnet.phy.offers import Offers
from starnet.scenario import to_toml
from starnet.scenario.derived import DerivedScenario

QUICK, ALL = 1, 12  # pairs for each ordering
QUICK_RUNS, ALL_RUNS = 12, 150


def numbered(quick, every):
    return [pytest.param(number, marks=[pytest.mark.slow] * (number >= quick)) for number in range(every)]


def is_built_in(model):
    return model.__module__.startswith("starnet.") and not model.__name__.startswith("_")


def models_in(value):
    if isinstance(value, Model):
        yield value
        yield from models_in(list(value.key_values().values()))
    elif isinstance(value, list | tuple | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from models_in(item)


def key_of(model, field):
    """A key that several kinds inherit is one key."""
    owner = [base for base in model.__mro__ if field in getattr(base, "model_fields", ())][-1]
    return f"{owner.__name__}.{key_names(model)[field]}"


def test_every_kind_is_drawn_and_every_key_away_from_its_default():
    drawn = set()
    for number in range(ALL_RUNS):
        scenario = drawing.legal(0, number)
        for model in models_in([scenario, scenario.radio.scheme, scenario.surface.element]):
            fields = type(model).model_fields.items()
            changed = [
                name for name, field in fields if getattr(model, name) != field.get_default(call_default_factory=True)
            ]
            drawn |= {type(model).__name__, *(key_of(type(model), name) for name in changed)}
    models = [model for model in descendants(Model) if is_built_in(model)]
    kinds = {model.__name__ for model in models if issubclass(model, Part) and hasattr(model, "kind")}
    keys = {key_of(model, field) for model in models for field in model.model_fields}
    assert (kinds | keys) - drawn == set()


@pytest.mark.parametrize("number", numbered(QUICK_RUNS, ALL_RUNS))
def test_a_run_keeps_its_budgets_and_its_packets_in_blocks_of_any_size(number):
    scenario = drawing.legal(0, number)
    summary, log = orderings.summary_and_log(scenario)
    assert_same(log, orderings.summary_and_log(scenario, block_slots=7)[1])
    assert np.isfinite(summary["goodput"]).all() and (summary["goodput"] >= 0).all()

    streams = log["power"].max(axis=1) if scenario.radio.access == "multicast" else log["power"].sum(axis=1)
    common = log.get("common_power", 0) * (scenario.radio.access != "multicast")
    np.testing.assert_allclose(streams + common, log["ap_power"], rtol=1e-9)
    budgets = [watts(dbm) for dbm in (scenario.ap.power_dbm, scenario.ap.max_power_dbm) if dbm is not None]
    assert log["ap_power"].max() <= min(budgets, default=np.inf) * (1 + 1e-9)
    if amplifier := scenario.surface.active:
        assert log["amplifier_power"].max() <= watts(amplifier.power_dbm) * (1 + 1e-9)
    elif "transmission" in log:
        assert (abs(log["transmission"]) ** 2 + abs(log["reflection"]) ** 2).max() <= 1 + 1e-9 + (
            scenario.surface.model == "time-switching"
        )

    if "packets/fate" in log:
        assert (np.isnan(log["finished_at"]) == (log["fate"] == Fate.QUEUED)).all()
        assert not (log["finished_at"] < log["arrived_at"]).any()
        carried = log["delivered_rate"].sum(axis=0) * scenario.slot_s * scenario.radio.bandwidth_hz
        for index, user in enumerate(scenario.users):
            is_own = log["packets/user_index"] == index
            if user.traffic.kind != "full-buffer":
                delivered = log["packets/bits"][is_own & (log["fate"] == Fate.DELIVERED)].sum()
                assert delivered == pytest.approx(carried[index])
            if user.traffic.kind == "periodic":
                assert abs(is_own.sum() - user.traffic.rate_hz * scenario.duration_s) <= 2


@pytest.mark.parametrize("seed", numbered(1, 6))
def test_check_refuses_exactly_what_run_refuses(seed, tmp_path):
    """Powers are as drawn, and so often far too low."""
    for keys in islice(drawing.draws(1, seed), 10):
        try:
            scenario = starnet.Scenario(**keys)
        except starnet.InputError:  # Both commands load it in the same way.
            continue
        (path := tmp_path / "drawn.toml").write_text(to_toml(scenario))
        try:
            orderings.summary_and_log(scenario)
        except starnet.InputError as error:
            assert " ".join(str(error).split()) in " ".join(cli("check", path, status=2).split())
        else:
            cli("check", path)


@pytest.mark.parametrize("number", numbered(QUICK, ALL))
@pytest.mark.parametrize("name", orderings.ORDERINGS)
def test_an_ordering_holds_or_a_warning_says_why(name, number):
    assert orderings.unexplained_breach(name, *orderings.pair_of(name, number)) is None


def without_floors_for_link_adaptation(patch):
    patch.setattr(DerivedScenario, "_least_rates", lambda scenario: scenario.service().rates)
    patch.setattr(Offers, "_held_back", lambda _, order, planned, parts: np.zeros(planned.shape, bool))
    patch.setattr(LostRates, "model_warnings", lambda watcher: ())


def with_idle_users_who_listen(patch):
    patch.setattr(Formulation, "claimants", property(lambda formulation: formulation.listeners))
    patch.setattr("starnet.beamforming.general.descent.GeneralDescent._may_stop_listening", lambda _, on: on & False)


def with_all_of_the_noise_in_each_subband(patch):
    patch.setattr(DerivedScenario, "pilot_noise", property(lambda keys: keys.noise_power * keys.radio.subbands))


def without_a_warning_of_the_default(patch):
    patch.setattr(key_checks, "_adapts_rates", lambda scenario: ())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "unmend"),
    [
        ("a_lower_minimum_rate", without_floors_for_link_adaptation),
        ("a_user_who_asks_for_nothing", with_idle_users_who_listen),
        ("subbands_and_least_squares", with_all_of_the_noise_in_each_subband),
        ("no_phase_errors", without_a_warning_of_the_default),
    ],
)
def test_the_drawn_pairs_catch_a_fault_that_is_put_back(name, unmend, monkeypatch):
    unmend(monkeypatch)
    assert any(orderings.unexplained_breach(name, *orderings.pair_of(name, number)) for number in range(ALL))
