"""The allowed states of a measured element, from a file."""

from typing import NamedTuple

import numpy as np

from starnet.base.errors import InputError
from starnet.base.types import Complexes, Flags, Reals
from starnet.formats.account import Account, counted
from starnet.surface.files import ROUNDING, Listed

_MOST_STATES = 65_536
_MOST_ROUNDED_POWER = 10 ** (0.05 / 10)  # Decibels with one decimal, or 0.71 for each half of an even split.
_CARRIER_TOLERANCE = 1e-3


class MeasuredStates(NamedTuple):
    states: Complexes  # (Q, 2) R and then T
    account: Account


def measured_states(listed: Listed, is_amplified: bool, carrier_hz: float | None = None) -> MeasuredStates:
    """With an amplifier, states with gain are scaled until the strongest has a power of 1."""
    states, account = listed.pairs.swapaxes(1, 2).reshape(-1, 2)[:, ::-1], listed.account
    if len(listed.pairs) > 1:
        account = account.doubting(
            "every entry of its matrices is taken as a state; if an axis is frequency, angle, or the real and "
            "imaginary parts, save one complex vector for each side"
        )
    if listed.frequencies_hz is not None:
        rows, account = _rows_at(carrier_hz, listed.frequencies_hz, account)
        states = states[rows]
    powers = (abs(states) ** 2).sum(axis=1)
    if len(states) > _MOST_STATES or not powers.any():
        raise InputError(f"{account.path}: must list 1 to {_MOST_STATES:,} states, of which some pass a signal")
    if powers.max() > _MOST_ROUNDED_POWER and not is_amplified:
        row = int((powers > _MOST_ROUNDED_POWER).argmax())
        raise InputError(
            f"{account.path}: state {row + 1} has |T|² + |R|² = {powers[row]:.4g}, and a passive element has at most "
            '1; correct it, mark decibels as "(dB)" in their heading, or add [surface.amplifier]'
        )
    used = f"{account.used}; {counted(len(states), 'state')}"
    if has_gain := powers.max() > 1 + ROUNDING:
        used += f", scaled down by up to {10 * np.log10(powers.max()):.2g} dB so that none has gain"
    excess = np.maximum(powers.max(keepdims=True) if has_gain and is_amplified else powers, 1)
    return MeasuredStates(np.ascontiguousarray(states / np.sqrt(excess)[:, None]), account._replace(used=used))


def are_coupled(states: Complexes) -> bool:
    """Whether T is a quarter turn from R in every state."""
    return bool(abs((states[:, 0] * states[:, 1].conj()).real).max() < ROUNDING)


def _rows_at(carrier_hz: float | None, frequencies_hz: Reals, account: Account) -> tuple[Flags, Account]:
    nearest_hz = frequencies_hz[abs(frequencies_hz - (carrier_hz or 0)).argmin()]
    rows = frequencies_hz == nearest_hz
    is_at_carrier = carrier_hz is not None and abs(nearest_hz / carrier_hz - 1) <= _CARRIER_TOLERANCE
    remedy = 'set radio.carrier_hz to that, or give the unit as in "frequency (GHz)"'
    if not (rows.all() or is_at_carrier):
        sweep = f"{account.path}: lists frequencies from {frequencies_hz.min():g} to {frequencies_hz.max():g} Hz"
        if carrier_hz is None:
            raise InputError(
                f"{sweep}, and no carrier is known; keep the rows of one, or use a scenario, whose radio.carrier_hz "
                "chooses them"
            )
        raise InputError(f"{sweep}, but the nearest to the carrier of {carrier_hz:g} Hz is {nearest_hz:g}; {remedy}")
    if carrier_hz is not None and not is_at_carrier:
        account = account.doubting(f"the carrier is {carrier_hz:g} Hz, but the states are for {nearest_hz:g}; {remedy}")
    others = f", and not the {counted(int((~rows).sum()), 'row')} at other frequencies" * (not rows.all())
    return rows, account._replace(used=f"{account.used}; those at {nearest_hz / 1e9:g} GHz are taken{others}")
