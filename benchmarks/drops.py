"""Monte Carlo drops through `starnet.simulate`, logging included."""

from statistics import median

import numpy as np

import starnet
from benchmarks.measure import Figure, command, seconds
from benchmarks.solvers import channels, solve_all
from starnet.scenario import to_toml

DROPS, ELEMENTS, USERS = 50_000, 50, 2


def dropped(method, drops=DROPS):
    arc = {"kind": "arc", "center_m": [0, 50, 0]}
    users = [{"name": "t", "mobility": arc}, {"name": "r", "mobility": arc | {"end_deg": -180}}]
    return starnet.Scenario(drops=drops, optimizer={"kind": method}, surface={"elements": ELEMENTS}, users=users)


def draw_gaussians():
    """Those of d, g and v, in blocks that stay in the cache."""
    rng = np.random.default_rng(0)
    for _ in range(DROPS // 1000):
        rng.standard_normal((1000, 2 * (USERS + ELEMENTS + USERS * ELEMENTS)))


def cost(folder):
    """Each run takes turns with its yardstick."""
    still = channels(ELEMENTS, 500)
    yardsticks = {
        "global": ("bare solves", lambda: seconds(lambda: solve_all(still, "global"), 9) / len(still), 3),
        "aligned": ("its Gaussians", lambda: seconds(draw_gaussians, 3) / DROPS, 5),
    }
    for method, (name, yardstick_s, most) in yardsticks.items():

        def drop_s(scenario=dropped(method)):  # noqa: B008
            (folder / "drops.h5").unlink(missing_ok=True)
            return seconds(lambda: starnet.simulate(scenario, folder / "drops.h5")) / DROPS

        rounds = [(drop_s(), yardstick_s()) for _ in range(8)][1:]  # The first compiles.
        yield Figure(f"a drop with {method}", 1e6 * median(ours for ours, _ in rounds), "µs")
        yield Figure(f"against {name}", median(ours / theirs for ours, theirs in rounds), "times", most=most)


def memory(folder):
    for drops in (10, 10**6):  # The first run fills the compiler's cache.
        (folder / "drops.toml").write_text(to_toml(dropped("aligned", drops)))
        _, peak_mb = command("run", folder / "drops.toml", "-o", folder / "drops.h5", "--force")
    yield Figure("peak memory of a million drops", peak_mb, "MB", most=500)
    yield Figure("of their summary", command("summary", folder / "drops.h5")[1], "MB", most=500)


BENCHMARKS = {"drops": cost, "million": memory}
