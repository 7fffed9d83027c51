"""The source of some modules, and of every module of the user's that they import."""

import ast
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from importlib.machinery import all_suffixes
from importlib.util import find_spec, resolve_name
from pathlib import Path


def sources(modules: Iterable[str], is_own: Callable[[str], bool]) -> dict[str, str | bytes]:
    """Each module's text, without its comments and its `__main__` block. A notebook has none. Nothing is imported."""
    found: dict[str, str | bytes] = {}
    waiting, seen = set(modules), {""}
    while waiting := waiting - seen:
        seen.add(module := waiting.pop())
        if is_own(module) and (path := _file_of(module)):
            waiting.add(parent := module.rpartition(".")[0])
            package = getattr(sys.modules.get(module), "__package__", module if path.stem == "__init__" else parent)
            with suppress(OSError, SyntaxError, ValueError):
                found[module] = path.read_bytes()  # All that there is of a compiled module.
                tree = ast.parse(found[module])
                tree.body = [statement for statement in tree.body if not _is_main_block(statement)]
                found[module] = ast.unparse(tree)
                waiting.update(_imports(tree, package))
    return found


def is_library(package: str) -> bool:
    """Whether it is starnet, part of Python, or installed other than in editable mode."""
    if package == "__main__":
        return False
    is_installed = any({"site-packages", "dist-packages"} & set(place.parts) for place in _places(package))
    return is_installed or package == "starnet" or package in sys.stdlib_module_names


def _places(package: str) -> list[Path]:
    """The folders of a top-level package, or the file of a module."""
    with suppress(ImportError, ValueError):
        if spec := find_spec(package):
            return [Path(place) for place in spec.submodule_search_locations or [spec.origin or ""] if place]
    return []


def _file_of(module: str) -> Path | None:
    if module in sys.modules:
        return Path(file) if (file := getattr(sys.modules[module], "__file__", None)) else None
    package, *inner = module.split(".")
    endings = ["/__init__.py", *(all_suffixes() if inner else [""])]
    paths = (Path(f"{place.joinpath(*inner)}{ending}") for place in _places(package) for ending in endings)
    return next((path for path in paths if path.is_file()), None)


def _is_main_block(statement: ast.stmt) -> bool:
    is_plain_if = isinstance(statement, ast.If) and not statement.orelse
    return is_plain_if and ast.unparse(statement).startswith("if __name__ == '__main__':")


def _imports(tree: ast.AST, package: str | None) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            with suppress(ImportError):
                yield (module := resolve_name("." * node.level + (node.module or ""), package))
                yield from (f"{module}.{alias.name}" for alias in node.names if alias.name != "*")
