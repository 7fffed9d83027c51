"""`python -m benchmarks [NAME ...]` prints each figure beside its limit, and exits with 1 if any passes it."""

import sys
import tempfile
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules

import benchmarks

# Each module lists its own in a table of this name.
BENCHMARKS = {
    name: benchmark
    for module in iter_modules(benchmarks.__path__)
    if module.name != "__main__"
    for name, benchmark in getattr(import_module(f"benchmarks.{module.name}"), "BENCHMARKS", {}).items()
}

if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
    sys.exit(f"unknown benchmark {unknown.pop()!r}; choose from {', '.join(BENCHMARKS)}")
short = 0
for name in sys.argv[1:] or BENCHMARKS:
    print(name, flush=True)
    with tempfile.TemporaryDirectory() as folder:
        for figure in BENCHMARKS[name](Path(folder)):
            print(f"  {figure}", flush=True)
            short += not figure.is_within_limits
sys.exit(1 if short else 0)
