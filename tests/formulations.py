"""Beams for given channels, for the tests that go below `starnet.optimize`."""

from types import SimpleNamespace

import numpy as np

from starnet.access import Access
from starnet.beamforming import OptimalBeamformer
from starnet.beamforming.formulating import formulate
from starnet.beamforming.precoding import precode
from starnet.objectives import Objective


def formulated(rates, access, kind="least-power", budget=None, weights=None, residual=0.0, noise=1.0):
    parts = Access.of_kind(access)(), Objective.of_kind(kind)(), OptimalBeamformer()
    return formulate(parts, rates, noise, residual, budget, weights)


def precoded(c, formulation):
    """For channels (T, K, M), with beams (T, K, M) and each message's place in the order (T, K)."""
    found = precode(np.ascontiguousarray(c, complex)[:, None], formulation)
    beams, order = found.sent.vectors[:, 0], found.sent.order.diagonal(axis1=1, axis2=2)
    return SimpleNamespace(**found._asdict(), beams=beams, order=order, rates=found.sent.rates)
