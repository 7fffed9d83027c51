"""The warning that the AP is given CSI for nothing, which flatters it against a scheme that pays."""

from collections.abc import Iterator

import numpy as np

from starnet.base.warnings import ModelWarning
from starnet.control.estimation.priors import Prior
from starnet.scenario import Scenario
from starnet.scenario.assumptions import is_given_g
from starnet.scenario.world import World

_SCATTERED = 0.1  # Knowing a smaller share of the power gains under 0.5 dB.


def free_csi(scenario: Scenario, world: World) -> Iterator[ModelWarning]:
    """One warning for all such gifts, since a run keeps one of each code."""
    if gifts := [*_free_power_control(scenario), *_free_g(scenario, world)]:
        yield ModelWarning("free-csi", ". Also, ".join(gifts))


def _free_power_control(scenario: Scenario) -> Iterator[str]:
    estimation, users, control = scenario.estimation, scenario.users, scenario.power_control
    is_split_fixed = scenario.ap.power_dbm is not None and (len(users) == 1 or users[0].power_share is not None)
    if control is None or (is_split_fixed and scenario.ap.count == 1 and not scenario.adapts_rates):
        return
    costs = []
    if estimation.pilot_power_dbm is not None and control.pilot_power_dbm is None:
        costs.append((f"are sent at {estimation.pilot_power_dbm:g} dBm", "noise", "pilot_power_dbm"))
    if estimation.pilot_s and not control.pilot_s:
        costs.append((f"last {1e6 * estimation.pilot_s:.3g} µs each", "overhead", "pilot_s"))
    if costs:
        paid, free, keys = zip(*costs, strict=True)
        when = "in every drop" if scenario.drops else f"every {1e3 * (control.period_s or scenario.slot_s):.3g} ms"
        yield (
            f"the pilots of [estimation] {' and '.join(paid)}, but power control reads the channels {when} with no "
            f"{' and no '.join(free)}, so outage and goodput are too good; give [power_control] its own "
            f"{' and '.join(keys)}, or report the result as a bound"
        )


def _free_g(scenario: Scenario, world: World) -> Iterator[str]:
    if is_given_g(scenario):
        g = Prior(scenario.channel, world.site, scenario.surface).at(world.first.places).g
        if (share := g.variance.sum() / np.maximum(g.power.sum(), 1e-300)) > _SCATTERED:
            yield (
                f"statistical CSI is given {'each drop' if scenario.drops else 'the run'}'s channel from the AP to the "
                f"surface with no pilots, though {share:.0%} of its power is scattered and so not in the statistics; "
                "set estimation.knows_ap_surface = false, or report the result as a bound"
            )
