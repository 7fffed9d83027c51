"""`python -m benchmarks.soak [KILLS]` kills batches at random moments, and checks that nothing is lost. POSIX only.

Each batch is a fork of this process, which has loaded everything, so nearly all kills land in the batch's own work.
"""

import os
import random
import signal
import sys
import tempfile
import time
import traceback
from collections import Counter
from pathlib import Path

import h5py
import numpy as np
import psutil

import starnet
from benchmarks.measure import walk

SEEDS = 10
CLUSTER_EVERY = 20


def contents(path):
    arrays = {}
    with h5py.File(path) as file:
        file.visititems(lambda name, item: arrays.update({name: item[()]}) if isinstance(item, h5py.Dataset) else None)
    return arrays


def results(folder):
    return {path.relative_to(folder): path for path in folder.rglob("*.h5")}


def check_runs(folder, expected, kept):
    """Every run that was whole is still the same file, and every new one is right to the last bit."""
    runs = {name: path.stat() for name, path in results(folder).items() if name.parts[0] == "runs"}
    now = {name: (status.st_ino, status.st_mtime_ns, status.st_size) for name, status in runs.items()}
    assert kept.items() <= now.items(), "a finished run was lost or done again"
    for name in now.keys() - kept.keys():
        np.testing.assert_equal(contents(folder / name), expected[name])
    assert not list(folder.glob("failures/*/*")), "a healthy run was recorded as failed"
    return now


def was_killed(sweep, folder, options, delay_s):
    """Start a batch, and kill it with its workers after a delay. On a cluster that counts from its first result."""
    heard, tell = os.pipe()
    if (child := os.fork()) == 0:
        try:
            os.setsid()
            starnet.run_batch(
                sweep, folder, progress=lambda status: status.done > status.reused and os.write(tell, b"."), **options
            )
        except BaseException:
            traceback.print_exc()
            os._exit(1)
        os._exit(0)
    os.close(tell)
    if "workers" in options:
        os.read(heard, 1)
    time.sleep(delay_s)
    for process in (psutil.Process(child), *psutil.Process(child).children(recursive=True)):
        try:
            process.kill()
        except psutil.NoSuchProcess:
            continue
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    os.close(heard)
    assert status in (0, -signal.SIGKILL), "a batch failed"
    return status != 0


def soak(scratch, kills):
    rng, sweep = random.Random(0), starnet.Sweep(walk({"duration_s": 0.05}), {"surface.elements": [4, 8]}, seeds=SEEDS)
    starnet.run_batch(sweep, scratch / "reference", shard=(0, 1))
    expected = {name: contents(path) for name, path in results(scratch / "reference").items()}
    start = time.perf_counter()
    starnet.run_batch(sweep, scratch / "timed", shard=(0, 1))
    longest_s, tally = (time.perf_counter() - start) / 4, Counter()
    while tally["kills"] < kills:
        folder, kept = scratch / f"batch{tally['batches']}", {}
        while tally["kills"] < kills:
            on_cluster = tally["kills"] // CLUSTER_EVERY >= tally["on a cluster"] and len(kept) < SEEDS
            shard = rng.choice([(0, 1), (0, 1), (rng.randrange(3), 3)])
            options = {"workers": 2} if on_cluster else {"shard": shard}
            is_killed = was_killed(sweep, folder, options, rng.uniform(0, longest_s))
            kept = check_runs(folder, expected, kept)
            tally.update({"kills": is_killed, "on a cluster": is_killed and on_cluster})
            if not is_killed and (folder / "summary.h5").exists():
                break
        assert starnet.run_batch(sweep, folder, shard=(0, 1)).reused == len(kept)
        check_runs(folder, expected, kept)
        np.testing.assert_equal({name: contents(path) for name, path in results(folder).items()}, expected)
        assert not list(folder.glob("runs/*/*.tmp*")), "a temporary file was left"
        tally["batches"] += 1
    print(
        f"{tally['kills']} kills, {tally['on a cluster']} of them of a Dask cluster, in {tally['batches']} batches "
        f"of {len(sweep)} runs: nothing was lost, and every result is the same to the last bit"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        soak(Path(scratch), int(sys.argv[1]) if sys.argv[1:] else 200)
