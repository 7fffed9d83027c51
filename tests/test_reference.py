"""The reference pages list exactly the keys, kinds, defaults and warning codes that the code has.

In `docs/scenario.md`, a table headed `kind` lists a family's kinds. A table headed `key` gives each key's default as
`required`, `unset` or a TOML value. Where a section describes several models, its column `for` names those that take
the key, or says `all`.
"""

import re
import tomllib

import pytest
from support import ROOT, descendants

from starnet.access import Access
from starnet.base.warnings import CODES
from starnet.beamforming import Beamformer
from starnet.channel import Blockage, Channel, Rician
from starnet.channel.tr38901 import Tr38901
from starnet.control import Estimator, Policy, PowerControl
from starnet.mac import Harq, LinkAdaptation, Traffic
from starnet.mobility import Mobility
from starnet.objectives import Consumption, Objective
from starnet.optimizers import Optimizer
from starnet.parts.model import Model, key_names
from starnet.parts.part import Part
from starnet.receivers import Receiver
from starnet.scenario import Scenario
from starnet.scenario.tables import AccessPoint, Log, Radio, User
from starnet.surface import Surface, SurfaceErrors, SurfaceModel
from starnet.surface.amplifier import Amplifier

PAGE = (ROOT / "docs/scenario.md").read_text()


def links_of(channel):
    return {name: field.annotation for name, field in channel.model_fields.items() if isinstance(field.default, Model)}


# What each heading describes: a model, a family of parts, or models by name. Other subheadings belong to their section.
SECTIONS = {
    "Top level": Scenario,
    "Radio": Radio,
    "Access schemes": Access,
    "Access point": AccessPoint,
    "Objective": Objective,
    "Beamformer": Beamformer,
    "Consumption": Consumption,
    "Users": User,
    "Mobility": Mobility,
    "Traffic": Traffic,
    "Surface": Surface,
    "Surface models": SurfaceModel,
    "Surface errors": SurfaceErrors,
    "Amplifier": Amplifier,
    "Channel": Channel,
    "Rician links": links_of(Rician),
    "CDL links": links_of(Tr38901),
    "Blockages": Blockage,
    "Optimiser": Optimizer,
    "Reconfiguration": Policy,
    "Estimation": Estimator,
    "Power control": PowerControl,
    "Receiver": Receiver,
    "Link adaptation": LinkAdaptation,
    "HARQ": Harq,
    "Log": Log,
}


def built_in(base):
    return {
        model for model in descendants(base) if model.__module__.startswith("starnet.") and model.__name__[0] != "_"
    }


def is_family(subject):
    return isinstance(subject, type) and issubclass(subject, Part)


def models_under(heading):
    subject = SECTIONS[heading]
    if is_family(subject):
        return {part.kind: part for part in built_in(subject)}
    return subject if isinstance(subject, dict) else {heading: subject}


def rows_of(page):
    """Each row of each table, as its section's heading and its cells by column."""
    section = heading = None
    for block in page.split("\n\n"):
        if title := re.fullmatch(r"(##+) (.*)", block):
            section = title[2] if title[1] == "##" else section
            heading = title[2] if title[2] in SECTIONS else section
        elif block.startswith("|"):
            columns, _, *rows = (re.split(r"(?<!\\)\|", line)[1:-1] for line in block.splitlines())
            for row in rows:
                yield heading, {column.strip(): cell.strip() for column, cell in zip(columns, row, strict=True)}


def quoted(cell):
    return re.findall(r"`([^`]+)`", cell)


def comparable(value):
    """As text in which 1 equals 1.0 but not true, and a model is its kind and the keys that it changes."""
    if isinstance(value, Model):
        usual = type(value)().key_values()
        changed = {key: item for key, item in value.key_values().items() if item != usual[key]}
        return comparable(changed | ({"kind": value.kind} if isinstance(value, Part) else {}))
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(comparable, value))}]"
    return repr(float(value) if type(value) is int else value)


def default_in_code(field):
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    return "unset" if value is None else comparable(value)


def default_on_page(cell):
    return cell if cell in ("required", "unset") else comparable(tomllib.loads(f"value = {cell.strip('`')}")["value"])


def in_code(heading):
    """Sorted facts: (model, key, default), and for a family (kind, "kind", whether it is the default one)."""
    subject, models = SECTIONS[heading], models_under(heading)
    facts = [(kind, "kind", str(kind == subject.default_kind)) for kind in models] if is_family(subject) else []
    for name, model in models.items():
        facts += [(name, key, default_in_code(model.model_fields[field])) for field, key in key_names(model).items()]
    return sorted(facts)


def on_page(heading, page):
    """The same facts, as the page states them."""
    facts = []
    for row in (row for title, row in rows_of(page) if title == heading):
        assert row["meaning"], row
        if "kind" in row:
            facts += [(kind, "kind", str("(default)" in row["kind"])) for kind in quoted(row["kind"])]
        else:
            names = models_under(heading) if row.get("for", "all") == "all" else quoted(row["for"])
            facts += [(name, key, default_on_page(row["default"])) for name in names for key in quoted(row["key"])]
    return sorted(facts)


@pytest.mark.parametrize("heading", SECTIONS)
def test_a_section_has_exactly_the_kinds_keys_and_defaults_of_its_models(heading):
    assert on_page(heading, PAGE) == in_code(heading) != []


def test_every_model_has_a_section_or_is_the_base_of_one_that_has():
    described = {base for heading in SECTIONS for model in models_under(heading).values() for base in model.__mro__}
    assert not built_in(Model) - described


def test_no_table_of_keys_or_kinds_escapes_the_check():
    assert {heading for heading, row in rows_of(PAGE) if row.keys() & {"key", "kind"}} == set(SECTIONS)


@pytest.mark.parametrize(
    ("heading", "right", "wrong"),
    [
        ("HARQ", r"\| `transmissions` .*\n", ""),
        ("HARQ", r"(\| `transmissions` .*\n)", r"\1| `retries` | `3` | Stale |\n"),
        ("HARQ", r"(\| `transmissions` .*\n)", r"\1\1"),
        ("HARQ", r"`transmissions` \| `4`", "`transmissions` | `5`"),
        ("HARQ", r"`processes` \| unset", "`processes` | required"),
        ("Log", r"`channels` \| `false`", "`channels` | `0`"),
        ("Top level", r'kind = "ao"', 'kind = "global"'),
        ("Mobility", r"`velocity_mps` \| `linear`", "`velocity_mps` | all"),
        ("Rician links", r"`exponent` \| `ap_user`", "`exponent` | `ap_surface`"),
        ("Beamformer", r"\| `mrt` .*\n", ""),
        ("Beamformer", r"`optimal` \(default\)", "`optimal`"),
    ],
)
def test_a_missing_stale_repeated_or_wrong_row_is_caught(heading, right, wrong):
    page, changes = re.subn(right, wrong, PAGE)
    assert changes == 1 and on_page(heading, page) != in_code(heading)


def test_the_warning_codes_are_exactly_those_of_the_code():
    rows = rows_of((ROOT / "docs/warnings.md").read_text())
    assert sorted(code for _, row in rows for code in quoted(row.get("code", ""))) == sorted(CODES)
