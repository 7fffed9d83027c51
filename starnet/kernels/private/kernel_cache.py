"""Compiled kernels on the disk. A fault there costs time and a warning, never a run."""

import hashlib
import pickle
import secrets
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import cache, partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite  # type: ignore[import-untyped]
import locket
import numba
import numpy as np
from llvmlite.binding import parse_bitcode  # type: ignore[import-untyped]
from numba.core.caching import CompileResultCacheImpl, FunctionCache, InTreeCacheLocator, NullCache, _cache_log
from numba.core.extending import _Intrinsic
from numba.core.serialize import dumps
from numba.extending import is_jitted

from starnet.base.version import VERSION
from starnet.kernels.compiling import NOT_KEPT
from starnet.kernels.cpus import families_of

_PREBUILT = Path(__file__).parent.parent / "prebuilt"  # Only a wheel from `make wheel` has it.
_DIGEST_BYTES = 32
_NOT_KEPT = f"{NOT_KEPT}; set NUMBA_CACHE_DIR to a folder that you can write"
_LONGEST_WAIT_S = 60  # For another process's kernel. That process may have been suspended.
_said: set[str] = set()


def cache_for(function: Callable[..., Any], recipe: bytes) -> Any:
    """The cache of one kernel. `recipe` stands for how it is compiled."""
    try:
        return _Cache(function, recipe)
    except (RuntimeError, OSError):  # The function has no source file that can be read.
        return _NoCache()


class _NoCache(NullCache):  # type: ignore[misc]
    turn = ExitStack()

    def save_overload(self, signature: Any, compiled: Any) -> None:
        _say_once("unwritable", f"no folder for compiled code can be written, {_NOT_KEPT}")


class _ReadOnlyLocator(InTreeCacheLocator):  # type: ignore[misc]
    """Where no folder can be written, kernels that are already built still load."""

    def ensure_cache_path(self) -> None:
        pass


class _Storage(CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (*CompileResultCacheImpl._locator_classes, _ReadOnlyLocator)


class _Cache(FunctionCache):  # type: ignore[misc]
    """One file for each signature and kind of CPU, named after them.

    Numba's own numbers its files through an index, so two processes that start cold can take the same number, and
    later load each other's code.

    Such processes take turns, so that one compiles a kernel and the others load it. Whoever compiles must close `turn`.
    """

    _impl_class = _Storage

    def __init__(self, function: Callable[..., Any], recipe: bytes) -> None:
        super().__init__(function)
        self._function, self.turn = function, ExitStack()
        file = Path(function.__code__.co_filename)
        # Installing changes a file's time, by which some releases of Numba know it. A notebook's cell has no file.
        text = file.read_bytes() if file.is_file() else repr(self._impl.locator.get_source_stamp()).encode()
        self.source = recipe + VERSION.encode() + hashlib.sha256(text).digest()
        installed = [] if numba.config.CACHE_DIR else [file.parent / "__pycache__"]  # Its owner may have filled it.
        self._folders = list(dict.fromkeys([Path(self.cache_path), *installed, _PREBUILT]))

    def load_overload(self, signature: Any, context: Any) -> Any:
        names = [self._file_name(signature, target) for target in _targets(context.codegen().magic_tuple())]
        for path in (folder / name for name in names for folder in self._folders):
            if (compiled := self._load(path, context)) is not None:
                return compiled
        path = Path(self.cache_path, names[0])
        with suppress(OSError, locket.LockError):  # Without a turn, the only loss is that two processes compile.
            path.parent.mkdir(parents=True, exist_ok=True)
            self.turn.enter_context(locket.lock_file(str(path.with_suffix(".lock")), timeout=_LONGEST_WAIT_S))
            return self._load(path, context)
        return None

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
            _put_away_intermediate_code(compiled.library)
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
        path = Path(self.cache_path, self._file_name(signature, compiled.codegen.magic_tuple()))
        content = self._stamp() + dumps(self._impl.reduce(compiled))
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

    def _file_name(self, signature: Any, target: tuple[str, ...]) -> str:
        """Numba's part of the name has the version of Python."""
        arguments = [_described(argument) for argument in getattr(signature, "args", signature)]
        closure = [_meaning(cell.cell_contents, {self._function}) for cell in self._function.__closure__ or ()]
        variant = repr((self._function.__module__, arguments, closure, target))
        return f"{self._impl.filename_base}.{hashlib.sha256(variant.encode()).hexdigest()[:16]}.nbc"

    def _stamp(self) -> bytes:
        """Numba notices a change only in a kernel's own file, though its code also holds what that imports."""
        # With Intel's vector library, SVML, the code calls functions that another installation may lack.
        compiler = numba.__version__, llvmlite.__version__, numba.config.USING_SVML
        return hashlib.sha256(self.source + repr((compiler, _uses(self._function, {self._function}))).encode()).digest()


def _put_away_intermediate_code(library: Any) -> None:
    """Only compiling a new caller needs it, and parsed it takes many times the room."""
    bitcode = library._get_module_for_linking().as_bitcode()
    library._shared_module, library._get_module_for_linking = None, cache(partial(parse_bitcode, bitcode))


def _targets(own: tuple[str, ...]) -> list[tuple[str, ...]]:
    """Each system, CPU and features whose code may be loaded, the best first. NUMBA_CPU_NAME allows only its own."""
    system, _, features, *_ = own
    families = [] if numba.config.CPU_NAME else families_of(features)
    return [own, *((system, family, "") for family in families)]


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
