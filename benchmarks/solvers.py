"""One solve through `starnet.optimize`."""

from functools import partial
from statistics import mean, median

import starnet
from benchmarks.measure import Figure, seconds, walk

TOLERANCE = 1e-4


def channels(elements, count, changes=None):
    """At instants spread evenly over the walk."""
    step_s = 10 / count
    changes = {"surface.elements": elements, "slot_s": step_s, "reconfiguration.period_s": step_s, **(changes or {})}
    changes["ignore_warnings"] = ["doppler", "near-field"]  # Only the solvers' time matters here.
    return [tuple(channel) for channel in zip(*starnet.sample_channels(walk(changes)), strict=True)]


def solve_all(drops, method, **options):
    return [starnet.optimize(*drop, (2, 2), method=method, tolerance=TOLERANCE, **options) for drop in drops]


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
    drops, targets = channels(50, 10), {"ao": 40_000, "global": 100_000}
    baseline_s, *times = beside_cvxpy([partial(solve_all, drops, method) for method in targets], 101)
    yield Figure("ao-cvxpy, one solve from a cold start", baseline_s, "s")
    for (method, target), all_s in zip(targets.items(), times, strict=True):
        yield Figure(f"{method}, one solve", 1e6 * all_s / len(drops), "µs")
        yield Figure(f"{method}, against ao-cvxpy", baseline_s * len(drops) / all_s, "times", least=target)


def eight_users(folder):
    """`ao-cvxpy` solves only for two users, so that is the baseline."""
    places = [[x, 50 + y, 0] for x in (-2, -0.7, 0.7, 2) for y in (2.5, -2.5)]
    users = [
        {"name": str(k), "mobility": {"kind": "linear", "position_m": place, "velocity_mps": [0.1, 0, 0]}}
        for k, place in enumerate(places)
    ]
    drops = channels(50, 10, {"users": users})
    baseline_s, all_s = beside_cvxpy([lambda: [starnet.optimize(*drop, [1] * 8, sides="tr" * 4) for drop in drops]], 5)
    yield Figure("ao, one solve for eight users", 1e3 * all_s / len(drops), "ms")
    yield Figure("the same, against ao-cvxpy for two users", baseline_s * len(drops) / all_s, "times", least=525)


def rate_objectives(folder):
    drops = channels(50, 10)
    works = {"least-power": partial(solve_all, drops, "global")}
    works |= {kind: partial(solve_all, drops, "global", objective=kind, power=0.1) for kind in ("max-min", "sum-rate")}
    for work in works.values():
        work()
    least_s, *times = map(median, zip(*([seconds(work) for work in works.values()] for _ in range(101)), strict=True))
    for kind, all_s in zip(list(works)[1:], times, strict=True):
        yield Figure(f"global, {kind}", 1e6 * all_s / len(drops), "µs")
        yield Figure(f"global, {kind}, against least power", all_s / least_s, "times", most=8)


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


BENCHMARKS = {"solvers": against_cvxpy, "eight-users": eight_users, "rates": rate_objectives, "scaling": scaling}
