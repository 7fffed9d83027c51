"""One solve through `starnet.optimize`."""

from functools import partial
from statistics import mean

import starnet
from benchmarks.measure import Figure, seconds, walk

TOLERANCE = 1e-4


def channels(elements, count):
    """At instants spread evenly over the walk."""
    step_s = 10 / count
    changes = {"surface.elements": elements, "slot_s": step_s, "reconfiguration.period_s": step_s}
    return [tuple(channel) for channel in zip(*starnet.sample_channels(walk(changes)), strict=True)]


def solve_all(drops, method):
    return [starnet.optimize(*drop, (2, 2), method=method, tolerance=TOLERANCE) for drop in drops]


def each_solve(drops, method, repeats):
    solve_all(channels(2, 1), method)  # Imports, compilation and building CVXPY's problems are not timed.
    return seconds(lambda: solve_all(drops, method), repeats) / len(drops)


def beside_cvxpy(works, repeats):
    """The mean seconds of a cold `ao-cvxpy` solve, and of each of `works`.

    They take turns, so that a machine whose speed drifts affects both sides of a ratio alike.
    """
    for work in works:
        work()
    rounds = [
        [each_solve([drop], "ao-cvxpy", 1), *(seconds(work, repeats) for work in works)] for drop in channels(50, 10)
    ]
    return map(mean, zip(*rounds, strict=True))


def against_cvxpy(folder):
    drops, targets = channels(50, 10), {"ao": 8_000, "global": 50_000}
    baseline_s, *times = beside_cvxpy([partial(solve_all, drops, method) for method in targets], 101)
    yield Figure("ao-cvxpy, one solve from a cold start", baseline_s, "s")
    for (method, target), all_s in zip(targets.items(), times, strict=True):
        yield Figure(f"{method}, one solve", 1e6 * all_s / len(drops), "µs")
        yield Figure(f"{method}, against ao-cvxpy", baseline_s * len(drops) / all_s, "times", least=target)


def scaling(folder):
    """A step past fifteen times is not a miss in itself; the iterations beside it explain it."""
    for method in ("ao", "global"):
        before = None
        for elements in (10, 100, 1_000, 10_000):
            drops = channels(elements, 20)
            solve_s = each_solve(drops, method, max(10_000 // elements, 3))
            iterations = mean(solution.iterations for solution in solve_all(drops, method))
            step = f", {solve_s / before:.1f} times the last" if before else ""
            yield Figure(f"{method}, N = {elements:,}: {iterations:.0f} iterations{step}", 1e6 * solve_s, "µs")
            before = solve_s


BENCHMARKS = {"solvers": against_cvxpy, "scaling": scaling}
