"""A subclass that adds no code is its built-in part under another name."""

from itertools import islice

import drawing
import orderings
import pytest
from orderings import renamed
from support import assert_same, descendants, walking

import starnet
from starnet.access import Access
from starnet.analysis.labels.caveats import caveats
from starnet.batch.corrections import corrections_of
from starnet.control import Lmmse
from starnet.parts.part import Part, has_own_code
from starnet.scenario.changes import changed
from starnet.surface import SurfaceModel

BUILT_IN = [part for part in descendants(Part) if part.is_built_in() and "kind" in vars(part)]


def parts_of(scenario):
    """By their dotted keys."""
    tables = {"": scenario, "ap.": scenario.ap, "surface.": scenario.surface}
    tables |= {f"users.{number}.": user for number, user in enumerate(scenario.users)}
    values = {prefix + key: value for prefix, table in tables.items() for key, value in table.key_values().items()}
    values |= {f"channel.blockages.{number}": one for number, one in enumerate(scenario.channel.blockages)}
    values |= {"radio.access": Access.of_kind(scenario.radio.access)()}
    values |= {"surface.model": SurfaceModel.of_kind(scenario.surface.model)()}
    return {key: value for key, value in values.items() if isinstance(value, Part)}


def with_renamed(scenario, keys):
    parts = parts_of(scenario)
    return scenario.updated({key: renamed(type(parts[key]))(**parts[key].key_values()) for key in keys})


def assert_alike(scenario, other):
    (summary, log), (others, other_log) = map(orderings.summary_and_log, (scenario, other))
    reasons = {"reason", "reconfigurations/reason"}  # A policy logs its own name.
    assert_same(log, other_log, skip=reasons)
    assert summary.equals(others) and caveats(summary) == caveats(others)
    assert orderings.codes_of(summary) == orderings.codes_of(others)
    assert {name for name in summary.attrs if name.startswith("has_")} == {
        name for name in others.attrs if name.startswith("has_")
    }


@pytest.mark.parametrize("part", BUILT_IN, ids=lambda part: part.__name__)
def test_it_gives_the_same_numbers_warnings_and_caveats(part):
    for number in range(500):
        scenario = drawing.legal(0, number)
        if keys := [key for key, one in parts_of(scenario).items() if type(one) is part]:
            return assert_alike(scenario, with_renamed(scenario, keys))
    pytest.fail("no drawn scenario has this part")


@pytest.mark.slow
@pytest.mark.parametrize("number", range(60))
def test_so_do_all_of_a_scenarios_parts_at_once(number):
    scenario = drawing.legal(0, number)
    assert_alike(scenario, with_renamed(scenario, parts_of(scenario)))


def refused_key(keys):
    try:
        starnet.Scenario(**keys)
    except starnet.InputError as error:
        return str(error).split(":")[0].split(" '")[0]
    return None


def test_it_is_refused_where_its_part_is():
    tables = {"objective", "beamformer", "channel", "optimizer", "reconfiguration", "estimation", "receiver"}
    families = {key: starnet.Scenario.model_fields[key].annotation for key in tables}
    families |= {"link_adaptation": starnet.mac.LinkAdaptation}
    refusals = []
    for keys in islice(drawing.draws(2), 150):
        other = {
            f"{key}.kind": renamed(family.of_kind(keys[key].get("kind", family.default_kind))).kind
            for key, family in families.items()
            if key in keys
        }
        other |= {"radio.access": renamed(Access.of_kind(keys["radio"]["access"]))()}
        other |= {"surface.model": renamed(SurfaceModel.of_kind(keys["surface"]["model"]))()}
        refusals.append(refused_key(keys))
        assert refused_key(changed(keys, other)) == refusals[-1]
    assert len(set(refusals)) > 8


def test_keys_are_no_code_but_a_method_or_a_mixin_is():
    class Tuned(Lmmse):
        mean_power: str = "pilots"
        label: str = ""

    class Mixin:
        def infer(self, pilots, memory):
            return pilots.direct, pilots.cascade

    class Mixed(Mixin, Lmmse):
        pass

    assert not has_own_code(Tuned()) and has_own_code(Mixed())
    assert corrections_of(walking({"estimation": Tuned()})) and not corrections_of(walking({"estimation": Mixed()}))
    Tuned.infer = Mixin.infer
    assert has_own_code(Tuned())


def test_a_users_name_does_not_change_how_a_result_is_read():
    names = {"users.0.name": "link_adaptation", "users.1.name": "common_power_share"}
    summary, _ = orderings.summary_and_log(walking(names | {"duration_s": 0.02}))
    assert not [name for name in summary.attrs if name.startswith("has_")]
