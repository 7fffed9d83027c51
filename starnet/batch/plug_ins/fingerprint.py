"""A fingerprint of plug-ins: their source files, and the functions and values that they use as these are now.

Nothing asks whether a change matters. Any change counts, since a needless run costs only time.
"""

import hashlib
from collections.abc import Iterator, Mapping
from types import NoneType
from typing import Any, NamedTuple

from starnet.batch.plug_ins.loaded import Loaded
from starnet.batch.plug_ins.sources import is_library, sources
from starnet.parts.model import Model

PREFIX = "v2-"  # Release 0.2.0 made its digests by another rule, and they have none.


class Fingerprint(NamedTuple):
    """The same in every process that has the same code and values, wherever the files are."""

    items: Mapping[str, str] = {}  # A digest of each source file, by "module", and of each object, by "module:name".
    late_modules: frozenset[str] = frozenset()  # Those that a function imports as it runs, with their own imports.

    @property
    def digest(self) -> str:
        """Empty without plug-ins."""
        return PREFIX + _digest(sorted(self.items.items())) if self.items else ""

    @property
    def modules(self) -> set[str]:
        return {_module(item) for item in self.items} - {"__main__"}

    def within(self, modules: set[str] | frozenset[str]) -> "Fingerprint":
        return self._replace(items={item: digest for item, digest in self.items.items() if _module(item) in modules})

    def differences(self, other: Mapping[str, str]) -> list[str]:
        """What has another digest among the `items` of another fingerprint, in words."""
        return [_in_words(item) for item, digest in sorted(self.items.items()) if other.get(item, digest) != digest]


def plug_ins_of(value: Any) -> tuple[type, ...]:
    """The classes anywhere in a scenario that are not starnet's."""
    return tuple(dict.fromkeys(filter(_is_plug_in, _models(value))))


def fingerprint_of(plug_ins: tuple[type, ...]) -> Fingerprint:
    packages = {base.__module__.partition(".")[0] for kind in plug_ins for base in kind.__mro__ if _is_plug_in(base)}

    def is_own(module: str) -> bool:
        """A plug-in's package counts as the user's, even if it is installed."""
        package = module.partition(".")[0]
        return package in packages or not is_library(package)

    loaded = Loaded(plug_ins, is_own)
    items = sources(loaded.modules, is_own) | loaded.states
    late = frozenset({*loaded.late_modules, *sources(loaded.late_modules, is_own)})
    return Fingerprint({item: _digest(state) for item, state in items.items()}, late)


def _is_plug_in(kind: type) -> bool:
    return issubclass(kind, Model) and not kind.__module__.startswith("starnet.")


def _models(value: Any) -> Iterator[type]:
    if isinstance(value, Model):
        yield type(value)
        value = value.key_values()
    for item in value.values() if isinstance(value, dict) else value if isinstance(value, tuple | list) else ():
        if type(item) not in (float, int, str, bool, NoneType):
            yield from _models(item)


def _module(item: str) -> str:
    return item.partition(":")[0]


def _in_words(item: str) -> str:
    if ":" in item:
        return item.removeprefix("__main__:").replace(":", ".")
    return "the script" if item == "__main__" else f"the source of {item}"


def _digest(state: Any) -> str:
    return hashlib.sha256(ascii(state).encode()).hexdigest()[:16]
