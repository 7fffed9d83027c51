"""Latency and loss, from the record of each packet.

A packet that is still queued at the end is neither delivered nor lost. Once it has waited for longer than its user's
delivered packets took on average, it is left waiting, and that wait counts as its latency. A shorter wait is only that
of a packet under way, and would lower the latency if it counted.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from starnet.analysis.metrics.quantiles import quantiles
from starnet.analysis.metrics.source import StoredRun
from starnet.base.outcome import Fate
from starnet.base.types import Array, Reals

_ROUNDING, _ROWS = 1e-6, 2**18


class PacketCounts(NamedTuple):
    """For each of K users."""

    delivered: Reals
    lost: Reals
    waiting: Reals
    latency_s: Reals  # the sum over those delivered and those left waiting
    usual_s: Reals  # the longest wait of a packet that is only under way


def packet_metrics(run: StoredRun, probabilities: Reals) -> dict[str, Reals]:
    """Nothing for a run with no packets."""
    if run.packets is None:
        return {}
    counts = packet_counts(run)
    return {
        "packet_count": counts.delivered + counts.lost,
        "packet_loss": counts.lost / (counts.delivered + counts.lost),
        "waiting_packets": counts.waiting,
        "mean_latency": counts.latency_s / (counts.delivered + counts.waiting),
        "latency_percentile": quantiles(lambda: latencies(run, counts.usual_s), probabilities),
    }


def packet_counts(run: StoredRun) -> PacketCounts:
    users = len(run.users)
    delivered, lost, waiting, total_s = np.zeros((4, users))
    for user, fate, time_s in _packet_blocks(run):
        delivered += np.bincount(user, fate == Fate.DELIVERED, users)
        lost += np.bincount(user, ~np.isin(fate, (Fate.DELIVERED, Fate.QUEUED)), users)
        total_s += np.bincount(user, time_s * (fate == Fate.DELIVERED), users)
    # A user who only loses packets has no latency.
    usual_s = np.where((delivered == 0) & (lost > 0), np.inf, total_s / np.maximum(delivered, 1) * (1 + _ROUNDING))
    for user, fate, time_s in _packet_blocks(run):
        is_waiting = (fate == Fate.QUEUED) & (time_s > usual_s[user])
        waiting += np.bincount(user, is_waiting, users)
        total_s += np.bincount(user, time_s * is_waiting, users)
    return PacketCounts(delivered, lost, waiting, total_s, usual_s)


def latencies(run: StoredRun, usual_s: Reals) -> Iterator[Reals]:
    """One or more blocks (P, K) of seconds. A packet's latency is in its user's column, and all else is NaN."""
    users = np.arange(len(run.users))
    if run.packets is None or not len(run.packets["fate"]):
        yield np.empty((0, len(users)))
    for user, fate, time_s in _packet_blocks(run):
        has_latency = (fate == Fate.DELIVERED) | ((fate == Fate.QUEUED) & (time_s > usual_s[user]))
        yield np.where((user[:, None] == users) & has_latency[:, None], time_s[:, None], np.nan)


def _packet_blocks(run: StoredRun) -> Iterator[tuple[Array, Array, Reals]]:
    """In bounded pieces: each packet's user, its `Fate`, and its time from arrival to delivery, loss or the end."""
    if run.packets is None:
        return
    for start in range(0, len(run.packets["fate"]), _ROWS):
        user, fate, arrived, finished = (
            run.packets[name][start : start + _ROWS] for name in ("user_index", "fate", "arrived_at", "finished_at")
        )
        yield user, fate, np.where(fate == Fate.QUEUED, run.length * run.slot_s, finished) - arrived
