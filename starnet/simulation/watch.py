"""Asking a policy about a window of slots at once."""

from starnet.control import Observation, Policy
from starnet.control.controller import Request
from starnet.simulation.downlink import Downlink


def first_trigger(policy: Policy, downlink: Downlink, last: Request, stop: int, slot_s: float) -> int | None:
    """The first slot from now up to `stop`, within the block, at which the policy asks for a reconfiguration."""
    world, rows = downlink.block.world, downlink.block.rows(downlink.now, stop)
    seen = Observation(
        world.time[rows], world.position[rows], downlink.headroom(stop), last.requested * slot_s, last.places.users[0]
    )
    if world.poses:
        seen.poses, seen.requested_poses = world.poses.rows(rows), last.places.poses
    triggered = policy.triggered(seen)
    row = int(triggered.argmax())
    return downlink.now + row if triggered[row] else None
