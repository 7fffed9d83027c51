"""Field types that scenario keys share."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Real
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator

from starnet.base.limits import MAX_COORDINATE_M, MAX_RATE_BPS_HZ

_folder: ContextVar[Path] = ContextVar("folder")


@contextmanager
def paths_relative_to(folder: Path) -> Iterator[None]:
    """Resolve each `InputFile` validated inside the block against `folder`, not the working directory."""
    token = _folder.set(folder)
    try:
        yield
    finally:
        _folder.reset(token)


def _existing_file(value: Any) -> Path:
    if not isinstance(value, str | Path):
        raise ValueError(f"must be a file's path in quotes, not {value!r}")
    path = (_folder.get(Path()) / Path(value).expanduser()).resolve()
    if not path.is_file():
        raise ValueError(f"there is no file {path}; a relative path starts from the scenario file's folder")
    return path


def _three_numbers(value: Any) -> Any:
    if isinstance(value, tuple) and len(value) != 3:
        raise ValueError(f"must be three numbers [x, y, z], not {list(value)}")
    return value


def _decibels_or_infinite(value: float) -> float:
    if not (math.isinf(value) or abs(value) <= 300):
        raise ValueError(f"must be a number from -300 to 300, inf or -inf, not {value}")
    return value


Positive = Annotated[float, Field(gt=0, le=1e12)]
NonNegative = Annotated[float, Field(ge=0, le=1e12)]
Decibels = Annotated[float, Field(ge=-300, le=300)]
OpenDecibels = Annotated[float, Field(allow_inf_nan=True), AfterValidator(_decibels_or_infinite)]
Loss = Annotated[float, Field(ge=0, allow_inf_nan=True)]
Seed = Annotated[int, Field(ge=0, lt=2**63)]
Rate = Annotated[float, Field(ge=0, le=MAX_RATE_BPS_HZ)]
Weight = Annotated[float, Field(ge=0, le=1e12)]
Share = Annotated[float, Field(ge=0, le=1)]
Residual = Annotated[float, Field(ge=0, lt=1)]
Coordinate = Annotated[float, Field(ge=-MAX_COORDINATE_M, le=MAX_COORDINATE_M)]
Vector = Annotated[tuple[Coordinate, Coordinate, Coordinate], BeforeValidator(_three_numbers)]
InputFile = Annotated[Path, BeforeValidator(_existing_file)]


def decibels_or(word: str) -> PlainValidator:
    """Validates a key that holds decibels, or one word for a formula."""

    def validated(value: Any) -> float | str:
        if isinstance(value, str) and value == word:
            return value
        if isinstance(value, bool) or not isinstance(value, Real) or not abs(float(value)) <= 300:
            raise ValueError(f'must be a number from -300 to 300, or "{word}", not {value!r}')
        return float(value)

    return PlainValidator(validated)
