"""`starnet.sample_channels`: a scenario's channels alone."""

import numpy as np

from starnet.base.warnings import warn
from starnet.channel import Channels
from starnet.checks.model_warnings import foreseen
from starnet.scenario import Scenario
from starnet.scenario.world import World

# These concern what a run makes of the channels, and not the channels.
_OF_RUNS = ("doppler", "rate", "overhead", "reach")


def sample_channels(scenario: Scenario) -> Channels:
    """A scenario's `d` (T, K), `g` (T, N) and `v` (T, K, N) in each of its T slots or drops, without simulating.

    With several antennas, `d` and `g` have a further axis M, and with several subbands all three have a last axis S.
    It raises the warnings that concern channels.
    """
    for warning in foreseen(scenario):
        if warning.code not in _OF_RUNS:
            warn(warning)
    return World(scenario).at(np.arange(scenario.slots)).channels()
