"""An estimator, run on one slot of a timeline or on a stack of drops."""

from functools import partial

import numpy as np

from starnet.base.subbands import as_shown
from starnet.base.types import Array, Complexes
from starnet.control.estimation.interface import Estimator, Inference, Memory, Pilots
from starnet.control.estimation.priors import Prior
from starnet.control.estimation.sounding import Csi, Probe, Sounding
from starnet.parts.adapter import adapted
from starnet.parts.part import has_own_code
from starnet.surface.statistics import Statistics


def inference_of(estimator: Estimator, prior: Prior, split: Array | None = None) -> Inference | None:
    """None where the pilots are the estimate as they are."""
    estimator = adapted(estimator)
    if estimator._keeps_pilots:
        return None
    return estimator._stacked_inference(prior, split) or partial(_row_by_row, estimator)


def for_statistics(sounding: Sounding) -> Csi:
    statistics = sounding.statistics
    return Csi(*statistics.representative(), statistics.behind, statistics)


def _row_by_row(estimator: Estimator, sounding: Sounding, pilots: Pilots, memory: Memory) -> Csi:
    answers = []
    for row in range(len(pilots.direct)):
        shown = pilots_by_user(pilots, slice(row, row + 1))
        shown._probe = Probe(sounding, row, checks_patterns=has_own_code(estimator))
        answers.append(estimator.infer(shown, memory if sounding.times_s else {}))
        shown._probe.close()
    estimates = [answer for answer in answers if not isinstance(answer, Statistics)]
    if not estimates:
        return for_statistics(sounding)
    if len(estimates) < len(answers):
        raise estimator.fault("returned statistics for some drops and channels for others; return one kind for all")
    direct, cascade = estimates[0] if len(estimates) == 1 else map(np.array, zip(*estimates, strict=True))
    return Csi(by_row(direct, pilots.direct.shape), by_row(cascade, pilots.cascade.shape), sounding.behind)


def pilots_by_user(pilots: Pilots, rows: slice) -> Pilots:
    shown = Pilots(*by_user(pilots.direct[rows], pilots.cascade[rows]), *pilots[2:])
    shown.subbands = pilots.direct.shape[1]
    return shown


def by_user(direct: Complexes, cascade: Complexes) -> tuple[Complexes, Complexes]:
    """As estimators see them: with a row for each user, and axes of antennas and subbands only for several."""
    direct, cascade, count = as_shown(direct), as_shown(cascade), len(direct) * direct.shape[2]
    return direct.reshape(count, *direct.shape[2:]), cascade.reshape(count, *cascade.shape[2:])


def by_row(values: Complexes, shape: tuple[int, ...]) -> Complexes:
    """From `by_user` back to a `shape` (T, S, K, ..., M)."""
    return np.moveaxis(values.reshape(shape[0], *shape[2:], shape[1]), -1, 1) if shape[1] > 1 else values.reshape(shape)
