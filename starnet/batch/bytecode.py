"""What a function's bytecode does and refers to. Bytecode is what runs, and a notebook keeps no source file."""

import dis
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from types import CodeType
from typing import Any, NamedTuple

_VARIABLES = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF")
_ATTRIBUTES = ("LOAD_ATTR", "LOAD_METHOD")
_CHANGING_METHODS = {"add", "append", "clear", "discard", "extend", "insert", "pop", "remove", "setdefault", "update"}


class Reading(NamedTuple):
    """Of a function and those inside it. In `rebound` and `filled`, an attribute's name starts with a dot."""

    steps: str  # Its instructions, without line numbers, comments or docstring.
    variables: dict[str, list[Any]]  # With what each use takes: (".", attribute), ("[", key), or None for all.
    names: list[str]  # All that it may look up in a module.
    imports: list[tuple[str, int]]  # With the number of leading dots.
    rebound: set[str]
    filled: set[str]  # Containers that it changes in place.


@lru_cache(maxsize=4096)
def read(code: CodeType) -> Reading:
    steps: list[Any] = []
    variables: dict[str, list[Any]] = {}
    names, imports, rebound, filled = list[str](), list[tuple[str, int]](), set[str](), set[str]()
    for inner in _nested(code):
        instructions = [one for one in dis.get_instructions(inner) if one.opname != "EXTENDED_ARG"]
        steps += [inner.co_argcount, inner.co_kwonlyargcount, inner.co_varnames, inner.co_exceptiontable]
        steps += [(one.opname, _constant(one.argval)) for one in instructions]
        names += inner.co_names
        for place, one in enumerate(instructions):
            if one.opname in _VARIABLES:
                variables.setdefault(one.argval, []).append(_part_taken(instructions[place + 1 : place + 3]))
        imports += [
            (one.argval, instructions[place - 2].argval)
            for place, one in enumerate(instructions)
            if one.opname == "IMPORT_NAME"
        ]
        if inner.co_name not in ("__init__", "__post_init__"):
            for is_rebound, name in _changes(instructions, inner):
                (rebound if is_rebound else filled).add(name)
    return Reading(repr(steps), variables, list(dict.fromkeys(names)), imports, rebound, filled)


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _constant(value: Any) -> Any:
    if isinstance(value, CodeType):
        return value.co_name
    if isinstance(value, frozenset):  # Its order differs between processes.
        return sorted(map(repr, value))
    return [_constant(item) for item in value] if isinstance(value, tuple) else value


def _part_taken(following: list[dis.Instruction]) -> tuple[str, Any] | None:
    if following[0].opname in _ATTRIBUTES:
        return ".", following[0].argval
    is_lookup = following[-1].opname == "BINARY_SUBSCR" or following[-1].argrepr == "[]"
    return ("[", following[0].argval) if is_lookup and following[0].opname == "LOAD_CONST" else None


def _fills(instruction: dis.Instruction) -> bool:
    if instruction.opname in _ATTRIBUTES:
        return instruction.argval in _CHANGING_METHODS
    return instruction.opname in ("STORE_SUBSCR", "DELETE_SUBSCR")


def _changes(instructions: list[dis.Instruction], code: CodeType) -> Iterator[tuple[bool, str]]:
    """The names that are assigned to (True) or changed in place (False).

    All steps of an expression such as `a.b[c]` start at one place in the source, which ties a store to its target.
    """
    chains: dict[Any, list[str]] = defaultdict(list)
    for one in instructions:
        chain = chains[one.positions and (one.positions.lineno, one.positions.col_offset)]
        if one.opname == "STORE_GLOBAL" or (one.opname == "STORE_DEREF" and one.argval in code.co_freevars):
            yield True, one.argval
        elif one.opname == "STORE_ATTR" and chain and chain[0] != "self":
            yield True, f".{one.argval}"
        elif _fills(one) and chain:
            yield False, chain[-1]
        elif one.opname in _ATTRIBUTES:
            chain.append(f".{one.argval}")
        elif one.opname in _VARIABLES:
            chain.append(one.argval)
        elif one.opname.startswith("LOAD_FAST"):
            chain.append("self" if one.argval == "self" else "<local>")
