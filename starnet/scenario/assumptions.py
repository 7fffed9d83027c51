"""What a run assumes: what the AP knows, what it gets for nothing, and whether its rates adapt.

These decide how schemes rank. They hold no numbers, so that two runs differ here only where they differ in kind.
"""

from collections.abc import Iterator

from starnet.parts.adapter import adapted
from starnet.parts.part import has_own_code
from starnet.scenario.model import Scenario


def assumptions(scenario: Scenario) -> list[dict[str, str]]:
    """Each one's `topic` and `text`."""
    topics = {"The AP knows": _known, "Free of cost": _free, "Rates": _rates}
    return [{"topic": topic, "text": text} for topic, texts in topics.items() for text in texts(scenario)]


def is_given_g(scenario: Scenario) -> bool:
    """Whether statistical CSI plans with the drawn channel from the AP to the surface, which needs it to be still."""
    estimator = scenario.estimation
    is_still = not scenario.moving_nodes and "ap_surface" not in scenario.channel._propagation.coherence_times_s
    return estimator._uses_statistics and estimator.knows_ap_surface and is_still and scenario.surface.is_present


def _known(scenario: Scenario) -> Iterator[str]:
    estimator, control = scenario.estimation, scenario.power_control
    when = "in each drop" if scenario.drops else "at each reconfiguration"
    if estimator._uses_statistics:
        yield f"the channels' statistics at the users' {'noisy' if estimator.position_error_m else 'exact'} positions"
    elif estimator._trains_beams and scenario.sounded_elements:
        yield f"each user's best beam {when}, {_quality(estimator.pilot_power_dbm)}"
    elif has_own_code(estimator):
        yield f"what the estimator {estimator.kind!r} infers {when}, {_quality(estimator.pilot_power_dbm)}"
    else:
        yield f"{_sounded(scenario)} {when}, {_quality(estimator.pilot_power_dbm)}"
    if _has_a_modelled_prior(scenario):
        yield f"the channels' mean powers at the users' {'noisy' if estimator.position_error_m else 'exact'} positions"
    if is_given_g(scenario):
        yield "the exact channel from the AP to the surface"
    if scenario.surface.active:
        yield "the exact power and noise that the amplifiers pass on"
    if control:
        yield f"the effective channels at each update of power control, {_quality(control.pilot_power_dbm)}"
    if scenario.formulation().searched.eavesdroppers is not None:
        yield "the eavesdroppers' channels as well as the users'"


def _has_a_modelled_prior(scenario: Scenario) -> bool:
    return adapted(scenario.estimation)._has_modelled_prior(scenario.channel, scenario.radio.subbands)


def _sounded(scenario: Scenario) -> str:
    if not scenario.sounded_elements:
        return "the direct channels"
    if scenario.sounds_effective_channel:
        return "the effective channels"
    return f"the channel through each {'element' if scenario.surface.groups.size == 1 else 'group of elements'}"


def _quality(pilot_power_dbm: float | None) -> str:
    return "without noise" if pilot_power_dbm is None else "from noisy pilots"


def _free(scenario: Scenario) -> Iterator[str]:
    estimator, control, policy = scenario.estimation, scenario.power_control, scenario.reconfiguration
    if estimator._uses_statistics or _has_a_modelled_prior(scenario):
        yield "position reports"
    if not (estimator.pilot_s or estimator._uses_statistics):
        yield "the time of the estimator's pilots"
    if estimator._trains_beams and scenario.sounded_elements:
        yield "reports of the best beam"
    if is_given_g(scenario):
        yield "learning the channel from the AP to the surface"
    if control and not control.pilot_s:
        yield "the time of power control's pilots"
    if not policy.delay_s:
        yield "the time to compute a configuration"
    if not policy.switching_s and scenario.surface.is_present:
        yield "switching the surface"
    if not scenario.drops and (scenario.link_adaptation or scenario.harq or policy.observes):
        yield "the users' feedback"


def _rates(scenario: Scenario) -> Iterator[str]:
    rule = scenario.link_adaptation
    if rule and rule._fixed_mcs is not None:
        yield "fixed, at one MCS"
    elif rule:
        yield "adapted by the MCS, from the planned SINR" if scenario.drops else "adapted by the MCS, from SINR reports"
    elif not scenario.objective.sets_rates:
        yield "fixed, at each user's rate_bps_hz"
    elif scenario.adapts_rates:
        yield "chosen at each update of power control"
    else:
        yield "chosen from each drop's CSI" if scenario.drops else "chosen at each reconfiguration, and then held"
