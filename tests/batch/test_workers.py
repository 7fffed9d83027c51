"""Workers that die, stall or hold old code. The batch goes on, or stops with the cause."""

import os
import subprocess
import sys
from importlib import import_module
from types import SimpleNamespace

import dask
import pytest
import support
from distributed import LocalCluster
from support import walking

import starnet
from starnet.batch import dispatch, workers
from starnet.batch.clusters import connected
from starnet.kernels.compiling import COMPILING
from starnet.mobility import Mobility


def fatal_sweep(count, fatal):
    class Fatal(Mobility):
        number: int

        def trajectory(self, duration_s, rng, driver=os.getpid()):  # noqa: B008
            if self.number in fatal and os.getpid() != driver:
                os._exit(1)
            return lambda times: [[0, 53, 0]] * len(times)

    scenario = walking({"users.t.mobility": Fatal(number=0)}, duration_s=0.02)
    return starnet.Sweep(scenario, {"users.t.mobility.number": range(count)})


@pytest.mark.slow
def test_a_local_worker_that_is_slow_to_restart_is_replaced(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "_PATIENCE_S", 60)
    with dask.config.set({"distributed.deploy.lost-worker-timeout": "100ms"}):  # After this, Dask gives it up.
        status = starnet.run_batch(fatal_sweep(2, {0}), tmp_path, workers=1)
    assert status.done == len(status.failures) == 1


@pytest.mark.slow
def test_only_the_run_that_kills_its_worker_is_recorded_as_failed(tmp_path):
    status = starnet.run_batch(fatal_sweep(16, {7}), tmp_path, workers=1)
    assert status.done == 15 and list(status.failures) == ["users.t.mobility.number = 7, seed = 0"]
    assert "also when alone" in next(tmp_path.glob("failures/*/*")).read_text()


@pytest.mark.parametrize(("started_s", "died_s", "deaths"), [(1, 600, 1), (900, 1790, 0), (1, 1790, None)])
def test_a_death_at_the_wall_time_counts_only_if_the_run_had_the_whole_job(monkeypatch, started_s, died_s, deaths):
    queue, client = SimpleNamespace(name="slurm", walltime_s=1800), SimpleNamespace(subscribe_topic=lambda *_: None)
    dispatcher = dispatch._Dispatcher(dispatch.Connection(client, queue=queue), iter(()), 1)
    job = SimpleNamespace(run=SimpleNamespace(identity="run"), description="seed = 0")
    monkeypatch.setattr(dispatch, "time", SimpleNamespace(monotonic=lambda: died_s))
    ending = dispatcher._died(dispatch._Task(job, None, False, True, "worker", 0, started_s))
    if deaths is None:
        with pytest.raises(starnet.RunError, match=r"wall time of 0:30:00; raise jobqueue\.slurm\.walltime"):
            list(ending)
    else:
        assert not list(ending) and dispatcher._deaths["run"] == deaths


@pytest.mark.slow
def test_workers_that_dask_has_paused_stop_the_batch_with_the_cause(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "_PATIENCE_S", 3)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        dask.config.set({"distributed.worker.memory.terminate": False}),
        LocalCluster(n_workers=1, threads_per_worker=1, memory_limit="20MB", silence_logs=50, **options) as cluster,
        pytest.raises(starnet.RunError, match="paused the workers at their memory limit"),
    ):
        starnet.run_batch(starnet.Sweep(walking(), seeds=50), tmp_path, scheduler=cluster.scheduler_address)


@pytest.mark.slow
def test_workers_that_hold_an_older_plug_in_run_the_edited_one(tmp_path, monkeypatch):
    source = """
import numba
from starnet.mobility import Mobility
HEIGHT_M = {}
class Raised(Mobility):
    def trajectory(self, duration_s, rng):
        height_m = numba.njit(lambda x: x)(HEIGHT_M)
        return lambda times: [[0, 53, height_m]] * len(times)
"""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    with connected(1, None, None, 1, tmp_path) as (client, *_):
        for height_m in (1, 20):
            (tmp_path / "raised_plug_in.py").write_text(source.format(height_m))
            sys.modules.pop("raised_plug_in", None)
            sweep, said = starnet.Sweep(walking({"users.t.mobility": import_module("raised_plug_in").Raised()})), []
            status = starnet.run_batch(
                sweep, tmp_path / "batch", scheduler=client, progress=lambda now, said=said: said.append(now.waiting)
            )
            assert (status.done, status.reused) == (1, 0) and COMPILING in said and said[-1] is None
            assert support.contents(*tmp_path.glob("batch/runs/*/*.h5"))["position"][0, 0, 2] == height_m


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*done again")
def test_a_worker_that_imports_an_older_helper_by_itself_stops_the_batch(tmp_path, monkeypatch):
    source = """
import threading
from starnet.mobility import Mobility
CACHE, LOCK = {}, threading.Lock()  # A lock cannot be sent, so the cache must not make a worker seem unfit.
class Helped(Mobility):
    def trajectory(self, duration_s, rng):
        from late_helper import SETTINGS
        with LOCK:
            CACHE[len(CACHE)] = duration_s
        return lambda times: [[0, 53, SETTINGS["height_m"]]] * len(times)
"""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def batch(height_m, source):
        (tmp_path / "helped_plug_in.py").write_text(source)
        (tmp_path / "late_helper.py").write_text(f"SETTINGS = dict(height_m={height_m})")
        for name in ("helped_plug_in", "late_helper"):
            sys.modules.pop(name, None)
        sweep = starnet.Sweep(walking({"users.t.mobility": import_module("helped_plug_in").Helped()}), seeds=3)
        return starnet.run_batch(sweep, tmp_path / "batch", scheduler=client)

    with connected(1, None, None, 1, tmp_path) as (client, *_):
        assert batch(1, source).done == 3
        source = source.replace("threading.Lock()", "True").replace("with LOCK", "if LOCK")
        assert batch(1, source).done == 3
        with pytest.raises(starnet.RunError, match=r"another version of late_helper\.SETTINGS"):
            batch(20, source)


@pytest.mark.slow
def test_a_script_without_the_main_guard_is_told_so(sweep_file, tmp_path):
    script = tmp_path / "unguarded.py"
    script.write_text(f"import starnet\nstarnet.run_batch(starnet.load_sweep({str(sweep_file)!r}), 'out', workers=1)")
    result = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True, timeout=200)
    assert result.returncode and "call run_batch under" in result.stderr.splitlines()[-1]
