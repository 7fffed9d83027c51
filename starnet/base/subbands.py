"""The subband axis. Inside starnet it follows the slots. For users it is last, and is there only with several."""

from starnet.base.types import Array


def subbands_second(values: Array, subbands: int) -> Array:
    """A view (T, S, ...) of a user's (T, ...) or (T, ..., S)."""
    return values[:, None] if subbands == 1 else values.transpose(0, -1, *range(1, values.ndim - 1))


def subbands_last(values: Array) -> Array:
    """A user's view of (T, S, ...)."""
    return values[:, 0] if values.shape[1] == 1 else values.transpose(0, *range(2, values.ndim), 1)


def as_shown(values: Array) -> Array:
    """A user's view of (T, S, ..., M), which has an antenna axis only for several."""
    return subbands_last(values[..., 0] if values.shape[-1] == 1 else values)
