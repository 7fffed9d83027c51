"""Sweeps on Dask."""

from starnet.batch.collecting import collect
from starnet.batch.driver import run_batch
from starnet.batch.sweep import Sweep, load_sweep

__all__ = ["Sweep", "collect", "load_sweep", "run_batch"]
