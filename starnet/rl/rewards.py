"""How well an action served the scenario's objective."""

import copy
import math
from collections.abc import Callable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from starnet.base.errors import InputError
from starnet.base.types import Codes, Flags, Reals
from starnet.kernels.jit import kernel
from starnet.optimizers import Solution
from starnet.optimizers.plan import Plan
from starnet.optimizers.solution import solution_from
from starnet.receivers import Outcome
from starnet.recording.datasets import expected_gap
from starnet.scenario import Scenario
from starnet.simulation.agent_timeline import GovernedSlots

OUTAGE_COST_DB = 20.0
# Charged for a surface that leaves a user with no signal, which would otherwise save that user's power.
WORST_DBM = 100.0
_DECODED, _NO_DATA_SENT = int(Outcome.DECODED), int(Outcome.NO_DATA_SENT)


class Governed(NamedTuple):
    """The T slots that one action governed, and what was planned for them. All values are linear."""

    sinr: Reals  # (T, K)
    outcome: Codes  # (T, K), an `Outcome`
    ap_power: Reals  # (T,) watts
    delivered: Reals  # (T, K) bit/s/Hz
    solution: Solution


class Scorer:
    """The reward of each step, and its `info`."""

    def __init__(self, scenario: Scenario, reward: Callable[[Governed], float] | None) -> None:
        if not (reward is None or callable(reward)):
            raise InputError(f"reward: must be a function of the governed slots, or None, not {reward!r}")
        service, self._formulation, self._own = scenario.service(), scenario.formulation(), reward
        self._rates, self._objective = service.rates.astype(float), self._formulation.objective
        self._asked = np.flatnonzero(service.rates).tolist()
        self._usual_slots = min(expected_gap(scenario), scenario.slots)

    def __call__(self, slots: GovernedSlots, plan: Plan) -> tuple[float, dict[str, Any]]:
        """The default reward grows with the number of slots, so that asking for more reconfigurations earns nothing."""
        count, goodput = len(slots.ap_power), np.empty(len(self._rates))
        power, outage = _tally(
            slots.outcome, slots.ap_power, slots.sending, slots.rates, slots.delivered, self._rates, goodput
        )
        info = {"slots": count, "ap_power": power, "outage": outage, "goodput": goodput}
        if self._own is not None:
            governed = Governed(slots.sinr, slots.outcome, slots.ap_power, slots.delivered, solution_from(plan))
            return _checked(self._own(copy.deepcopy(governed))), info
        if self._objective.sets_rates:
            delivered = goodput[None], np.array([power]), lambda: (abs(slots.heard) ** 2).mean(axis=(0, 1))[None]
            link = self._formulation.link_state(
                *delivered, slots.leaked.mean(axis=0)[None], slots.amplifier_power.mean()
            )
            value = self._objective.utility(link).item()
        else:
            watts = (self._formulation.budget is None and power) or plan.beams.value.item()
            dbm = WORST_DBM if self._unserved(plan) else min(_dbm(watts), WORST_DBM)
            value = -(dbm + OUTAGE_COST_DB * outage) / 10
        return value * count / self._usual_slots, info

    def regret(self, plan: Plan, best: Plan) -> float:
        """How far a plan falls short of the optimiser's: in dB of power, or in the rate objective's own units."""
        if self._objective.sets_rates:
            return best.beams.value.item() - plan.beams.value.item()
        if dropped := self._unserved(plan) - self._unserved(best):
            return math.copysign(math.inf, dropped)
        return _dbm(plan.beams.value.item()) - _dbm(best.beams.value.item())

    def _unserved(self, plan: Plan) -> int:
        return sum(not plan.beams.sent.rates.item(user) for user in self._asked)


def _dbm(watts: float) -> float:
    """0 for no power, as when no user asks for a rate."""
    return 10 * math.log10(watts) + 30 if watts > 0 else 0.0


def _checked(reward: Any) -> float:
    value = reward.item() if isinstance(reward, np.ndarray | np.generic) and reward.size == 1 else reward
    if not (isinstance(value, Real) and math.isfinite(value)):
        raise InputError(f"reward: returned {reward!r}; it must return one finite number")
    return float(value)


@kernel
def _tally(
    outcome: Codes, ap_power: Reals, sending: Flags, rates: Reals, delivered: Reals, asked: Reals, goodput: Reals
) -> tuple[float, float]:
    """Write each user's mean delivered rate, and return the mean power and the outage of the slots with data."""
    slots, users = outcome.shape
    power, sent, failed, messages = 0.0, 0, 0, 0
    for k in range(users):
        goodput[k] = 0.0
    for t in range(slots):
        if not sending[t]:
            continue
        power, sent = power + ap_power[t], sent + 1
        for k in range(users):
            goodput[k] += delivered[t, k] / slots
            if outcome[t, k] != _NO_DATA_SENT and (asked[k] > 0 or rates[t, k] > 0):
                failed, messages = failed + (outcome[t, k] != _DECODED), messages + 1
    return power / max(sent, 1), failed / max(messages, 1)
