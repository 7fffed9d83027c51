"""What prediction, a codebook and the Gymnasium environment cost."""

import warnings
from statistics import median

from benchmarks.measure import Figure, seconds, walk
from benchmarks.timeline import runner

GLOBAL = {"optimizer.kind": "global"}
ROUNDS = 15


def ratio(work, baseline):
    """The two take turns, so that a change in the machine's load falls on both."""
    work(), baseline()
    return median(seconds(work) / seconds(baseline) for _ in range(ROUNDS))


def prediction(folder):
    cases = {"perfect pilots": {}, "40 dBm pilots, 20 ms delay": {"estimation.pilot_power_dbm": 40}}
    cases["40 dBm pilots, 20 ms delay"]["reconfiguration.delay_s"] = 0.02
    for name, changes in cases.items():
        stale = walk(GLOBAL | changes)
        predicted = stale.updated({"estimation.kind": "predictive"})
        times = ratio(runner(predicted, folder), runner(stale, folder))
        yield Figure(f"against least squares: {name}", times, "times", most=2)


def environment(folder):
    """A whole episode, with its reset and Gymnasium's wrappers, against a whole run with as many events."""
    import gymnasium

    scenario = walk(GLOBAL)
    env = gymnasium.make("starnet.rl:StarRis-v0", scenario=scenario)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(scenario.slots // 10)]

    def episode():
        env.reset(seed=0)
        for action in actions:
            env.step(action)

    yield Figure("a step against a timeline's event", ratio(episode, runner(scenario, folder)), "times", most=2)
    yield Figure("steps a second", len(actions) / seconds(episode, 5), "")


def codebook(folder):
    """A run of one slot, which sweeps both sides. Beam by beam, 16 times the elements would take 256 times as long."""
    changes = {"estimation.kind": "codebook", "optimizer.kind": "aligned", "duration_s": 0.001}
    for name, phases in (("continuous", {}), ("2-bit", {"surface.phase_bits": 2})):
        small, large = (runner(walk(changes | phases | {"surface.elements": [n, n]}), folder) for n in (32, 128))
        with warnings.catch_warnings(action="ignore"):  # The walk is in the large surface's near field.
            small()
            pairs = [(seconds(small), seconds(large)) for _ in range(5)]
        yield Figure(f"a sweep of 16,384 {name} elements", median(b for _, b in pairs), "s")
        yield Figure("against 1,024", median(b / a for a, b in pairs), "times", most=32)


BENCHMARKS = {"prediction": prediction, "environment": environment, "codebook": codebook}
