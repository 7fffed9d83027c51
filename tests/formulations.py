"""Beams for given channels, for the tests that go below `starnet.optimize`."""

import numpy as np

from starnet.access import Access
from starnet.beamforming import OptimalBeamformer
from starnet.beamforming.precoding import precode
from starnet.objectives import Objective
from starnet.optimizers.validation import formulate


def formulated(rates, access, kind="least-power", budget=None, weights=None, residual=0.0, noise=1.0):
    parts = Access.of_kind(access)(), Objective.of_kind(kind)(), OptimalBeamformer()
    return formulate(parts, rates, noise, residual, budget, weights)


def precoded(c, formulation):
    """For channels (T, K, M), with beams (T, K, M) and each message's place in the order (T, K)."""
    found = precode(np.ascontiguousarray(c, complex)[:, None], formulation)
    return found._replace(beams=found.beams[:, 0], order=found.order.diagonal(axis1=1, axis2=2))
