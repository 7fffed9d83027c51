"""Against earlier releases, on their own scenarios. Each runs in a process of its own, and they take turns on one core.

The releases come from git's history, so these need a clone.
"""

import io
import subprocess
import sys
import tarfile
from contextlib import ExitStack
from statistics import mean, median

from benchmarks.measure import WALK, Figure, command, one_core

ROOT = WALK.parent.parent
COMMITS = {"0.2.0": "d65457a", "0.3.0": "7253021"}
# It reads one expression on each line, and answers with its seconds and its value.
WORKER = """
import sys, time, warnings
import numpy as np, starnet
warnings.simplefilter("ignore")
rng, output = np.random.default_rng(0), sys.argv[2]
channels = [[rng.normal(size=(*shape, 2)) @ [size, 1j * size] for shape, size in
             [((2,), 1e-5), ((50,), 1e-3), ((2, 50), 1e-3)]] for _ in range(300)]
loaded = {}

def scenario(name, **changes):
    key = name, repr(changes)
    if key not in loaded:
        loaded[key] = starnet.load_sweep(f"{sys.argv[1]}/{name}.toml").scenario_at({}, 0).updated(changes)
    return loaded[key]

def run(name, **changes):
    starnet.simulate(scenario(name, **changes), output, force=True)

def rate(name, seed):
    return starnet.summarize(starnet.simulate(scenario(name, seed=seed), output, force=True))["sum_rate"].item()

def solves():
    for d, g, v in channels:
        starnet.optimize(d, g, v, [2, 2], method="global")

def episode():
    from starnet.rl import StarRisEnv
    env = StarRisEnv(scenario("walk", duration_s=5))
    env.reset(seed=0)
    while not env.step(np.ones(env.action_space.shape, np.float32))[3]:
        pass

for line in sys.stdin:
    start = time.perf_counter()
    value = eval(line)
    print(time.perf_counter() - start, value or 0, flush=True)
"""


def unpacked(release, folder):
    archive = subprocess.run(["git", "archive", COMMITS[release]], cwd=ROOT, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / release, filter="data")
    return folder / release


def ask(tree, release_tree, stack):
    """A function from an expression to its seconds and value. Python looks for starnet in its own folder first."""
    line = [sys.executable, "-c", WORKER, release_tree / "scenarios", release_tree / f"{tree.name}.h5"]
    with one_core():
        worker = stack.enter_context(subprocess.Popen(line, cwd=tree, stdin=-1, stdout=-1, text=True))

    def answer(expression):
        print(expression, file=worker.stdin, flush=True)
        return [float(number) for number in worker.stdout.readline().split()]

    return answer


def speed_up(old, new, expression, rounds):
    """The first round compiles."""
    return median([old(expression)[0] / new(expression)[0] for _ in range(rounds + 1)][1:])


def since_0_3_0(folder):
    tree = unpacked("0.3.0", folder)
    with ExitStack() as stack:
        old, new = ask(tree, tree, stack), ask(ROOT, tree, stack)
        for name, rounds, least, target in (
            ("street", 21, 1.05, 2),
            ("street_ofdm", 5, 2.4, 4),
            ("common_share", 11, 2.6, 3),
        ):
            yield Figure(f"{name}: speed", speed_up(old, new, f"run({name!r})", rounds), "times", least, target=target)
            before, now = (mean(one(f"rate({name!r}, {seed})")[1] for seed in range(4)) for one in (old, new))
            yield Figure("its sum rate over four seeds", 100 * now / before, "%", least=99.5)
            path = tree / "scenarios" / f"{name}.toml"
            path.with_suffix(".one.toml").write_text(path.read_text().partition("\n[sweep]")[0])
            arguments = "run", path.with_suffix(".one.toml"), "-o", folder / "run.h5", "--force"
            before, now = (median(command(*arguments, tree=one)[1] for _ in range(3)) for one in (tree, ROOT))
            yield Figure(f"its peak memory, {now:.0f} MB", 100 * now / before, "%", most=102, target=100)


def since_0_2_0(folder):
    tree = unpacked("0.2.0", folder)
    works = {
        "single solves": "solves()",
        "a timeline": "run('walk', duration_s=10, optimizer={'kind': 'global'})",
        "the environment's steps": "episode()",
    }
    with ExitStack() as stack:
        old, new = ask(tree, tree, stack), ask(ROOT, tree, stack)
        for name, expression in works.items():
            yield Figure(f"{name}: speed", speed_up(old, new, expression, 41), "times", least=0.65, target=1)


BENCHMARKS = {"since-0.3.0": since_0_3_0, "since-0.2.0": since_0_2_0}
