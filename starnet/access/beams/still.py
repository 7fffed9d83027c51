"""The best beams for channels that nothing steers."""

import math

import numpy as np

from starnet.access.beams.starts import Effort, Starts
from starnet.access.beams.steering import steering_of
from starnet.access.beams.task import Found, Task
from starnet.access.objective import Allocation, Objective
from starnet.access.power import Demand
from starnet.base.types import Complexes

_MOST_ITERATIONS = 200


def best_beams(c: Complexes, demand: Demand, objective: Objective) -> Allocation:
    """The beams for effective channels `c` (T, K, M). Each row depends on its own channels alone.

    Under least power, the objective's budget and shares are ignored. Where no power serves all users, they are admitted
    from the cheapest up, and those who do not fit get no beam. Nor does a user with no channel, or nothing to ask.
    """
    c = np.ascontiguousarray(c, complex)
    strengths = np.square(c.view(float)).sum(axis=2)
    task = Task(demand, objective, c.shape[2], strengths, steered=False)
    allocation = task.allocation(search_still(task, c).rows)
    if task.spends or np.count_nonzero(allocation.rates) == np.count_nonzero(task.terms.floors):
        return allocation

    rows = np.flatnonzero(task.terms.floors.any(axis=1) & ~allocation.rates.any(axis=1))
    admitted, index = np.zeros((len(rows), task.users), bool), np.arange(len(rows))
    for users in np.argsort(-strengths[rows] / np.maximum(demand.targets, 1e-100), axis=1, kind="stable").T:
        admitted[index, users] = True
        task = Task(demand, objective, c.shape[2], strengths[rows] * admitted, steered=False)
        tried = task.allocation(search_still(task, c[rows] * admitted[:, :, None]).rows)
        admitted[index, users] = fits = tried.rates[index, users] > 0
        for field in Allocation._fields:
            getattr(allocation, field)[rows[fits]] = getattr(tried, field)[fits]
    return allocation


def search_still(task: Task, c: Complexes, resumed: Starts | None = None) -> Found:
    """Search the beams alone: from a start that is near, or from as many as the task's local optima call for."""
    _, users, antennas = c.shape
    unsteered = steering_of(np.zeros((users, antennas, 0)), np.zeros(users, np.int64), np.zeros((2, 2, 0)), False)
    if not (task.aims or task.shares_have_traps):
        return task.search(c, unsteered, task.beam_starts(1), Effort(1e-11, 1e-11, 0), _MOST_ITERATIONS)
    count = max((users + 1) * task.shares_have_traps, (math.factorial(users) if users <= 4 else 2 * users) * task.aims)
    return task.search(c, unsteered, resumed or task.beam_starts(count), Effort(1e-4, 1e-8, 3), _MOST_ITERATIONS)
