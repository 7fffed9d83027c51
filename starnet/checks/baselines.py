"""The warning that a baseline is weaker than it need be, which flatters whatever is compared with it."""

from collections.abc import Iterator

from starnet.base.types import Indices
from starnet.base.warnings import ModelWarning
from starnet.scenario import Scenario
from starnet.scenario.world import World


def wasted_side(scenario: Scenario, world: World, slots: Indices) -> Iterator[ModelWarning]:
    """Half of the power goes to each side by default, even if all users are on one."""
    optimizer = scenario.optimizer
    is_even = optimizer._transmit_share == 0.5
    if is_even and scenario.surface.element.splits:
        behind = world.site.behind(*world.clone().places(slots))[:, scenario.formulation().listeners]
        if behind.all() or not behind.any():
            yield ModelWarning(
                "baseline",
                f"every user is {'behind' if behind.all() else 'in front of'} the surface, but {optimizer.kind!r} "
                "sends half of the power to the other side, which costs it 3 dB or more; set "
                f"optimizer.transmit_share = {int(behind.all())}",
            )


def wasted_on_idle_users(scenario: Scenario) -> Iterator[ModelWarning]:
    """OMA's fixed shares, and `aligned`, go by the list of users and not by what they ask for."""
    formulation = scenario.formulation()
    multiplex, shares = formulation.multiplex, formulation.power_shares
    is_idle = formulation.listeners & ~formulation.claimants & (True if shares is None else shares == 0)
    if not is_idle.any():
        return
    idle = f"user {scenario.names[is_idle.argmax()]!r} asks for nothing"
    if multiplex.is_orthogonal and not multiplex.has_free_shares:
        yield ModelWarning(
            "baseline",
            f"{idle}, but keeps {multiplex.shares[is_idle.argmax()]:.0%} of the band, which the others lose; remove "
            'that user, or set radio.oma_shares = "optimal"',
        )
    elif scenario.optimizer._co_phases_first_users and scenario.surface.is_present:
        yield ModelWarning(
            "baseline",
            f"{idle}, but 'aligned' co-phases each side with its first user whatever it asks for; remove that user",
        )
