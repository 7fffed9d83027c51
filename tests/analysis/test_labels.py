"""Scenario keys in the words of a paper."""

import tomllib

from support import walking

from starnet.analysis.labels import names as words
from starnet.analysis.reports.setting import described
from starnet.scenario import to_toml
from starnet.storage.earlier_releases import traits_of


def stored(scenario):
    keys = tomllib.loads(to_toml(scenario))
    return keys | {"traits": traits_of({}, keys)}


def test_the_set_up_names_each_flaw_of_the_surface():
    flaws = {"surface.phase_bits": 2, "surface.amplitude_levels": 3, "surface.insertion_loss_db": 1.5}
    flawed, ideal = (described(stored(walking(keys)))["Surface"] for keys in (flaws, {}))
    assert flawed == ideal.replace(", optimiser", ", 2-bit phases, 3 amplitude levels, 1.5 dB loss, optimiser")
    assert words.key_label("surface.amplitude_levels") == "Number of amplitude levels"
