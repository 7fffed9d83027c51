"""Sweeps on Dask."""

from starnet.base.lazy import lazy_names

# Collecting a batch must not load the simulator.
__getattr__ = lazy_names(
    __name__,
    {
        "starnet.batch.collecting": ("collect",),
        "starnet.batch.driver": ("run_batch",),
        "starnet.batch.sweep": ("Sweep", "load_sweep"),
    },
)
