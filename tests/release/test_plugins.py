"""Plug-ins written against release 0.1.0 in ways that its manual did not show."""

import numpy as np
import pytest
from support import assert_same, dropped, walking

import starnet
from starnet.access import Decoded, Receiver, Symbols, Threshold
from starnet.channel import Channel, Rician
from starnet.mobility import Mobility, Static
from starnet.optimizers import GlobalOptimizer
from starnet.scenario import scenario_keys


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


def with_parameter(base, name, **methods):
    """A required parameter, which a further subclass inherits."""
    own = type("Own", (base,), {"__module__": __name__, "__annotations__": {name: float}} | methods)
    return type(f"{base.__name__}With{name.title()}", (own,), {"__module__": __name__})


@pytest.mark.filterwarnings("ignore:Field name")  # pytest resets the filter with which starnet silences this.
@pytest.mark.parametrize("name", ["carried", "drop_positions", "drop_sampler", "serves_drops", "identifying_values"])
def test_a_plug_in_keeps_a_parameter_that_a_later_hook_is_named_after(run, name):
    sampler, trajectory = Rician().sampler, Static(position_m=(0, 53, 0)).trajectory
    parts = {
        "receiver": with_parameter(Receiver, name, decode=Threshold.decode),
        "channel": with_parameter(Channel, name, sampler=lambda self, *given: sampler(*given)),
        "users.t.mobility": with_parameter(Mobility, name, trajectory=lambda self, *given: trajectory(*given)),
    }
    for part in parts.values():
        with pytest.raises(starnet.InputError, match=f"{name}: is required"):
            part()
    scenario = walking({key: part(**{name: 0.5}) for key, part in parts.items()})
    assert getattr(scenario.receiver, name) == scenario_keys(scenario, identifying=True)["receiver"][name] == 0.5
    built_in = run(walking({"users.t.mobility": {"kind": "static", "position_m": (0, 53, 0)}}))
    assert_same(run(scenario), built_in)
    assert len(run(dropped({"channel": scenario.channel, "drops": 3}))["sinr"]) == 3
