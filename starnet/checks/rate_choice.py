"""The warning that an objective chooses rates which the true channels do not carry."""

from collections.abc import Iterator

import numpy as np

from starnet.base.types import Array
from starnet.base.warnings import ModelWarning
from starnet.checks.keys import PAST
from starnet.parts.adapter import adapted
from starnet.receivers import Outcome
from starnet.scenario import Scenario
from starnet.scenario.overhead import lost_share

_USUAL_TARGET_BLER, _MOST_LOST_AT_AN_MCS = 0.1, 0.5
_MCS_REMEDY = "raise the power, ask less for the other users, or allow a lower MCS"
_REMEDY = (
    "so less than the ergodic rate is delivered; report sum_goodput, and back the rates off with ap.margin_db, "
    "add [power_control] or, on a timeline, [link_adaptation], or improve the CSI"
)


def rates_without_margin(scenario: Scenario, users_move: bool) -> Iterator[ModelWarning]:
    """A rate that is all that the CSI allows fails at the least error in it, however small."""
    if (
        not scenario.objective.sets_rates
        or scenario.link_adaptation
        or scenario.margin > 1
        or lost_share(scenario) == 1
    ):
        return
    policy, control, pilots_dbm = scenario.reconfiguration, scenario.power_control, scenario.estimation.pilot_power_dbm
    is_fresh = not (policy.delay_s or policy.observes) and policy.earliest(0, 0, scenario.slot_s) == 1
    if control and scenario.adapts_rates:
        pilots_dbm, is_fresh = control.pilot_power_dbm, control.in_slots(scenario.slot_s) == (1, 0)
    if scenario.estimation._has_long_term_csi and not scenario.adapts_rates:
        csi = "the channel's statistics" if scenario.estimation._uses_statistics else "the reported beams"
    elif pilots_dbm is not None:
        csi = f"CSI from pilots of {pilots_dbm:g} dBm"
    elif users_move and not is_fresh and scenario.channel._follows_motion:
        csi = "CSI that ages as the users move"
    elif scenario.surface.errors and not adapted(scenario.surface.errors)._is_flawless and not scenario.adapts_rates:
        csi = "CSI that does not show the surface's errors"
    elif scenario.channel._propagation.coherence_times_s and not is_fresh:
        csi = "CSI that ages as the scattering changes"
    else:
        return
    yield ModelWarning(
        "rate-choice",
        f"{scenario.objective.kind} chooses its rates from {csi}, with a margin of {scenario.ap.margin_db:g} dB. "
        f"Any fall in SINR then loses the slot, {_REMEDY}",
    )


class LostRates:
    """Counts the blocks that each user was sent at a rate that the AP chose, and those that it lost."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, rule = scenario, scenario.link_adaptation
        self._chooses_rates = bool(rule) or scenario.objective.sets_rates
        self._most_lost = _USUAL_TARGET_BLER + (1.5 * rule.target_bler if rule else 0)
        # In drops there are no reports, so link adaptation too has only the CSI.
        self._follows_csi = not rule or (bool(scenario.drops) and rule._fixed_mcs is None)
        if not self._follows_csi:
            self._most_lost = max(self._most_lost, _MOST_LOST_AT_AN_MCS)
        self._sent, self._lost, self._unserved = np.zeros((3, len(scenario.users)), np.int64)

    def see_slots(self, slots: dict[str, Array]) -> None:
        """Take in the next slots of a run."""
        if self._chooses_rates:
            sent = (slots["sent_rate"] if "common_part" in slots else slots["power"]) > 0
            sent &= self._follows_csi or slots["attempt"] == 1
            self._sent += sent.sum(axis=0)
            self._lost += (sent & (slots["outcome"] != Outcome.DECODED)).sum(axis=0)
        if self._scenario.link_adaptation and self._scenario.objective.sets_rates:
            self._unserved += ((slots["attempt"] == 0) & (slots["outcome"] == Outcome.OWN_MESSAGE_FAILED)).sum(axis=0)

    def model_warnings(self) -> Iterator[ModelWarning]:
        unserved = self._unserved / np.maximum(self._unserved + self._sent, 1)
        if unserved.max() > _MOST_LOST_AT_AN_MCS:
            yield ModelWarning(
                "rate-choice",
                f"user {self._scenario.names[unserved.argmax()]!r} was sent nothing in {unserved.max():.0%} of its "
                f"slots, as its planned SINR is below the lowest MCS; {_MCS_REMEDY}",
            )
        shares = self._lost / np.maximum(self._sent, 1)
        if shares.max() <= self._most_lost * PAST:
            return
        lost = f"user {self._scenario.names[shares.argmax()]!r} lost {shares.max():.0%} of its"
        if self._follows_csi:
            chooser = "link adaptation" if self._scenario.link_adaptation else self._scenario.objective.kind
            yield ModelWarning("rate-choice", f"{lost} slots at the rates that {chooser} chose, {_REMEDY}")
        else:
            yield ModelWarning(
                "rate-choice",
                f"{lost} new blocks, as its SINR is too low for the MCS that it is sent, so lucky fades decide its "
                f"goodput; {_MCS_REMEDY}, or improve the CSI",
            )
