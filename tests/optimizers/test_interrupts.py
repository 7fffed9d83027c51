"""A solve heeds signals, and shares nothing with a solve in another thread."""

import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import STARNET, heed_ctrl_c

import starnet


def channels(users, elements, *antennas, seed=0):
    rng = np.random.default_rng(seed)
    return [
        rng.normal(size=(*shape, 2)) @ [1, 1j]
        for shape in ((users, *antennas), (elements, *antennas), (users, elements))
    ]


@pytest.mark.parametrize("antennas", [(), (4,)], ids=["one antenna", "four"])
def test_a_signals_handler_runs_inside_a_solve_that_would_take_hours(antennas):
    def solve(elements, **options):
        starnet.optimize(*channels(4, elements, *antennas), [1] * 4, 1, sides="trtr", **options)

    def give_up(number, frame):
        raise TimeoutError

    solve(20)
    before = signal.signal(signal.SIGALRM, give_up)
    try:
        with pytest.raises(TimeoutError):
            signal.setitimer(signal.ITIMER_REAL, 0.5)
            solve(60_000, starts=200 if antennas else 10_000, tolerance=0, max_iterations=10_000)
    finally:
        signal.signal(signal.SIGALRM, before)


SLOW = """
import starnet.optimizers
class Slow(starnet.optimizers.AlternatingOptimizer):
    def solve(self, problem):
        if problem.start is None:
            return super().solve(problem)
        print("solving", flush=True)
        wide = problem._replace(cascade=problem.cascade.repeat(7000, axis=1), start=None)
        return starnet.optimizers.AlternatingOptimizer(starts=500, tolerance=0, max_iterations=10_000).solve(wide)
import starnet.cli
starnet.cli.main()
"""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.slow
def test_one_signal_stops_a_run_in_the_middle_of_an_endless_solve(scenario_file, tmp_path, number):
    options = ["-o", tmp_path / "a.h5", "--set", "optimizer.kind=Slow", "--set", "ap.antennas=2"]
    command, pipes = [STARNET[0], "-c", SLOW, "run", scenario_file, *options], subprocess.PIPE
    with subprocess.Popen(command, stdout=pipes, stderr=pipes, text=True, preexec_fn=heed_ctrl_c) as child:
        try:
            assert child.stdout.readline() == "solving\n"
            child.send_signal(number)
            message = child.communicate(timeout=60)[1]
        finally:
            child.kill()
    assert child.returncode == 1 and "stopped by a signal" in message and "Traceback" not in message
    assert starnet.open_results(tmp_path / "a.h5.partial", partial=True).attrs["complete"] == 0


def test_optimize_has_the_limit_on_antennas_times_elements():
    with pytest.raises(starnet.InputError, match="g: 32 antennas times 40,000 elements is past the limit of 1,048,576"):
        starnet.optimize(*channels(2, 40_000, 32), [1, 1])


def test_cvxpy_gives_the_same_answers_in_threads():
    def solve(seed):
        return starnet.optimize(*channels(2, 2, seed=seed), [1, 1], 1, method="ao-cvxpy", max_iterations=3).history

    with ThreadPoolExecutor(4) as pool:
        for threaded, alone in zip(list(pool.map(solve, range(4))), map(solve, range(4)), strict=True):
            np.testing.assert_allclose(threaded, alone, rtol=1e-9)
