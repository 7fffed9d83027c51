"""Latency and loss, from the record of each packet."""

from collections.abc import Iterator

import numpy as np

from starnet.analysis.quantiles import quantiles
from starnet.analysis.source import Run
from starnet.base.outcome import Fate
from starnet.base.types import Reals


def packet_metrics(run: Run, probabilities: Reals) -> dict[str, Reals]:
    """Nothing for a run with no packets. Those that are still queued at its end count as neither delivered nor lost."""
    if run.packets is None:
        return {}
    (delivered, lost), total_s = packet_counts(run), np.zeros(len(run.users))
    for block in latencies(run):
        total_s += np.nansum(block, axis=0)
    return {
        "packet_count": delivered + lost,
        "packet_loss": lost / (delivered + lost),
        "mean_latency": total_s / delivered,
        "latency_percentile": quantiles(lambda: latencies(run), probabilities),
    }


def packet_counts(run: Run) -> Reals:
    """(2, K) the packets that were delivered, and those that were lost."""
    counts = np.zeros((2, len(run.users)))
    for user, fate, _ in run.packet_blocks():
        counts += [
            np.bincount(user, which, len(run.users))
            for which in (fate == Fate.DELIVERED, ~np.isin(fate, (Fate.DELIVERED, Fate.QUEUED)))
        ]
    return counts


def latencies(run: Run) -> Iterator[Reals]:
    """One or more blocks (P, K) of seconds. A delivered packet's is in its user's column, and all else is NaN."""
    users = np.arange(len(run.users))
    if run.packets is None or not len(run.packets["fate"]):
        yield np.empty((0, len(users)))
    for user, fate, latency in run.packet_blocks():
        yield np.where((user[:, None] == users) & (fate == Fate.DELIVERED)[:, None], latency[:, None], np.nan)
