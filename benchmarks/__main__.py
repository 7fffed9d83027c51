"""`python -m benchmarks [NAME ...]` prints each figure beside its target, and exits with 1 if any falls short."""

import sys
import tempfile
from pathlib import Path

from benchmarks import batches, files, solvers, symbols, timeline

BENCHMARKS = {
    "solvers": solvers.against_cvxpy,
    "scaling": solvers.scaling,
    "timeline": timeline.against_cvxpy,
    "policy": timeline.outage_policy,
    "memory": timeline.memory,
    "symbols": symbols.against_numpy,
    "start": files.start,
    "trace": files.trace,
    "analysis": files.analysis,
    "workers": batches.workers,
    "resume": batches.resume,
    "scheduler": batches.scheduler,
}

if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
    sys.exit(f"unknown benchmark {unknown.pop()!r}; choose from {', '.join(BENCHMARKS)}")
short = 0
for name in sys.argv[1:] or BENCHMARKS:
    print(name, flush=True)
    with tempfile.TemporaryDirectory() as folder:
        for figure in BENCHMARKS[name](Path(folder)):
            print(f"  {figure}", flush=True)
            short += not figure.meets_target
sys.exit(1 if short else 0)
