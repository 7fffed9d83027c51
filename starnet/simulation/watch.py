"""Asking a policy about a window of slots at once."""

import numpy as np

from starnet.control import Observation, Policy
from starnet.simulation.controller import Plan
from starnet.simulation.downlink import Downlink


def first_trigger(policy: Policy, downlink: Downlink, last: Plan, stop: int, slot_s: float) -> int | None:
    """The first slot from now up to `stop`, within the block, at which the policy asks for a reconfiguration."""
    block, start = downlink.block, downlink.now
    downlink.compute(stop - 1)
    rows = slice(start - block.start, stop - block.start)
    arrays = block.world.time[rows], block.world.position[rows], block.headroom[rows]
    seen = Observation(*arrays, last.requested * slot_s, last.position)
    triggered = policy.triggered(seen) if policy.is_built_in() else _checked(policy, seen)
    row = int(triggered.argmax())
    return start + row if triggered[row] else None


def _checked(policy: Policy, seen: Observation) -> np.ndarray:
    """A plug-in's answer, which must not change when later slots are hidden from it."""

    def ask(count: int) -> np.ndarray:
        time_s, position_m, headroom = (array[:count].copy() for array in seen[:3])
        with policy.blamed():
            answer = policy.triggered(Observation(time_s, position_m, headroom, seen[3], seen[4].copy()))
        return policy.checked("triggers", answer, (count,), bool)

    triggered = ask(len(seen.time_s))
    known = int(triggered.argmax()) + 1 if triggered.any() else (len(triggered) + 1) // 2
    if known < len(triggered) and (ask(known) != triggered[:known]).any():
        raise policy.fault("looks into the future: its answer for a slot changed with the slots after it")
    return triggered
