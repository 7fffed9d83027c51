"""The best beams for channels that nothing steers."""

import numpy as np

from starnet.access.beams.search import Starts
from starnet.access.beams.steering import Steering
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
    task = Task(demand, objective, c.shape[2], strengths)
    allocation = _solve(task, c)
    if task.spends or not (failed := task.floors.any(axis=1) & ~allocation.rates.any(axis=1)).any():
        return allocation

    rows = np.flatnonzero(failed)
    admitted, index = np.zeros((len(rows), task.users), bool), np.arange(len(rows))
    for users in np.argsort(-strengths[rows] / np.maximum(demand.targets, 1e-100), axis=1, kind="stable").T:
        admitted[index, users] = True
        tried = _solve(Task(demand, objective, c.shape[2], strengths[rows] * admitted), c[rows] * admitted[:, :, None])
        admitted[index, users] = fits = tried.rates[index, users] > 0
        for kept, new in zip(allocation, tried, strict=True):
            kept[rows[fits]] = new[fits]
    return allocation


def _solve(task: Task, c: Complexes) -> Allocation:
    if task.goal.aims:
        task.rate_the_unmet()
    return task.allocation(search_still(task, c).rows)


def search_still(task: Task, c: Complexes, starts: Starts | None = None) -> Found:
    """Search the beams alone; by default from as many starts as the task's local optima call for."""
    _, users, antennas = c.shape
    unsteered = Steering(
        np.zeros((users, antennas, 2, 0)),
        np.zeros(users, np.int64),
        np.zeros((2, 2, 0), complex),
        False,
        np.zeros((2, users, antennas), complex),
        np.zeros((4, 2, 0)),
    )
    return task.search(c, unsteered, starts or _starts(task), _MOST_ITERATIONS)


def _starts(task: Task) -> Starts:
    if not (task.goal.aims or task.shares_have_traps):
        return Starts(*task.beam_starts(1), 0, 1e-11, 1e-11)
    count = max(task.users + 1 if task.shares_have_traps else 0, {2: 2, 3: 6}.get(task.users, 4) * task.goal.aims)
    return Starts(*task.beam_starts(count), 3, 1e-4, 1e-8)
