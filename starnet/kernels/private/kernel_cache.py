"""Compiled kernels on the disk. A fault there costs time and a warning, never a run."""

import hashlib
import pickle
import secrets
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import locket
import numba
import numpy as np
from numba.core.caching import FunctionCache, NullCache, _cache_log
from numba.core.extending import _Intrinsic
from numba.core.serialize import dumps
from numba.extending import is_jitted

from starnet.base.version import VERSION

_DIGEST_BYTES = 32
_NOT_KEPT = "so each process compiles anew; set NUMBA_CACHE_DIR to a folder that you can write"
_LONGEST_WAIT_S = 60  # For another process's kernel. That process may have been suspended.
_said: set[str] = set()


def cache_for(function: Callable[..., Any], recipe: bytes) -> Any:
    """The cache of one kernel. `recipe` stands for how it is compiled."""
    try:
        return _Cache(function, recipe)
    except RuntimeError:  # Neither the package's folder nor the user's cache folder can be written.
        return _NoCache()


class _NoCache(NullCache):  # type: ignore[misc]
    turn = ExitStack()

    def save_overload(self, signature: Any, compiled: Any) -> None:
        _say_once("unwritable", f"no folder for compiled code can be written, {_NOT_KEPT}")


class _Cache(FunctionCache):  # type: ignore[misc]
    """One file for each signature and kind of CPU, named after them.

    Numba's own numbers its files through an index, so two processes that start cold can take the same number, and
    later load each other's code.

    Such processes take turns, so that one compiles a kernel and the others load it. Whoever compiles must close `turn`.
    """

    def __init__(self, function: Callable[..., Any], recipe: bytes) -> None:
        super().__init__(function)
        self._function, self.turn = function, ExitStack()
        self.source = recipe + repr((VERSION, numba.__version__, self._impl.locator.get_source_stamp())).encode()

    def load_overload(self, signature: Any, context: Any) -> Any:
        path = self._path(signature, context.codegen())
        compiled = self._load(path, context)
        if compiled is None:
            with suppress(OSError, locket.LockError):  # Without a turn, the only loss is that two processes compile.
                path.parent.mkdir(parents=True, exist_ok=True)
                self.turn.enter_context(locket.lock_file(str(path.with_suffix(".lock")), timeout=_LONGEST_WAIT_S))
                compiled = self._load(path, context)
        return compiled

    def _load(self, path: Path, context: Any) -> Any:
        try:
            stored = path.read_bytes()
            checksum, stamp, payload = _split(stored)
            if checksum != hashlib.sha256(stamp + payload).digest():
                raise ValueError("it is damaged")
            if stamp != self._stamp():
                return None
            context.refresh()
            compiled = self._impl.rebuild(context, pickle.loads(payload))
        except (FileNotFoundError, NotADirectoryError):
            return None
        except Exception as error:
            reason = getattr(error, "strerror", None) or error
            _say_once("unreadable", f"{path}: this compiled code cannot be loaded ({reason}), so it is compiled again")
            return None
        _cache_log("[cache] data loaded from %r", str(path))
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not self._impl.check_cachable(compiled):
            return
        path, content = self._path(signature, compiled.codegen), self._stamp() + dumps(self._impl.reduce(compiled))
        temporary = path.with_suffix(f".{secrets.token_hex(4)}")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            temporary.write_bytes(hashlib.sha256(content).digest() + content)
            temporary.replace(path)
            _cache_log("[cache] data saved to %r", str(path))
        except OSError as error:
            _say_once("unwritable", f"{path}: cannot be written ({error.strerror}), {_NOT_KEPT}")
        finally:
            with suppress(OSError):
                temporary.unlink(missing_ok=True)

    def _path(self, signature: Any, codegen: Any) -> Path:
        arguments = [_described(argument) for argument in getattr(signature, "args", signature)]
        closure = [_meaning(cell.cell_contents, {self._function}) for cell in self._function.__closure__ or ()]
        variant = hashlib.sha256(repr((arguments, closure, codegen.magic_tuple())).encode()).hexdigest()[:16]
        return Path(self.cache_path, f"{self._impl.filename_base}.{variant}.nbc")

    def _stamp(self) -> bytes:
        """Numba notices a change only in a kernel's own file, though its code also holds what that imports."""
        return hashlib.sha256(self.source + repr(_uses(self._function, {self._function})).encode()).digest()


def _split(stored: bytes) -> tuple[bytes, bytes, bytes]:
    return stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES : 2 * _DIGEST_BYTES], stored[2 * _DIGEST_BYTES :]


def _described(kind: Any) -> Any:
    """A Numba type's name leaves out a named tuple's fields."""
    return str(kind), getattr(kind, "fields", ()), [_described(item) for item in getattr(kind, "types", ())]


def _uses(function: Any, seen: set[Any]) -> list[Any]:
    """The kernels, intrinsics, constants and named tuples that a function refers to."""
    names = list(dict.fromkeys(_names(function.__code__)))
    found = [function.__globals__.get(name) for name in names]
    ours = [value for value in found if isinstance(value, ModuleType) and value.__name__.startswith("starnet.")]
    found += [vars(module).get(name) for module in ours for name in names]
    found += [*(function.__defaults__ or ()), *(cell.cell_contents for cell in function.__closure__ or ())]
    return [_meaning(value, seen) for value in found]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _meaning(value: Any, seen: set[Any]) -> Any:
    if is_jitted(value):
        function = value.py_func
        if function in seen:
            return function.__qualname__
        seen.add(function)
        source = hashlib.sha256(getattr(value._cache, "source", b"")).hexdigest()
        return function.__qualname__, source, _uses(function, seen)
    if isinstance(value, _Intrinsic | FunctionType):  # Compiled into its caller, from whatever its file says.
        return _file_digest(getattr(value, "_defn", value).__code__.co_filename)
    if isinstance(value, tuple):
        return [_meaning(item, seen) for item in value]
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, type):
        return getattr(value, "_fields", None) or repr(getattr(value, "__members__", value.__qualname__))
    return value if isinstance(value, int | float | complex | str | np.generic) else None


@cache
def _file_digest(path: str) -> str | None:
    try:
        return hashlib.sha256(Path(path).read_bytes()).hexdigest()
    except OSError:
        return None


def _say_once(fault: str, message: str) -> None:
    if fault not in _said:
        _said.add(fault)
        warnings.warn(message, stacklevel=2)
