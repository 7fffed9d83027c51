"""Changing a scenario's keys by their dotted names, before validation."""

import re
from collections.abc import Mapping
from typing import Any

from starnet.access import Access
from starnet.base.errors import InputError
from starnet.base.limits import check_limits
from starnet.base.names import same_name, suggestion
from starnet.beamforming import Beamformer
from starnet.channel import Blockage, Channel
from starnet.control import Estimator, Policy
from starnet.mac import LinkAdaptation, Traffic
from starnet.mobility import Mobility
from starnet.objectives import Objective
from starnet.optimizers import Optimizer
from starnet.parts.model import Model, key_names
from starnet.parts.part import Part
from starnet.receivers import Receiver
from starnet.surface import SurfaceModel

_FAMILIES: dict[str, type[Part]] = {
    "mobility": Mobility,
    "channel": Channel,
    "blockages": Blockage,
    "optimizer": Optimizer,
    "reconfiguration": Policy,
    "estimation": Estimator,
    "receiver": Receiver,
    "link_adaptation": LinkAdaptation,
    "traffic": Traffic,
    "access": Access,
    "objective": Objective,
    "beamformer": Beamformer,
    "model": SurfaceModel,
}
_LINKS = ("ap_user", "ap_surface", "surface_user")
_NODES, _PLACES = ("ap", "surface"), {"position_m": "mobility", "mobility": "position_m"}


def changed(keys: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `keys` with each change made.

    An item of a list is chosen as `users.alice`, `users[0]`, `users.0` or, for all of them, `users.*`.
    `channel.*` stands for the three links.
    """
    check_limits(changes)
    result = dict(keys)
    for key, other in (("drops", "duration_s"), ("duration_s", "drops")):  # Each takes the other's place.
        if changes.get(key) is not None and other not in changes:
            result.pop(other, None)
    # Whole tables go first and kinds next, so that the order in which changes are written does not matter.
    for key in sorted(changes, key=lambda key: (key.count("."), not key.endswith(".kind"))):
        result = _with_value(result, f".{key}", changes[key], key, "")
    return result


def _with_value(container: Any, rest: str, value: Any, key: str, table: str) -> Any:
    """`rest` is what is left of `key`, from its next dot or bracket; `table` is the last name before it."""
    if not rest:
        return value
    if isinstance(container, list | tuple):
        places, rest = _chosen_items(container, rest, key)
        return [_with_value(item, rest, value, key, table) if n in places else item for n, item in enumerate(container)]
    defaults = container.key_values() if isinstance(container, Model) else {}
    if isinstance(container, Model):
        kind = {"kind": container.kind} if isinstance(container, Part) else {}
        given = map(key_names(type(container)).__getitem__, container.model_fields_set)
        container = kind | {name: defaults[name] for name in given}
    if container is None and re.match(r"\[|\.\d", rest):
        raise InputError(f"{key}: the scenario does not set {key.removesuffix(rest)}; give that whole list")
    step = re.fullmatch(r"\.([^.\[]+)(.*)", rest)
    if not step or not isinstance(container, Mapping | None):
        reached = key[: max(len(key) - len(rest), 0)]
        raise InputError(
            f"{key}: {reached or 'the scenario'} has no {rest.removeprefix('.')!r} inside it; check the key"
        )
    name, rest = step.groups()
    keys = dict(container or {})
    if table == "channel" and name == "*":
        return keys | {link: _with_value(keys.get(link, defaults.get(link)), rest, value, key, link) for link in _LINKS}
    if table in _NODES and name in _PLACES and value is not None:  # Each takes the other's place.
        keys.pop(_PLACES[name], None)
    name = same_name(name, map(str, keys)) or name
    if name == "kind" and table in _FAMILIES:
        keys = _keys_for_kind(keys, _FAMILIES[table], value)
    return keys | {name: _with_value(keys.get(name, defaults.get(name)), rest, value, key, name)}


def _chosen_items(items: list[Any] | tuple[Any, ...], rest: str, key: str) -> tuple[range | list[int], str]:
    names = [item.get("name") if isinstance(item, Mapping) else getattr(item, "name", None) for item in items]
    named = {f".{name}": [n] for n, name in enumerate(names) if isinstance(name, str)}
    numbered = {form: [n] for n in range(len(items)) for form in (f"[{n}]", f".{n}")}
    choices: dict[str, range | list[int]] = {".*": range(len(items)), **numbered, **named}
    for end in range(len(rest), 0, -1):  # The longest first, since a name may hold dots.
        if rest[end : end + 1] in ("", ".", "[") and (choice := same_name(rest[:end], choices)):
            return choices[choice], rest[end:]
    wanted = rest.removeprefix(".").split(".")[0]
    remedy = suggestion(wanted, [name[1:] for name in named] or map(str, range(len(items))))
    raise InputError(f"{key}: the list has no item {wanted!r}; {remedy if items else 'it is empty'}")


def _keys_for_kind(keys: dict[str, Any], family: type[Part], kind: Any) -> dict[str, Any]:
    """A new kind keeps the keys that it shares with the old one, and drops those that only the old one had."""
    try:
        old, new = family.of_kind(keys.get("kind", family.default_kind)), family.of_kind(kind)
    except InputError:
        return keys  # Validation reports it, with its place.
    return {name: value for name, value in keys.items() if name in new.model_fields or name not in old.model_fields}
