"""Plug-ins written against release 0.1.0 in ways that its manual did not show."""

import numpy as np
from support import assert_same, walking

from starnet.access import Decoded, Receiver, Symbols
from starnet.optimizers import GlobalOptimizer


class Unpacking(GlobalOptimizer):
    kind = "released-unpacking"

    def solve(self, problem):
        direct, cascade, behind, demand, hardware, seed, start = problem
        return super().solve(type(problem)(direct, cascade, behind, demand, hardware, seed, start))


class Rebuilding(Receiver):
    kind = "released-rebuilding"

    def decode(self, reception, rng):
        service, targets, channel, power, order, sinr, sic_sinr = reception
        rebuilt = type(reception)(service, targets, 0 * channel, power, order, sinr, sic_sinr)
        return Decoded(Symbols().decode(rebuilt._replace(channel=channel), rng).outcome)


def test_a_plug_in_may_unpack_and_rebuild_what_it_is_given(run):
    built_in = run(walking({"optimizer.kind": "global", "receiver.kind": "symbols", "ap.margin_db": 9}))
    assert len(np.unique(built_in["outcome"])) > 1
    own = run(walking({"optimizer": Unpacking(), "receiver": Rebuilding(), "ap.margin_db": 9}))
    assert_same(own, {name: built_in[name] for name in own})
