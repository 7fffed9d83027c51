"""The allowed states of a measured element, from a file."""

from pathlib import Path

import numpy as np

from starnet.base.errors import InputError
from starnet.base.types import Complexes
from starnet.surface.files import ROUNDING, read_coefficients

_MOST_STATES = 65_536


def read_states(path: Path, is_amplified: bool) -> Complexes:
    """(Q, 2) R and then T. With an amplifier, states with gain are scaled until the strongest has a power of 1."""
    states = np.ascontiguousarray(read_coefficients(path).swapaxes(1, 2).reshape(-1, 2)[:, ::-1])
    powers = (abs(states) ** 2).sum(axis=1)
    if len(states) > _MOST_STATES or not powers.any():
        raise InputError(f"{path}: must list 1 to {_MOST_STATES:,} states, of which some pass a signal")
    if powers.max() <= 1 + ROUNDING:
        return states / np.sqrt(np.maximum(powers, 1))[:, None]
    if not is_amplified:
        row = int((powers > 1 + ROUNDING).argmax())
        raise InputError(
            f"{path}: state {row + 1} has |T|² + |R|² = {powers[row]:.4g}, and a passive element has at most 1; "
            'correct it, mark decibels as "(dB)" in their heading, or add [surface.amplifier]'
        )
    return states / np.sqrt(powers.max())


def are_coupled(states: Complexes) -> bool:
    """Whether T is a quarter turn from R in every state."""
    return bool(abs((states[:, 0] * states[:, 1].conj()).real).max() < ROUNDING)
