"""A scenario that a result stores, and its input files, which are known by their checksums wherever they go."""

import json
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path, PureWindowsPath
from typing import Any

from starnet.base.errors import InputError
from starnet.formats.checksum import sha256

_HDF5_MARK = b"\x89HDF\r\n\x1a\n"
_NAMES = ("name", "user", "id", "kind")  # These are no paths, even where a file has the same name.
_NOTE = re.compile(r'^# sha256 ([0-9a-f]{64}) (".*")$', re.MULTILINE)


def stored_scenario(path: Path) -> tuple[str, dict[str, str]] | None:
    """A result's scenario as TOML, and each input's checksum by its path. None if the file is not HDF5."""
    try:
        if not path.is_file():  # A pipe can be read only once.
            return None
        with path.open("rb") as file:
            if file.read(len(_HDF5_MARK)) != _HDF5_MARK:
                return None
    except OSError:
        return None
    import h5py

    try:
        with path.open("rb") as raw, h5py.File(raw) as file:
            return str(file.attrs["scenario"]), dict(json.loads(file.attrs.get("inputs", "{}")))
    except (OSError, KeyError, TypeError, ValueError):
        raise InputError(f"{path}: holds no scenario, or is damaged; give a TOML file or a run's result") from None


def input_notes(inputs: Mapping[str, str]) -> str:
    """TOML comments that hold each input's checksum, so that the text alone is enough to know the files again."""
    notes = (f"# sha256 {checksum} {json.dumps(name, ensure_ascii=False)}\n" for name, checksum in inputs.items())
    return "".join(["\n", *notes]) if inputs else ""


def noted_inputs(text: str) -> dict[str, str]:
    """What `input_notes` wrote."""
    inputs = {}
    for checksum, name in _NOTE.findall(text):
        with suppress(ValueError):
            inputs[json.loads(name)] = checksum
    return inputs


def with_inputs_found(keys: dict[str, Any], inputs: Mapping[str, str], folder: Path) -> dict[str, Any]:
    """The keys, with the path of each recorded input replaced by where it is now, in or around `folder`."""
    place_of = cache(lambda name: str(_found(name, inputs[name], folder)))

    def replaced(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: item if key in _NAMES else replaced(item) for key, item in value.items()}
        if isinstance(value, list):
            return [replaced(item) for item in value]
        name = _recorded(value, inputs, folder) if isinstance(value, str) else None
        return value if name is None else place_of(name)

    return replaced(keys) if inputs else keys


def _recorded(text: str, inputs: Mapping[str, str], folder: Path) -> str | None:
    """The input that some text names. A batch stores its paths as they were typed, from a folder that it forgets."""
    if text in inputs:
        return text
    ending = tuple(part for part in PureWindowsPath(text).parts if part != "..")
    names = [name for name in inputs if ending and PureWindowsPath(name).parts[-len(ending) :] == ending]
    return names[0] if len(names) == 1 and not (folder / text).exists() else None


def _found(name: str, checksum: str, folder: Path) -> Path:
    others = []
    for place in dict.fromkeys([Path(name), *_places(name, folder)]):
        with suppress(OSError, ValueError):
            if place.is_absolute() and place.is_file():
                if sha256(place) == checksum:
                    return place
                others.append(place)
    if Path(name) in others:
        warnings.warn(f"{name}: has changed since this scenario was stored, so the numbers may differ", stacklevel=2)
    elif others:
        raise InputError(f"the input {name} is gone, and {others[0]} has other contents; to use it, write its path")
    return Path(name)


def _places(name: str, folder: Path) -> Iterator[Path]:
    """Each ending of the old path, below the folder, those above it and the working directory."""
    parts = PureWindowsPath(name).parts[1:]  # This splits the paths of every system.
    for start in (folder, *folder.parents, Path.cwd()):
        for cut in range(len(parts)):
            yield start.joinpath(*parts[cut:])
