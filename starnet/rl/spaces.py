"""What an agent sees and does.

A phase that all of a user's channels share changes nothing, so each user's are shown relative to its direct link. An
action gives the wanted coefficients as real and imaginary parts, which unlike angles do not wrap. The action that
co-phases a user is then the conjugate of its observed channels: a linear function, which an agent can learn.
"""

import math
from dataclasses import replace

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike, NDArray

from starnet.base.errors import InputError
from starnet.base.types import Complexes, Flags, Reals
from starnet.checks.model_warnings import sampled_slots
from starnet.control.controller import Request
from starnet.kernels.arithmetic import scaled, squared, unit
from starnet.kernels.jit import kernel
from starnet.optimizers.plan import Plan
from starnet.simulation.agent_timeline import AgentTimeline
from starnet.surface import Surface
from starnet.surface.states import States, nearest_state

Singles = NDArray[np.float32]

_BOUND = 100.0
_MOST_DECADES = 10.0
_EXTRAS = 5  # gain, side, x, y, z


class Observer:
    """Turns a request's estimates and positions to one row for each user, flattened.

    Its two units are round numbers near the scenario's own, and the same in every episode.
    """

    def __init__(self, timeline: AgentTimeline) -> None:
        assert timeline.due is not None
        scenario, (direct, cascade) = timeline.scenario, _channels(timeline.due)
        users, elements, antennas = cascade.shape
        self._site = replace(timeline.world.site, motion=None, paths=None)  # It is pickled with the environment.
        self._centre, self._bound = timeline.world.site.centre.astype(float), max(_BOUND, float(elements))
        reach = np.linalg.norm(np.concatenate([direct[:, None], cascade], 1), axis=2).sum(axis=1).max()
        self.unit_gain = 10.0 ** round(2 * math.log10(reach)) if reach > 1e-100 else 1.0
        farthest_m = abs(self._site.from_surface(*timeline.world.places(sampled_slots(scenario))) - self._centre).max()
        self.unit_m = 2.0 ** round(math.log2(max(farthest_m, 1.0)))
        self._size = users * (2 * antennas * (elements + 1) + _EXTRAS)
        self.space = Box(-self._bound, self._bound, (self._size,), np.float32)

    def __call__(self, request: Request) -> Singles:
        problems, seen = request.problems, np.empty(self._size, np.float32)
        units = self.unit_gain, self.unit_m, self._bound
        _observe(
            *_channels(request),
            problems.behind[0],
            self._site.from_surface(*request.reported)[0],
            self._centre,
            *units,
            seen,
        )
        return seen


def _channels(request: Request) -> tuple[Complexes, Complexes]:
    """(K, M) and (K, N, M), where each antenna in each subband counts as one."""
    (direct,), (cascade,) = request.problems[:2]
    if len(direct) == 1:
        return direct[0], cascade[0]
    direct, cascade = (np.ascontiguousarray(np.moveaxis(values, 0, -1)) for values in (direct, cascade))
    return direct.reshape(len(direct), -1), cascade.reshape(*cascade.shape[:2], -1)


class Actuator:
    """Turns an action, `Re T, Im T, Re R, Im R` for each element, to the nearest allowed coefficients."""

    def __init__(self, surface: Surface) -> None:
        self._states, self._efficiency, self._shape = surface.states(), surface.efficiency, (4 * surface.groups.count,)
        self._surface, self.space = surface, Box(-1.0, 1.0, self._shape, np.float32)

    def checked(self, action: ArrayLike) -> Reals:
        """The action as an array of its shape."""
        try:
            wanted = np.asarray(action).astype(float, order="C", casting="same_kind")
        except (TypeError, ValueError):
            raise InputError(f"action: must be real numbers, of shape {self._shape}") from None
        if wanted.shape != self._shape:
            raise InputError(f"action: has shape {wanted.shape}; it must be {self._shape}, four numbers an element")
        return wanted

    def coefficients(self, wanted: Reals) -> tuple[Complexes, Complexes]:
        """For a checked action. One outside the box is clipped to it."""
        allowed = np.empty((2, len(wanted) // 4), complex)
        if not _project(wanted, *self._states, allowed):
            raise InputError("action: holds NaN or infinity; it must be finite")
        if self._surface.angles:  # Its table may hold only a sample of its states.
            return self._surface.nearest(*wanted.clip(-1, 1).view(complex).reshape(-1, 2).T)
        return allowed[0], allowed[1]

    def action_for(self, plan: Plan) -> Singles:
        """The action that gives a plan's surface."""
        lossless = (
            self._surface.groups.shared(np.vstack([plan.transmission, plan.reflection])).T.copy() / self._efficiency
        )
        if plan.gains is not None:
            lossless /= np.maximum(self._surface.groups.shared(plan.gains).T, 1e-100)
        return lossless.view(float).ravel().astype(np.float32).clip(-1, 1)


@kernel
def _observe(
    direct: Complexes,
    cascade: Complexes,
    behind: Flags,
    position: Reals,
    centre: Reals,
    unit_gain: float,
    unit_m: float,
    bound: float,
    seen: Singles,
) -> None:
    (users, elements, antennas), at = cascade.shape, 0
    for k in range(users):
        reach = 0.0
        for n in range(-1, elements):
            gain = 0.0
            for m in range(antennas):
                gain += squared(direct[k, m] if n < 0 else cascade[k, n, m])
            reach += math.sqrt(gain)
        turn = unit(direct[k, 0] if direct[k, 0] != 0 else cascade[k, 0, 0]).conjugate()
        for n in range(-1, elements):
            factor = scaled(turn, (1 if n < 0 else elements) / reach if reach > 0 else 0.0)
            for m in range(antennas):
                value = factor * (direct[k, m] if n < 0 else cascade[k, n, m])
                seen[at], seen[at + 1] = min(max(value.real, -bound), bound), min(max(value.imag, -bound), bound)
                at += 2
        seen[at] = min(max(math.log10(reach**2 / unit_gain + 1e-300), -_MOST_DECADES), _MOST_DECADES)
        seen[at + 1] = 1.0 if behind[k] else -1.0
        for axis in range(3):
            seen[at + 2 + axis] = min(max((position[k, axis] - centre[axis]) / unit_m, -bound), bound)
        at += _EXTRAS


@kernel
def _project(wanted: Reals, coupling: int, phases: Complexes, amplitudes: Reals, allowed: Complexes) -> bool:
    """Write T and R (2, N), and return whether the action was finite."""
    states, elements, boxed = States(coupling, phases, amplitudes), allowed.shape[1], np.empty(len(wanted))
    for i in range(len(wanted)):
        if not math.isfinite(wanted[i]):
            return False
        boxed[i] = min(max(wanted[i], -1.0), 1.0) if abs(wanted[i]) > 1e-50 else 0.0  # Its square must not underflow.
    for n in range(elements):
        t, r = complex(boxed[4 * n], boxed[4 * n + 1]), complex(boxed[4 * n + 2], boxed[4 * n + 3])
        allowed[0, n], allowed[1, n] = nearest_state(t, r, n < elements // 2, states)
    return True
