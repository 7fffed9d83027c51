"""The street: a car at 120 km/h and a walker, on either side of 256 elements."""

import starnet
from benchmarks.measure import WALK, Figure, seconds
from benchmarks.timeline import runner

STREET = WALK.with_name("street.toml")


def street(folder):
    scenario = starnet.load_scenario(STREET)
    work = runner(scenario, folder)
    work()
    yield Figure(
        "statistics and power control, against real time", scenario.duration_s / seconds(work, 15), "times", least=3
    )


BENCHMARKS = {"street": street}
