"""An estimator, run on one slot of a timeline or on a stack of drops."""

from collections.abc import Callable
from functools import partial

import numpy as np

from starnet.base.subbands import as_shown
from starnet.base.types import Array, Complexes
from starnet.channel import Channel, Rician
from starnet.control.estimation.interface import Estimation, Estimator, Memory, Pilots
from starnet.control.estimation.lmmse import Lmmse, shrunk
from starnet.control.estimation.priors import Prior
from starnet.control.estimation.sounding import Csi, Probe, Sounding
from starnet.control.estimation.statistical import Statistical
from starnet.parts.adapter import adapted
from starnet.surface.statistics import Statistics

Inference = Callable[[Sounding, Pilots, Memory], Csi]
"""Its pilots have the axes of `Csi`, and no cascaded channels where the elements have no pilots."""


def inference_of(estimator: Estimator, prior: Prior, split: Array | None = None) -> Inference | None:
    """None where the pilots are the estimate as they are. The built-in kinds that can take a whole stack at once do.

    `split` (2, N) is given where pilots go through random phases: each element's transmitted and reflected power.
    A complex one holds the T and R of a surface that never changes.
    """
    if type(estimator) is Estimation or (type(estimator) is Lmmse and estimator.pilot_power_dbm is None):
        return None
    if type(estimator) is Statistical:
        return lambda sounding, pilots, memory: _for_statistics(sounding)
    if type(estimator) is Lmmse:
        is_modelled = takes_prior_from_model(estimator, prior.channel, len(prior.site.subband_offsets_hz))
        return partial(_lmmse_from_model, split) if is_modelled else partial(_all_rows_at_once, estimator)
    return partial(_row_by_row, adapted(estimator))


def takes_prior_from_model(estimator: Estimator, channel: Channel, subbands: int) -> bool:
    if type(estimator) is not Lmmse or estimator.pilot_power_dbm is None:
        return False
    return estimator.mean_power == "model" or (
        estimator.mean_power is None and type(channel) is Rician and subbands == 1
    )


def _for_statistics(sounding: Sounding) -> Csi:
    statistics = sounding.statistics
    return Csi(*statistics.representative(), statistics.behind, statistics)


def _lmmse_from_model(split: Array | None, sounding: Sounding, pilots: Pilots, memory: Memory) -> Csi:
    """With the mean powers that the model gives for the reported positions: nothing that was drawn."""
    statistics = sounding.prior.at(sounding.reported)
    direct, cascade = statistics.d.power, statistics.cascade().power
    if split is not None and np.iscomplexobj(split):
        effective = statistics.effective(*split[:, None].repeat(len(direct), axis=1))
        direct = effective.real**2 + effective.imag**2
    elif split is not None:  # Through random phases, the paths add in power.
        shares = np.where(sounding.behind[..., None], split[0], split[1])
        direct = direct + (cascade * shares[:, None, ..., None]).sum(axis=3)
    return Csi(*shrunk(pilots, direct, cascade[:, :, :, : pilots.cascade.shape[3]]), sounding.behind)


def _all_rows_at_once(estimator: Lmmse, sounding: Sounding, pilots: Pilots, memory: Memory) -> Csi:
    """No user's pilots bear on another's channels, so all drops' users can be estimated together."""
    direct, cascade = estimator.infer(_by_user(pilots, slice(None)), memory if sounding.times_s else {})
    return Csi(by_row(direct, pilots.direct.shape), by_row(cascade, pilots.cascade.shape), sounding.behind)


def _row_by_row(estimator: Estimator, sounding: Sounding, pilots: Pilots, memory: Memory) -> Csi:
    answers = []
    for row in range(len(pilots.direct)):
        shown = _by_user(pilots, slice(row, row + 1))
        shown._probe = Probe(sounding, row, checks_patterns=not estimator.is_built_in())
        answers.append(estimator.infer(shown, memory if sounding.times_s else {}))
        shown._probe.close()
    estimates = [answer for answer in answers if not isinstance(answer, Statistics)]
    if not estimates:
        return _for_statistics(sounding)
    if len(estimates) < len(answers):
        raise estimator.fault("returned statistics for some drops and channels for others; return one kind for all")
    direct, cascade = estimates[0] if len(estimates) == 1 else map(np.array, zip(*estimates, strict=True))
    return Csi(by_row(direct, pilots.direct.shape), by_row(cascade, pilots.cascade.shape), sounding.behind)


def _by_user(pilots: Pilots, rows: slice) -> Pilots:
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
